"""The swept response against the pass band, and the upper corner."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.boards.netlist.shape import SolvedShape
from benchlab.measure import traced
from benchlab.measure.budget import DECIBELS, bounded, combined, scaled, total, uncancelled
from benchlab.measure.outcomes import Inconclusive, Unmeasurable
from benchlab.measure.passband import midband, passband
from benchlab.measure.reading import measured
from benchlab.measure.tone import Tone, tone
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.measure.band import Band

_HALF_POWER_NEPERS = math.log(2) / 2
_SKEW_S = 1e-7  # between the scope's channels, with their cables
_SEARCH_TONES = 12
_SEARCH_REACH = 30.0  # times the nominal corner, or under it
_LARGEST_STEP = math.log(3)
_CLOSE_ENOUGH = 0.002  # the share of the corner that the last step's slope may leave uncertain
_NOMINAL_SLOPE_ERROR, _MEASURED_SLOPE_ERROR = 0.5, 0.1  # of the slope of log loss on log frequency


def response(bench: Bench, board: Board, point: Setting) -> Reading:
    """The magnitude at `point.frequency` against the pass band, dB."""
    return measured("response", bench, board, point, _response)


def relative_response(bench: Bench, board: Board, point: Setting) -> Reading:
    """The magnitude at `point.frequency` against that at `point.reference`, dB."""
    return measured("relative_response", bench, board, point, _relative_response)


def phase(bench: Bench, board: Board, point: Setting) -> Reading:
    """The phase at `point.frequency` against the pass band, on the turn nearest the nominal."""
    return measured("phase", bench, board, point, _phase)


def lowpass_corner(bench: Bench, board: Board, setting: Setting) -> Reading:
    """Where the response is 3 dB down, with the high-pass droop taken out."""
    return measured("lowpass_corner", bench, board, setting, _lowpass_corner)


def _response(bench: Bench, board: Board, point: Setting, effort: int) -> Reading:
    setting = point.without("frequency")
    if isinstance(shape := board.shape(setting), SolvedShape):
        against = point | {"reference": shape.survey.landmarks.reference}
        return _relative_response(bench, board, against, effort)
    band = midband(bench, board, setting, effort)
    found = _tone(bench, board, setting, point.frequency, effort)
    nepers, budget = _against(band, found)
    return Reading(nepers * DECIBELS, "dB", scaled(budget, DECIBELS), note=found.note)


def _relative_response(bench: Bench, board: Board, point: Setting, effort: int) -> Reading:
    setting = point.without("frequency", "reference")
    found, reference = (
        _tone(bench, board, setting, frequency, effort)
        for frequency in (point.frequency, point.reference)
    )
    nepers = math.log(abs(found.gain / reference.gain))
    budget = combined(*found.own, *reference.own, *uncancelled(found.scale, reference.scale))
    note = found.note or reference.note
    return Reading(nepers * DECIBELS, "dB", scaled(budget, DECIBELS), note=note)


def _phase(bench: Bench, board: Board, point: Setting, effort: int) -> Reading:
    setting = point.without("frequency")
    shape, found = board.shape(setting), _tone(bench, board, setting, point.frequency, effort)
    nominal = math.radians(float(shape.phase(point.frequency)))
    angle = nominal + cmath.phase(found.gain / cmath.rect(shape.gain, nominal))
    reference = bounded("scope linearity", bench.scope.datasheet.linearity)
    skew = bounded("skew", 2 * math.pi * point.frequency * _SKEW_S)
    budget = scaled(combined(*found.own, reference, skew), math.degrees(1))
    return Reading(math.degrees(angle), "°", budget, note=found.note)


def _lowpass_corner(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    """A secant search in log loss against log frequency, where a filter is nearly a line."""
    shape = board.shape(setting)
    if isinstance(shape, SolvedShape):
        return traced.take_figure("lowpass_corner", bench, board, setting, effort)
    if not shape.lowpass:
        raise Inconclusive("the board's circuit has no low-pass pole")
    band, nominal = passband(bench, board, setting, effort), shape.lowpass_corner
    stretch = shape.highpass_corner / max(band.corner, shape.highpass_corner / 100 or 1.0)
    highpass = replace(shape, highpass=tuple(t * stretch for t in shape.highpass), lowpass=())
    below, above = abs(replace(shape, highpass=()).response([nominal, 1.01 * nominal]))
    slope = math.log(math.log(above) / math.log(below)) / math.log(1.01)
    slope_error, frequency = _NOMINAL_SLOPE_ERROR, float(f"{nominal:.3g}")
    tried: list[tuple[float, float]] = []  # log frequency, and log loss over that at the corner
    for _ in range(_SEARCH_TONES):
        try:
            nepers, budget = _against(band, _tone(bench, board, setting, frequency, effort))
        except Unmeasurable:  # the pass band responds, so this is far beyond the corner
            nepers, budget = -10 * _HALF_POWER_NEPERS, ()
        droop = -math.log(abs(highpass.response(frequency)))
        if shape.highpass:  # the droop goes as the square of the corner
            relative = total(band.corner_budget) / (shape.highpass_corner / stretch)
            budget = (*budget, Term("high-pass droop", 2 * droop * math.hypot(relative, 0.005)))
        loss = max((-nepers - droop) / _HALF_POWER_NEPERS, 0.05)
        here, excess = math.log(frequency), math.log(loss)
        noise = total(budget) / _HALF_POWER_NEPERS
        for there, other in sorted(tried, key=lambda point: abs(point[0] - here)):
            if (excess - other) * math.copysign(1, here - there) > 10 * noise:
                slope = (excess - other) / (here - there)
                slope_error = _MEASURED_SLOPE_ERROR + abs(here - there)
                break
        tried.append((here, excess))
        step = float(np.clip(-excess / slope, -_LARGEST_STEP, _LARGEST_STEP))
        if abs(step) * slope_error < max(_CLOSE_ENOUGH / effort, noise / slope / 2):
            corner, last = frequency * math.exp(step), abs(step) * slope_error + 5e-4
            per_neper = (1 + slope_error / 3) / (slope * _HALF_POWER_NEPERS)
            relative_budget = (*scaled(budget, per_neper), bounded("interpolation", last))
            return Reading(corner, "Hz", scaled(relative_budget, corner))
        if not 1 / _SEARCH_REACH < frequency / nominal < _SEARCH_REACH:
            note = "the search for the corner ended here"
            return Reading(frequency, "Hz", note=note, bound="at least" if step > 0 else "at most")
        frequency = float(f"{math.exp(_within_bracket(here + step, tried)):.4g}")
    raise Inconclusive("the search for the upper corner did not converge")


def _within_bracket(guess: float, tried: list[tuple[float, float]]) -> float:
    """Half way between the nearest points to either side of the corner, if `guess` is not."""
    low = max((place for place, excess in tried if excess < 0), default=-math.inf)
    high = min((place for place, excess in tried if excess > 0), default=math.inf)
    return guess if low < guess < high or math.isinf(high - low) else (low + high) / 2


def _tone(bench: Bench, board: Board, setting: Setting, frequency: float, effort: int) -> Tone:
    if isinstance(board.shape(setting), SolvedShape):
        return traced.resolved_tone(bench, board, setting, frequency, effort)
    if bench.method == "textbook":
        return tone(bench, board, setting, frequency, effort, 5 * board.shape(setting).tau)
    return tone(bench, board, setting, frequency, effort)


def _against(band: Band, found: Tone) -> tuple[float, tuple[Term, ...]]:
    """Nepers. An attenuator or a scope's range that both readings had cancels in the ratio."""
    reference = Term("pass-band gain", total(band.own))
    budget = (*found.own, *uncancelled(found.scale, band.scale), reference)
    return math.log(abs(found.gain) / band.gain), budget
