"""Dielectric absorption: the current that a capacitor goes on taking after its voltage changes.

A film capacitor takes up about the same share of its charge in each decade of time, so the current
falls as 1/t. In a high-pass stage it looks like an offset that dies away, as leakage does not.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from benchlab.measure.state import state_of

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.shape import Shape

_SOONEST_S = 0.1  # quicker absorption is part of the capacitor's value
_LONGEST_WAIT_S = 200.0
_WAIT_STEP = 1.1
_LOOSE_INPUT_V = 0.3  # assumed: a floating input acts as this, which takes a ×50 stage to its rail


def largest_tail(bench: Bench, shape: Shape, time: float) -> float:
    """The signed level at `time` from the most absorption that a good board has."""
    charges = state_of(bench).board.charges
    rate = sum(volts / max(time - when, _SOONEST_S) for when, volts in charges)
    return _level(shape, rate)


def tail_of_moves(bench: Bench, shape: Shape, time: float) -> float:
    """The most, of either sign, that is left of the times when the inputs floated during a move."""
    rate = sum(
        1 / max(time - ended, _SOONEST_S) - 1 / max(time - began, _SOONEST_S)
        for began, ended in bench.wiring.loose
    )
    return abs(_level(shape, _LOOSE_INPUT_V * rate))


def wait_for_tail(bench: Bench, shape: Shape, volts: float) -> None:
    """Until absorption can leave no more than `volts`."""

    def left(time: float) -> float:
        return abs(largest_tail(bench, shape, time)) + tail_of_moves(bench, shape, time)

    now, wait = bench.clock.now(), 0.0
    while left(now + wait) > volts and wait < _LONGEST_WAIT_S:
        wait = _WAIT_STEP * wait + _SOONEST_S
    bench.clock.sleep(wait)


def _level(shape: Shape, volts_per_second: float) -> float:
    return shape.absorption / math.log(10) * shape.tau * shape.gain * volts_per_second
