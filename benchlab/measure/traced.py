"""A netlist board's magnitude, and the figures of its response: gain, corners, centre, Q, depth.

A figure comes from the circuit, fitted to the tones that the magnitudes use and to one more at the
figure's own frequency. The parts are left almost free in that fit, so the tones decide it.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from benchlab.boards.netlist.shape import SolvedShape
from benchlab.circuit.figures import Figure, NoFigure
from benchlab.circuit.fit import Fit, Observation, variance
from benchlab.circuit.probes import Probe
from benchlab.circuit.solver import Solver
from benchlab.circuit.survey import TESTED_HZ
from benchlab.measure.at_rest import solved_shape
from benchlab.measure.budget import DECIBELS, bounded, combined, scaled, total
from benchlab.measure.floor import size_or_bound
from benchlab.measure.outcomes import NO_RESPONSE, Inconclusive, Unmeasurable, number
from benchlab.measure.path_tone import PathTone, path_tone
from benchlab.measure.reading import measured
from benchlab.measure.tone import tone
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_FREE_SHARE = 0.3  # standard: how far the fit expects any part to be from its value
_MODEL_ERROR = 0.001  # standard, of each tone
_SKEW_S = 1e-7  # between the scope's channels
_MISMATCH = 0.005  # standard: a scale with more error than this has not been calibrated
_MISFIT_SIGMAS = 6.0
# Times the tones' errors. Fine tones on a resonance that has moved leave too narrow a way down.
_COARSE_TO_FINE = (1000.0, 100.0, 10.0, 1.0, 1.0)
_NEAR = 0.04  # a tone within this share of a figure's frequency serves as its own


def magnitude(bench: Bench, board: Board, point: Setting) -> Reading:
    """20·log₁₀|output/input| at `point.frequency`; or at its `test_point`, or from its `lead`."""
    return measured("magnitude", bench, board, point, _magnitude)


def centre_frequency(bench: Bench, board: Board, setting: Setting) -> Reading:
    """Where a notch is deepest, or a resonant band-pass highest."""
    return measured("centre_frequency", bench, board, setting, partial(take_figure, "centre"))


def q(bench: Bench, board: Board, setting: Setting) -> Reading:
    """The quality factor of the board's pair of poles."""
    return measured("q", bench, board, setting, _q)


def notch_depth(bench: Bench, board: Board, setting: Setting) -> Reading:
    """How far the bottom of the notch is below the pass band, dB."""
    return measured("notch_depth", bench, board, setting, _notch_depth)


def resolved_tone(
    bench: Bench, board: Board, case: Setting, frequency: float, effort: int
) -> PathTone:
    if not (found := path_tone(bench, board, case, frequency, effort)).resolved:
        raise Inconclusive("the output at this frequency is lost in the noise and the hum")
    return found


