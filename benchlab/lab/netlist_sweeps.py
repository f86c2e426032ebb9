"""A sweep of a netlist board: a `magnitude` at each of its points, and at the board's own."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from benchlab.boards.board import Board
from benchlab.boards.netlist.board import NetlistBoard
from benchlab.boards.netlist.limits import magnitude_at
from benchlab.boards.netlist.shape import SolvedShape
from benchlab.boards.spec import Spec
from benchlab.boards.stated import with_stated
from benchlab.boards.worst_case import tidy
from benchlab.circuit.survey import TESTED_HZ, cable_loading
from benchlab.files.layout import Layout
from benchlab.lab.finding import Finding
from benchlab.quantities.units import format_quantity
from benchlab.records.model import Measurement
from benchlab.values import Array, Limit, Reading, Setting, Term, Trace

_USUAL_ACCURACY = 0.03  # of a scope's gain, when the user gives none
_MOST_POINTS = 250  # each costs a worst case of the circuit
_FLOOR = 0.01  # of the peak: further down, an analyser may read its own noise and feedthrough
_MOST_LOADING = 1.0  # of the signal, by a probe's cable: past this there is no limit to speak of
_SCATTER_POINTS = 15  # over which the sweep's noise is estimated
_MEDIAN_PER_SIGMA = 0.6745 * math.sqrt(6)  # of the size of white noise's second differences


def magnitudes(
    sweep: Trace, layout: Layout, board: NetlistBoard, setting: Setting, accuracy: float | None
) -> tuple[list[Finding], list[str]]:
    """Findings from a sweep in dB, and notes on how it was judged."""
    accuracy = _USUAL_ACCURACY if accuracy is None else accuracy
    notes = [f"The instrument's gain is taken to be within {accuracy * 100:g} %; see --accuracy."]
    gain_error = Term("gain of the instrument", 20 * math.log10(1 + accuracy) / math.sqrt(3))
    findings = list(_at_the_boards_frequencies(sweep, board, setting, gain_error))
    if not board.model.is_dead(setting):
        own = {found.conditions for found in findings}
        points = _at_the_sweeps_points(sweep, board, setting, gain_error, notes)
        findings += [found for found in points if found.conditions not in own]
    # A sweep of the deep stop band alone would pass a dead board.
    if all(found.reading.bound and found.limit and found.limit.low is None for found in findings):
        cause = f"the sweep covers none of the frequencies that {board.name} can be tested at"
        raise layout.error(cause)
    return sorted(findings, key=lambda found: found.conditions.frequency), notes


def _limits_at(board: NetlistBoard, cases: Iterable[Setting]) -> dict[Setting, Limit]:
    """Those of `magnitude` for each setting and frequency, under the board's stated limits."""
    analytic = []
    for case in dict.fromkeys(cases):
        setting = case.without("frequency")
        magnitude = magnitude_at(board.model, case)
        analytic.append(_above(_floor(board.shape(setting)), magnitude))
    specs = with_stated(board, [*analytic, *board.specify()])
    return {spec.conditions: spec.limit for spec in specs if spec.name == "magnitude"}


def limits_for_points(board: Board, readings: Iterable[Measurement]) -> dict[Setting, Limit]:
    """Those of `board` for a stored sweep's points, which it does not list."""
    if not isinstance(board, NetlistBoard):
        return {}
    cases = (Setting(**m.conditions) for m in readings if m.name == "magnitude")
    points = [
        case
        for case in cases
        if isinstance(case.get("frequency"), int | float)
        and case.frequency > 0
        and case.without("frequency") in board.settings
        and not board.has_limit("magnitude", case)
    ]
    return _limits_at(board, points) if points else {}


