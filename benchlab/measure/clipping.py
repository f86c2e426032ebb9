"""Notices clipping that nothing else shows, as inside a stage that a filter follows."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from benchlab.measure.outcomes import Inconclusive
from benchlab.measure.state import state_of

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.values import Limit, Setting

T = TypeVar("T")

SMALLER = 1 / 3  # enough to change a clipped result by more than its noise
STEPS = 3
NOT_LINEAR = "a stage clips even a small signal, so the response could not be measured"
USUAL_GAIN_ERROR = 0.03  # of a good board that has no limit for it
_AGREE_SIGMAS = 3.0
_AGREE_FLOOR = 0.002  # relative: what two signal levels differ by through the same linear board


def signal_share(bench: Bench, board: Board, setting: Setting) -> float:
    """Of the usual signal, that this setting has been found to take without clipping."""
    return state_of(bench).board.signal_shares.get(board.lines(setting), 1.0)


def unclipped(
    bench: Bench,
    board: Board,
    setting: Setting,
    take: Callable[[float], T],
    as_expected: Callable[[T], bool],
    alike: Callable[[T, T], bool],
) -> T:
    """`take(share)`. A result that is not as expected stands only if a smaller signal gives it."""
    share = signal_share(bench, board, setting)
    found = take(share)
    if as_expected(found):
        return found
    for step in range(STEPS):
        smaller = take(share * SMALLER)
        if alike(found, smaller):
            if step and smaller:  # on a board that clips, the last trace of it may hide in U
                found, share = smaller, share * SMALLER
            state_of(bench).board.signal_shares[board.lines(setting)] = share
            return found
        found, share = smaller, share * SMALLER
    raise Inconclusive(NOT_LINEAR)


def within(value: float, limit: Limit, nominal: float, tolerance: float) -> bool:
    """Whether `value` is inside `limit`; on an open side, within `tolerance` of `nominal`."""
    low = nominal * (1 - tolerance) if limit.low is None else limit.low
    high = nominal * (1 + tolerance) if limit.high is None else limit.high
    return low <= value <= high


def agree(first: float, second: float, uncertainty: float) -> bool:
    """`uncertainty` is the standard one of their difference."""
    return abs(first - second) <= _AGREE_SIGMAS * uncertainty + _AGREE_FLOOR * abs(first)
