"""Drift of the offset and of the gain, from room temperature."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.measure import meter, ratio
from benchlab.measure.budget import bounded, combined, scaled, total
from benchlab.measure.gains import take_gain
from benchlab.measure.level import Level, level
from benchlab.measure.outcomes import NoNumber, Unmeasurable, number, repeated_if_lost
from benchlab.measure.reading import measured
from benchlab.measure.settle import at_test_point, headroom
from benchlab.measure.state import from_room_temperature, state_of
from benchlab.measure.temperature import reach_if_able, steepest_slope
from benchlab.values import ROOM_TEMPERATURE, Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_GAIN_EFFORT = 16  # times a gain's usual length: its drift is a few parts in 10,000
_METER_STABILITY = 2e-5  # assumed: of a ratio of two ranges, over some hours
_GAIN_LAG_SHARE = 0.03  # of a gain's drift: what three and a half thermal lags leave undone


def offset_drift(bench: Bench, board: Board, case: Setting) -> Reading:
    """The signed change of the offset from 25 °C to `case.temperature`."""
    return measured(
        "offset_drift",
        bench,
        board,
        case,
        _offset_drift,
        lambda: _at_room(bench, board, case, _cold),
    )


def gain_drift(bench: Bench, board: Board, case: Setting) -> Reading:
    """The fraction by which the gain changes from 25 °C to `case.temperature`."""
    return measured(
        "gain_drift",
        bench,
        board,
        case,
        _gain_drift,
        lambda: _at_room(bench, board, case, _cold_gain),
    )


def _at_room(
    bench: Bench, board: Board, case: Setting, own: Callable[[Bench, Board, Setting], object]
) -> None:
    """Every setting is read at 25 °C on the first call, so that the chamber goes there once."""
    for name, cold in (("offset_drift", _cold), ("gain_drift", _cold_gain)):
        for listed in board.cases(name):
            with suppress(NoNumber):
                cold(bench, board, listed.without("temperature"))
    own(bench, board, case.without("temperature"))


@from_room_temperature
def _cold(bench: Bench, board: Board, setting: Setting) -> Level:
    reach_if_able(bench, board, ROOM_TEMPERATURE)
    return repeated_if_lost(lambda: level(bench, board, setting))


@from_room_temperature
def _cold_gain(bench: Bench, board: Board, setting: Setting) -> Reading:
    reach_if_able(bench, board, ROOM_TEMPERATURE)
    return repeated_if_lost(lambda: take_gain(bench, board, setting, _GAIN_EFFORT))


def _offset_drift(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    cold, soak = _cold(bench, board, setting), state_of(bench).board.soak
    assert soak
    try:
        change = level(bench, board, setting, effort).less(cold)
    except Unmeasurable:
        return _into_rail(bench, board, setting, cold)
    slope = steepest_slope(number(change), soak.temperature - ROOM_TEMPERATURE)
    chamber = bounded("chamber", slope * bench.chamber.datasheet.error)
    unfinished = bounded("soak", 2 * soak.share_left * number(change))
    return replace(change, budget=(*change.budget, chamber, unfinished))


def _into_rail(bench: Bench, board: Board, setting: Setting, cold: Level) -> Reading:
    """An offset and a drift that are each within their limits can together reach a rail."""
    shape = at_test_point(board.shape(setting))
    rising = meter.read(bench, 1).volts[0] > shape.rest
    reach = headroom(shape, shape.rest) * (1 if rising else -1) + shape.rest - cold.volts
    note = "the output met its rail, which hides the rest of the drift"
    return Reading(reach, "V", note=note, bound="at least" if rising else "at most")


def _gain_drift(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    cold, soak = _cold_gain(bench, board, setting), state_of(bench).board.soak
    assert soak
    warm = take_gain(bench, board, setting, _GAIN_EFFORT * effort)
    drift = number(warm) / number(cold) - 1
    rise = abs(soak.temperature - ROOM_TEMPERATURE) or 1.0
    hot, room = warm.budget, cold.budget
    if ratio.suits(
        bench, board, setting
    ):  # the meter reads the same voltages twice, so only noise is left
        hot, room = (tuple(term for term in terms if term.random) for terms in (hot, room))
    budget = combined(
        *scaled((*hot, Term("gain at 25 °C", total(room))), 1 / number(cold)),
        bounded("meter stability", _METER_STABILITY),
        bounded("chamber", drift * bench.chamber.datasheet.error / rise),
        bounded("soak", drift * _GAIN_LAG_SHARE),
    )
    return Reading(drift, "", budget)
