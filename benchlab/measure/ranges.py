"""How much signal, electrode offset and common mode a board can take.

Each is tried just above its limit, then in steps: upward until the board gives out, or downward
until it works. The result is therefore a bound, and its note says what stopped the search.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.analysis.sine import fit_loosely_timed_sine
from benchlab.boards.stimuli import RANGE_FREQUENCY
from benchlab.measure import meter, source
from benchlab.measure.electrode import gain_shift
from benchlab.measure.reading import Unmeasurable, bounded, measured, scaled
from benchlab.measure.settle import disturbed, saturated, settle
from benchlab.measure.tone import tone
from benchlab.quantities.units import format_quantity
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.parts.fixture import Hookup

_CLEAR = 1.025  # times the limit: enough for the generator's error
_STEP, _STEPS = 1.1, 8
_READINGS = 100  # two cycles
_BENT = 0.02  # of the output's swing: a sine that strays further is being clipped
_SHIFTED = 0.05  # of the gain


def ac_range(bench: Bench, board: Board, setting: Setting) -> Reading:
    """The largest sine between the inputs that comes out unclipped, peak to peak."""

    def works(size: float) -> bool:
        signal = source.differential(board, setting, size / 2)
        level = size / 2 / signal.transfer
        return _unclipped(bench, board, setting, signal.hookup, level)

    need = _need(board, "ac_range", setting)
    sizes = _steps(need, 2 * 0.98 * board.parts.max_input)
    error = source.by_datasheet(bench, source.differential(board, setting, need / 2).peak)[1]
    return _search(bench, board, setting, sizes, need, works, error)


def common_mode_range(bench: Bench, board: Board, setting: Setting) -> Reading:
    """The largest slow sine on both inputs that clips no stage, peak."""
    hookup = replace(board.hookup(setting), drive="direct")
    need = _need(board, "common_mode_range", setting)
    peaks = _steps(need, min(board.parts.max_common_mode, bench.generator.datasheet.largest_level))

    def works(peak: float) -> bool:
        return _unclipped(bench, board, setting, hookup, peak)

    return _search(bench, board, setting, peaks, need, works, source.by_datasheet(bench, need)[1])


def dc_range(bench: Bench, board: Board, setting: Setting) -> Reading:
    """The span of the fixture's electrode offsets, of both signs, that leave the gain as it was."""
    offsets = {one.volts for one in board.fixture.offset}
    spans = sorted(2 * v for v in offsets if -v in offsets and 0 < v < board.parts.max_input)

    def works(span: float) -> bool:
        cases = (setting | {"electrode_offset": volts} for volts in (span / 2, -span / 2))
        shifts = (gain_shift(bench, board, case).value for case in cases)
        return all(shift is not None and abs(shift) < _SHIFTED for shift in shifts)

    error = bounded("electrode offset", board.fixture.offset_tolerance)
    return _search(bench, board, setting, spans, _need(board, "dc_range", setting), works, error)


def _need(board: Board, name: str, setting: Setting) -> float:
    limit = board.limit(name, setting)
    return _CLEAR * (limit.low or limit.nominal or board.parts.max_input)


def _steps(need: float, most: float) -> list[float]:
    return sorted({min(need * _STEP**step, most) for step in range(-_STEPS, _STEPS + 1)})


def _search(
    bench: Bench,
    board: Board,
    setting: Setting,
    levels: Sequence[float],
    need: float,
    works: Callable[[float], bool],
    error: Term,
) -> Reading:
    """`levels` ascend, and `error` is relative."""

    def take(_: int) -> Reading:
        tone(bench, board, setting, 2 * RANGE_FREQUENCY, 1)  # a dead board clips nothing either
        if not levels:
            raise Unmeasurable("the fixture has no level that the board may be given")
        at = min(sum(level < need for level in levels), len(levels) - 1)
        if not works(levels[at]):
            while at and not works(levels[at - 1]):
                at -= 1
            return Reading(levels[at], "V", scaled([error], levels[at]), bound="at most")
        note = "the most that the bench can give and the board file allows"
        for higher in levels[at + 1 :]:
            if not works(higher):
                note = f"it gives out at {format_quantity(higher, 'V', 3)}"
                break
            at += 1
        return Reading(levels[at], "V", scaled([error], levels[at]), note=note, bound="at least")

    return replace(measured("V", setting, take), longer=None)


def _unclipped(bench: Bench, board: Board, setting: Setting, hookup: Hookup, peak: float) -> bool:
    shape = board.shape(setting)
    settle(bench, board, setting, replace(hookup, probe=board.probe(setting)))
    bench.generator.sine(RANGE_FREQUENCY, 2 * peak)
    bench.clock.sleep(10 * shape.delay)
    burst = meter.read(bench, _READINGS, meter.QUICK, expected=shape.rails[1])
    bench.generator.dc(0.0)
    disturbed(bench)  # clipping leaves charge behind
    fitted = fit_loosely_timed_sine(burst.times, burst.volts, RANGE_FREQUENCY, burst.aperture)
    return not saturated(shape, burst.volts) and abs(fitted.residual).max() < _BENT * shape.swing
