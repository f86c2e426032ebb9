"""The upper corner, by a search with sines."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.boards.netlist.shape import SolvedShape
from benchlab.measure import traced
from benchlab.measure.budget import bounded, scaled, total
from benchlab.measure.outcomes import SATURATED, Inconclusive, NoNumber, Unmeasurable, number
from benchlab.measure.passband import passband
from benchlab.measure.reading import measured
from benchlab.measure.sweep import against, settled_tone
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape
    from benchlab.measure.band import Band

_HALF_POWER_NEPERS = math.log(2) / 2
_SEARCH_TONES = 12
_SEARCH_REACH = 30.0  # times the nominal corner, or under it
_LARGEST_STEP = math.log(3)
_CLOSE_ENOUGH = 0.002  # the share of the corner that the last step's slope may leave uncertain
_NOMINAL_SLOPE_ERROR, _MEASURED_SLOPE_ERROR = 0.5, 0.1  # of the slope of log loss on log frequency
_FLAT_BELOW = 30.0  # times under the corner, where any filter is flat to 0.1 %
# Of (frequency/corner)²: how far the droop may be from that of the nominal filter, moved to the
# measured corner. One pole has no other freedom; a section's Q, or a second pole, has.
_ONE_POLE_ERROR, _FILTER_ERROR = 0.005, 0.1


def lowpass_corner(bench: Bench, board: Board, setting: Setting) -> Reading:
    """Where the response is 3 dB down, with the high-pass droop taken out."""
    return measured("lowpass_corner", bench, board, setting, _lowpass_corner)


def _lowpass_corner(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    shape = board.shape(setting)
    if isinstance(shape, SolvedShape):
        return traced.take_figure("lowpass_corner", bench, board, setting, effort)
    if not shape.lowpass:
        raise Inconclusive("the board's circuit has no low-pass pole")
    band = passband(bench, board, setting, effort)
    found = _search(bench, board, setting, band, effort)
    if effort == 1 or found.bound or not shape.highpass:
        return found
    # A close call: against a sine of the same size, the attenuator's ratio cancels.
    with suppress(NoNumber):
        by_tone = _band_by_tone(bench, board, setting, band, found, effort)
        closer = _search(bench, board, setting, by_tone, effort)
        if not closer.bound and total(closer.budget) < total(found.budget):
            return closer
    return found


def _band_by_tone(
    bench: Bench, board: Board, setting: Setting, band: Band, corner: Reading, effort: int
) -> Band:
    """The flat gain from one sine between the corners, with the droop from each taken out."""
    shape, upper = board.shape(setting), number(corner)
    lower = max(band.corner, shape.highpass_corner / 100)
    frequency = float(f"{max(math.sqrt(lower * upper), upper / _FLAT_BELOW):.3g}")
    found = settled_tone(bench, board, setting, frequency, effort)
    droop, droop_error = _highpass_droop(shape, band, frequency)
    lowpass = replace(shape, highpass=())
    passed = abs(complex(lowpass.response(frequency * shape.lowpass_corner / upper)))
    unlike = _ONE_POLE_ERROR if len(shape.lowpass) == 1 else _FILTER_ERROR
    own = (*found.own, *droop_error, bounded("low-pass droop", unlike * (frequency / upper) ** 2))
    gain = abs(found.gain) * math.exp(droop) / passed
    return replace(band, gain=gain, own=own, scale=found.scale)


def _highpass_droop(shape: Shape, band: Band, frequency: float) -> tuple[float, tuple[Term, ...]]:
    """Nepers, with the poles moved to the measured corner. It goes as that corner's square."""
    if not shape.highpass:
        return 0.0, ()
    stretch = shape.highpass_corner / max(band.corner, shape.highpass_corner / 100)
    highpass = replace(shape, highpass=tuple(t * stretch for t in shape.highpass), lowpass=())
    droop = -math.log(abs(highpass.response(frequency)))
    relative = total(band.corner_budget) / (shape.highpass_corner / stretch)
    return droop, (Term("high-pass droop", 2 * droop * math.hypot(relative, 0.005)),)


def _search(bench: Bench, board: Board, setting: Setting, band: Band, effort: int) -> Reading:
    """A secant search in log loss against log frequency, where a filter is nearly a line."""
    shape = board.shape(setting)
    nominal = shape.lowpass_corner
    below, above = abs(replace(shape, highpass=()).response([nominal, 1.01 * nominal]))
    slope = math.log(math.log(above) / math.log(below)) / math.log(1.01)
    slope_error, frequency = _NOMINAL_SLOPE_ERROR, float(f"{nominal:.3g}")
    tried: list[tuple[float, float]] = []  # log frequency, and log loss over that at the corner
    for _ in range(_SEARCH_TONES):
        try:
            nepers, budget = against(band, settled_tone(bench, board, setting, frequency, effort))
        except Unmeasurable as why:  # the pass band responds, so silence is far beyond the corner
            if str(why) == SATURATED:
                raise
            nepers, budget = -10 * _HALF_POWER_NEPERS, ()
        droop, droop_error = _highpass_droop(shape, band, frequency)
        budget = (*budget, *droop_error)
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
        # Each tone that noise has sent the wrong way makes a longer last step worth its error.
        if abs(step) * slope_error < max(
            _CLOSE_ENOUGH / effort, max(len(tried) - 3, 1) * noise / slope / 2
        ):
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
