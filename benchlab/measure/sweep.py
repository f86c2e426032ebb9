"""The swept response against the pass band."""

from __future__ import annotations

import cmath
import math
from typing import TYPE_CHECKING

from benchlab.boards.netlist.shape import SolvedShape
from benchlab.measure import traced
from benchlab.measure.budget import DECIBELS, bounded, combined, scaled, total, uncancelled
from benchlab.measure.passband import midband
from benchlab.measure.reading import measured
from benchlab.measure.tone import Tone, tone
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.measure.band import Band

_SKEW_S = 1e-7  # between the scope's channels, with their cables


def response(bench: Bench, board: Board, point: Setting) -> Reading:
    """The magnitude at `point.frequency` against the pass band, dB."""
    return measured("response", bench, board, point, _response)


def relative_response(bench: Bench, board: Board, point: Setting) -> Reading:
    """The magnitude at `point.frequency` against that at `point.reference`, dB."""
    return measured("relative_response", bench, board, point, _relative_response)


def phase(bench: Bench, board: Board, point: Setting) -> Reading:
    """The phase at `point.frequency` against the pass band, on the turn nearest the nominal."""
    return measured("phase", bench, board, point, _phase)


def _response(bench: Bench, board: Board, point: Setting, effort: int) -> Reading:
    setting = point.without("frequency")
    if isinstance(shape := board.shape(setting), SolvedShape):
        referred = point | {"reference": shape.survey.landmarks.reference}
        return _relative_response(bench, board, referred, effort)
    band = midband(bench, board, setting, effort)
    found = settled_tone(bench, board, setting, point.frequency, effort)
    nepers, budget = against(band, found)
    return Reading(nepers * DECIBELS, "dB", scaled(budget, DECIBELS), note=found.note)


def _relative_response(bench: Bench, board: Board, point: Setting, effort: int) -> Reading:
    setting = point.without("frequency", "reference")
    found, reference = (
        settled_tone(bench, board, setting, frequency, effort)
        for frequency in (point.frequency, point.reference)
    )
    nepers = math.log(abs(found.gain / reference.gain))
    budget = combined(*found.own, *reference.own, *uncancelled(found.scale, reference.scale))
    note = found.note or reference.note
    return Reading(nepers * DECIBELS, "dB", scaled(budget, DECIBELS), note=note)


def _phase(bench: Bench, board: Board, point: Setting, effort: int) -> Reading:
    setting = point.without("frequency")
    shape = board.shape(setting)
    found = settled_tone(bench, board, setting, point.frequency, effort)
    nominal = math.radians(float(shape.phase(point.frequency)))
    angle = nominal + cmath.phase(found.gain / cmath.rect(shape.gain, nominal))
    reference = bounded("scope linearity", bench.scope.datasheet.linearity)
    skew = bounded("skew", 2 * math.pi * point.frequency * _SKEW_S)
    budget = scaled(combined(*found.own, reference, skew), math.degrees(1))
    return Reading(math.degrees(angle), "°", budget, note=found.note)


def settled_tone(
    bench: Bench, board: Board, setting: Setting, frequency: float, effort: int
) -> Tone:
    if isinstance(board.shape(setting), SolvedShape):
        return traced.resolved_tone(bench, board, setting, frequency, effort)
    if bench.method == "textbook":
        return tone(bench, board, setting, frequency, effort, 5 * board.shape(setting).tau)
    return tone(bench, board, setting, frequency, effort)


def against(band: Band, found: Tone) -> tuple[float, tuple[Term, ...]]:
    """Nepers. An attenuator or a scope's range that both readings had cancels in the ratio."""
    reference = Term("pass-band gain", total(band.own))
    budget = (*found.own, *uncancelled(found.scale, band.scale), reference)
    return math.log(abs(found.gain) / band.gain), budget