def take_gain(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    marks = solved_shape(board, case).survey.landmarks
    if marks.peak and "frequency" not in case:
        return take_figure("gain", bench, board, case, effort)
    frequency = case.get("frequency", marks.reference)
    found = path_tone(bench, board, case.without("frequency"), frequency, effort)
    size = abs(found.gain)
    return Reading(size, "V/V", scaled(found.budget, size), note=found.note, bound=found.bound)


def take_figure(name: str, bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    """`name` is a method of `Landmarks`."""
    shape = solved_shape(board, setting)
    marks = shape.survey.landmarks
    has = {
        "highpass_corner": marks.highpass,
        "lowpass_corner": marks.lowpass,
        "damping": marks.pair,
    }
    has |= {"residue": marks.notch, "centre": marks.notch or marks.peak, "gain": marks.peak}
    if not has[name]:
        raise Inconclusive("the board's circuit has no such feature")
    tones = {f: path_tone(bench, board, setting, f, effort) for f in shape.survey.frequencies}
    if not any(one.resolved for one in tones.values()):
        raise Unmeasurable(NO_RESPONSE)
    found, error = _fitted(bench, shape, getattr(marks, name), tones)
    nearest = min(abs(math.log(found.frequency / frequency)) for frequency in tones)
    if TESTED_HZ[0] <= found.frequency <= TESTED_HZ[1] and (nearest > _NEAR or name == "residue"):
        frequency = float(f"{found.frequency:.3g}")
        tones[frequency] = path_tone(bench, board, setting, frequency, effort)
        found, error = _fitted(bench, shape, getattr(marks, name), tones)
    budget = [Term("fit to the tones", error, random=True)]
    if name == "gain":  # which the tones' common scale moves in full
        budget += scaled(tones[marks.reference].scale.values(), found.value)
    unit = {"gain": "V/V", "damping": "", "residue": ""}.get(name, "Hz")
    return Reading(float(found.value), unit, combined(*budget))


def _magnitude(bench: Bench, board: Board, point: Setting, effort: int) -> Reading:
    case = point.without("frequency")
    if not isinstance(board.shape(case), SolvedShape):
        plain = tone(bench, board, case, point.frequency, effort)
        found = PathTone(plain.gain, plain.own, plain.scale, plain.trace, plain.note)
    else:
        found = path_tone(bench, board, case, point.frequency, effort)
    value = DECIBELS * math.log(abs(found.gain))
    return Reading(value, "dB", scaled(found.budget, DECIBELS), note=found.note, bound=found.bound)


def _q(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    damping = take_figure("damping", bench, board, setting, effort)
    if (value := number(damping)) < 3 * total(damping.budget):
        raise Inconclusive("the resonance is too sharp for these tones to give its Q")
    return Reading(1 / value, "", scaled(damping.budget, 1 / value**2))


def _notch_depth(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    residue = take_figure("residue", bench, board, setting, effort)
    found = size_or_bound(number(residue), "", residue.budget)
    share, bound = number(found), found.bound
    budget = scaled(found.budget, DECIBELS / share)
    note = "deeper than the tones can resolve" if bound else ""
    return Reading(-DECIBELS * math.log(share), "dB", budget, note=note, bound=bound and "at least")


def _fitted(
    bench: Bench,
    shape: SolvedShape,
    figure: Callable[[Solver], Figure],
    tones: dict[float, PathTone],
) -> tuple[Figure, float]:
    """The figure, and its standard uncertainty."""
    network = shape.solver.network
    spreads = np.where(
        network.having("component"), _FREE_SHARE * network.nominal, network.high - network.low
    )
    fit = Fit(network, list(_observations(bench, shape, tones)))
    found = fit.likeliest(network.nominal, spreads, errors=1.0)
    if found.misfit > _MISFIT_SIGMAS / 2:
        start = network.nominal
        for errors in _COARSE_TO_FINE:
            again = fit.likeliest(start, spreads, errors=errors)
            start = again.values
        found = min(found, again, key=lambda one: one.misfit)
    if found.misfit > _MISFIT_SIGMAS:
        raise Inconclusive("the response does not have the form of the circuit's")
    try:
        value = figure(shape.solver.with_values(found.values))
    except NoFigure:
        raise Inconclusive(
            "the response does not have this feature anywhere near its place"
        ) from None
    scatter = max(1.0, float(np.mean(found.misses**2)))
    return value, math.sqrt(variance(found, spreads, value.slopes) * scatter)


def _observations(
    bench: Bench, shape: SolvedShape, tones: dict[float, PathTone]
) -> Iterator[Observation]:
    for frequency, one in tones.items():
        probe = Probe(shape.solver.word, shape.survey.path.net, shape.survey.path.lead, frequency)
        size = abs(one.gain)
        if not one.resolved:
            yield Observation("size", probe, size, 0.3, side=1)
            continue
        # The parts' own losses leave about the same error in a notch as beside it.
        model = _MODEL_ERROR * max(1.0, abs(shape.gain) / size * bool(shape.survey.landmarks.notch))
        error, shared = math.hypot(total(one.own), model), total(one.scale.values())
        # Two channels' mismatch is the same in every tone, so more tones must not shrink it.
        shared *= math.sqrt(len(tones)) if shared > _MISMATCH else 1.0
        yield Observation("size", probe, size, math.hypot(error, shared))
        timing = bounded("", bench.scope.datasheet.linearity + math.tau * frequency * _SKEW_S).u
        yield Observation("angle", probe, cmath.phase(one.gain), math.hypot(error, timing))
