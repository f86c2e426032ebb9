"""The output's level at rest, its spread over the settings, and what DC on the input does to it."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.spread import spread
from benchlab.boards.netlist.shape import SolvedShape
from benchlab.boards.stimuli import DC_INPUT
from benchlab.measure.at_rest import take_level
from benchlab.measure.budget import bounded, combined, random_part, scaled, total
from benchlab.measure.grounding import as_if_grounded
from benchlab.measure.level import Level, fits_approach, level
from benchlab.measure.limits import limit_of
from benchlab.measure.outcomes import NO_RESPONSE, NoNumber, number
from benchlab.measure.passband import passband
from benchlab.measure.reading import measured
from benchlab.measure.state import shared, state_of
from benchlab.values import COVERAGE_FACTOR, Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_TAIL_SHARE = 0.25  # of the limit on DC suppression, that absorption may still account for
_POOR_FILM = 10.0  # times a good capacitor's absorption, as a polyester one has
_LATER = 3.0  # times as long after the step, when a 1/t tail has fallen to a third
_TAIL_SHAPE_ERROR = 0.3  # of the tail: a real capacitor follows 1/t only roughly


def offset(bench: Bench, board: Board, setting: Setting) -> Reading:
    """The signed level at the board's DC test point, with both inputs grounded."""
    return measured("offset", bench, board, setting, _offset)


def offset_spread(bench: Bench, board: Board, case: Setting = Setting()) -> Reading:  # noqa: B008
    """ΔVos: the largest offset less the smallest. Offsets that were just read are not repeated."""
    reading = measured("offset_spread", bench, board, case, _offset_spread)
    limit = limit_of(bench, board, "offset_spread", case).high
    # Four times as long halves the noise at best, and 1/f noise not at all.
    hopeless = limit is not None and COVERAGE_FACTOR * random_part(reading.budget) > limit
    return replace(reading, longer=None) if hopeless else reading


def dc_suppression(bench: Bench, board: Board, setting: Setting) -> Reading:
    """How far the offset moves with 50 mV on the − input, once absorption has died away."""
    return measured("dc_suppression", bench, board, setting, _dc_suppression)


@shared
def _grounded(bench: Bench, board: Board, setting: Setting, effort: int) -> Level:
    return level(bench, board, setting, effort)


def _offset(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    if isinstance(board.shape(setting), SolvedShape):
        reading = take_level(bench, board, setting, effort)
    else:
        reading = _grounded(bench, board, setting, effort).reading()
        reading = as_if_grounded(bench, board, setting, reading)
    return replace(reading, budget=(*reading.budget, *_from_chamber(bench)))


def _from_chamber(bench: Bench) -> tuple[Term, ...]:
    soak = state_of(bench).board.soak
    if not (soak and soak.slope):
        return ()
    return (bounded("chamber", soak.slope * bench.chamber.datasheet.error),)


def _offset_spread(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    listed = board.cases("offset")
    settings = [s for s in board.settings if s in listed] or list(board.settings)
    levels = [_grounded(bench, board, setting | case, effort) for setting in settings]
    values, errors = np.array([(one.volts, total(one.own)) for one in levels]).T
    found = spread(values, errors, [board.offset_group(setting) for setting in settings])
    # The meter's zero cancels, and its gain acts on the difference alone.
    gain = max(r.of_reading for r in bench.dmm.datasheet.ranges)
    budget = (
        Term("noise and resolution", found.noise, random=True),
        Term("bias from noise", found.bias / 2, random=True),
        bounded("meter gain", gain * found.value),
        *_from_chamber(bench),
    )
    if len(settings) == len(board.settings):
        return Reading(found.value, "V", budget)
    return Reading(found.value, "V", budget, note=f"over {len(settings)} settings only")


def _dc_suppression(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    _check_alive(bench, board, setting)
    # All the grounded readings come first: taking up 50 mV, or letting it go, costs seconds.
    if setting in (listed := board.cases("dc_suppression")):
        for case in (case for case in listed if "temperature" not in case):
            with suppress(NoNumber):
                _grounded(bench, board, case, 1)
    grounded = _grounded(bench, board, setting, 1)
    most = abs(limit_of(bench, board, "dc_suppression", setting).high or math.inf)
    tail = _TAIL_SHARE * most if math.isfinite(most) else 0.0
    first = level(bench, board, setting, effort, DC_INPUT, tail)
    reading = first.less(grounded)
    excess = abs(number(reading)) + (reading.uncertainty or 0.0) - most
    if not 0 < excess < _POOR_FILM * 2 * abs(first.absorbed):
        return reading
    return _without_tail(bench, board, setting, effort, first).less(grounded)


def _check_alive(bench: Bench, board: Board, setting: Setting) -> None:
    """A dead board does not move either. The record that gives τ shows it at no cost."""
    if fits_approach(bench, board, setting):
        try:
            passband(bench, board, setting, 1)
        except NoNumber as why:
            if str(why) == NO_RESPONSE:
                raise


def _without_tail(bench: Bench, board: Board, setting: Setting, effort: int, first: Level) -> Level:
    """Looks again later, and carries the fall on to its end: absorption goes, and leakage stays."""
    stepped = max(state_of(bench).board.charges, key=lambda c: abs(c[1]) / (first.time - c[0]))[0]
    bench.clock.sleep(stepped + _LATER * (first.time - stepped) - bench.clock.now())
    second = level(bench, board, setting, effort, DC_INPUT)
    early, late = (one.volts + one.absorbed for one in (first, second))
    share = (first.time - stepped) / (second.time - first.time)  # of the fall, that is yet to come
    own = combined(
        *scaled(first.own, share),
        *scaled(second.own, 1 + share),
        bounded("dielectric absorption", _TAIL_SHAPE_ERROR * share * (early - late)),
    )
    return replace(second, volts=late - share * (early - late), own=own)
