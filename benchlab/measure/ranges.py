"""How much signal, electrode offset and common mode a board can take.

Each is tried just above its limit, then in steps: upward until the board gives out, or downward
until it works. The result is therefore a bound, and its note says what stopped the search.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from benchlab.boards.stimuli import RANGE_FREQUENCY
from benchlab.measure import generator, meter, source
from benchlab.measure.budget import bounded, scaled
from benchlab.measure.electrode import take_gain_shift
from benchlab.measure.headroom import noise_peak
from benchlab.measure.limits import limit_of
from benchlab.measure.mains import hum_at_output
from benchlab.measure.meter_sine import fit_burst
from benchlab.measure.outcomes import (
    Inconclusive,
    Unmeasurable,
    number,
)
from benchlab.measure.reading import measured
from benchlab.measure.settle import CLEAR_OF_RAIL, disturbed, saturated, settle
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
    return replace(measured("ac_range", bench, board, setting, _ac_range), longer=None)


def common_mode_range(bench: Bench, board: Board, setting: Setting) -> Reading:
    """The largest slow sine on both inputs that clips no stage, peak."""
    reading = measured("common_mode_range", bench, board, setting, _common_mode_range)
    return replace(reading, longer=None)


def dc_range(bench: Bench, board: Board, setting: Setting) -> Reading:
    """The span of the fixture's electrode offsets, of both signs, that leave the gain as it was."""
    return replace(measured("dc_range", bench, board, setting, _dc_range), longer=None)


def _ac_range(bench: Bench, board: Board, setting: Setting, _: int) -> Reading:
    def works(size: float) -> bool:
        signal = source.differential(bench, board, setting, size / 2, exact=True)
        return _unclipped(bench, board, setting, signal.hookup, size / 2 / signal.transfer)

    need = _need(bench, board, "ac_range", setting)
    sizes = _steps(need, 2 * 0.98 * board.parts.max_input)
    error = generator.by_datasheet(
        bench, source.differential(bench, board, setting, need / 2, exact=True).peak
    )[1]
    return _allowing_for_hum(
        bench, board, setting, _search(bench, board, setting, sizes, need, works, error)
    )


def _common_mode_range(bench: Bench, board: Board, setting: Setting, _: int) -> Reading:
    hookup = replace(board.hookup(setting), drive="direct")
    need = _need(bench, board, "common_mode_range", setting)
    peaks = _steps(need, min(board.parts.max_common_mode, bench.generator.datasheet.largest_level))
    works, error = (
        partial(_unclipped, bench, board, setting, hookup),
        generator.by_datasheet(bench, need)[1],
    )
    return _allowing_for_hum(
        bench, board, setting, _search(bench, board, setting, peaks, need, works, error)
    )


def _dc_range(bench: Bench, board: Board, setting: Setting, _: int) -> Reading:
    offsets = {one.volts for one in board.fixture.offset}
    spans = sorted(2 * v for v in offsets if -v in offsets and 0 < v < board.parts.max_input)

    def works(span: float) -> bool:
        cases = (setting | {"electrode_offset": volts} for volts in (span / 2, -span / 2))
        try:
            return all(abs(number(take_gain_shift(bench, board, c, 1))) < _SHIFTED for c in cases)
        except Unmeasurable:
            return False

    error = bounded("electrode offset", board.fixture.offset_tolerance)
    need = _need(bench, board, "dc_range", setting)
    return _search(bench, board, setting, spans, need, works, error)


def _need(bench: Bench, board: Board, name: str, setting: Setting) -> float:
    limit = limit_of(bench, board, name, setting)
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
    tone(bench, board, setting, 2 * RANGE_FREQUENCY, 1)  # a dead board clips nothing either
    if not levels:
        raise Inconclusive("the fixture has no level that the board may be given")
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


def _allowing_for_hum(bench: Bench, board: Board, setting: Setting, found: Reading) -> Reading:
    """Hum took some of the room, so a board that gave out might have gone further without it."""
    if found.bound == "at least":
        return found
    shape, hum = board.shape(setting), hum_at_output(bench, board, setting)
    taken = min(hum.peak / shape.swing, 0.9) + 1 - CLEAR_OF_RAIL
    return replace(found, value=number(found) / (1 - taken))


def _unclipped(bench: Bench, board: Board, setting: Setting, hookup: Hookup, peak: float) -> bool:
    shape, hum = board.shape(setting), hum_at_output(bench, board, setting)
    settle(bench, board, setting, replace(hookup, probe=board.probe(setting)))
    bench.generator.sine(RANGE_FREQUENCY, 2 * peak)
    bench.clock.sleep(10 * shape.delay)
    burst = meter.read(bench, _READINGS, meter.QUICK_NPLC, expected=shape.rails[1])
    bench.generator.dc(0.0)
    disturbed(bench)  # clipping leaves charge behind
    if saturated(shape, burst.volts):
        return False
    fitted, left = fit_burst(burst, RANGE_FREQUENCY, hum)
    return bool(abs(fitted.residual).max() < _BENT * shape.swing + left.peak + noise_peak(shape))