def _at_the_boards_frequencies(
    sweep: Trace, board: NetlistBoard, setting: Setting, gain_error: Term
) -> Iterator[Finding]:
    """Between two points it is the departure from the nominal that is interpolated."""
    shape = board.shape(setting)
    frequencies, first = np.unique(sweep.x, return_index=True)
    for case in board.cases("magnitude", setting):
        frequency = case.frequency
        if case.without("frequency") != setting or not sweep.x.min() <= frequency <= sweep.x.max():
            continue
        below = np.searchsorted(frequencies, frequency, "right") - 1
        sides = first[[below, np.searchsorted(frequencies, frequency)]]
        departures = sweep.y[sides] - _nominal(shape, sweep.x[sides])
        departure = np.interp(math.log(frequency), np.log(sweep.x[sides]), departures)
        budget = gain_error, Term("interpolation", float(np.ptp(departures)) / 2)
        value = float(_nominal(shape, np.array([frequency]))[0] + departure)
        reading = Reading(value, "dB", budget)
        yield Finding("magnitude", case, reading, board.limit("magnitude", case))


def _at_the_sweeps_points(
    sweep: Trace, board: NetlistBoard, setting: Setting, gain_error: Term, notes: list[str]
) -> Iterator[Finding]:
    """Adds to `notes` whatever keeps a point from being judged in full."""
    shape = board.shape(setting)
    loading = cable_loading(shape.solver, shape.survey.path.net, shape.survey.grid)
    testable = sweep.x <= TESTED_HZ[1]
    testable &= np.interp(sweep.x, shape.survey.grid, loading) < _MOST_LOADING
    if left_out := sweep.x[~testable].tolist():
        span = " to ".join(format_quantity(f, "Hz", 3) for f in (left_out[0], left_out[-1]))
        notes.append(f"Not judged, as cables rule there: {len(left_out)} of the points, {span}.")
    x, y = sweep.x[testable], sweep.y[testable]
    if not x.size:
        return
    floor = _floor(shape)
    nominal = _nominal(shape, x)
    scatter = _scatter(y - nominal)
    chosen = _furthest(abs(np.maximum(y, floor) - np.maximum(nominal, floor)))
    if len(chosen) < x.size:
        notes.append(
            f"The {x.size} points were taken in {len(chosen)} groups, and in each the one "
            "furthest from the nominal was judged."
        )
    frequencies = [tidy(frequency) for frequency in x[chosen].tolist()]
    limits = _limits_at(board, [setting | {"frequency": f} for f in frequencies])
    for index, frequency in zip(chosen, frequencies, strict=True):
        case, noise = setting | {"frequency": frequency}, float(scatter[index])
        budget = gain_error, Term("scatter of the sweep", noise, random=True)
        reading = Reading(float(y[index]), "dB", budget)
        if y[index] < floor:
            note = f"it reads {y[index]:.1f} dB, which may be the instrument's own floor"
            reading = Reading(floor, "dB", bound="at most", note=note)
        yield Finding("magnitude", case, reading, limits[case])


def _floor(shape: SolvedShape) -> float:
    """In whole dB, so that it stays where it is if a run is judged under new tolerances."""
    return float(round(20 * math.log10(_FLOOR * shape.survey.peak)))


def _above(floor: float, spec: Spec) -> Spec:
    """Where a good board may be under the floor, a reading shows only that it is not far over."""
    limit = spec.limit
    if limit.low is not None and limit.low >= floor:
        return spec
    high = None if limit.high is None else max(limit.high, floor)
    return replace(spec, limit=replace(limit, low=None, high=high))


def _nominal(shape: SolvedShape, frequencies: Array) -> Array:
    """In dB. A dense sweep is solved a part at a time, as each point takes a matrix."""
    parts = np.array_split(frequencies, math.ceil(frequencies.size / _MOST_POINTS))
    sizes = np.concatenate([abs(shape.gain * shape.response(part)) for part in parts])
    return np.asarray(20 * np.log10(sizes + 1e-30))


def _scatter(departures: Array) -> Array:
    """The standard deviation about a smooth curve, near each point; none from a few points."""
    if departures.size < _SCATTER_POINTS:
        return np.zeros_like(departures)
    bends = np.pad(abs(np.diff(departures, 2)), 1, mode="edge")
    return np.asarray(median_filter(bends, _SCATTER_POINTS, mode="mirror") / _MEDIAN_PER_SIGMA)


def _furthest(departures: Array) -> list[int]:
    """The index of the largest in each of `_MOST_POINTS` groups of neighbours."""
    groups = np.array_split(np.arange(departures.size), min(departures.size, _MOST_POINTS))
    return [int(group[departures[group].argmax()]) for group in groups]
