"""The complex gain along one path of a netlist board, whatever the form of its response.

Each frequency gets the largest sine that every stage has room for, and a screen that fits what
comes out. A reading on the mains is taken there, with the hum in its budget: across a notch, the
response to either side says nothing of the middle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from benchlab.analysis.hum import Hum, find_mains
from benchlab.analysis.sine import clocked_frequency, fit_sine
from benchlab.boards.netlist.shape import SolvedShape, largest_input
from benchlab.boards.parts.fixture import SOURCE_PROBE, Drive
from benchlab.boards.stimuli import MAINS
from benchlab.circuit.survey import cable_loading
from benchlab.drivers.roles import Window
from benchlab.errors import Lacking, Overload
from benchlab.measure import channels, clipping, meter, scope, source
from benchlab.measure.at_rest import (
    LOADING_ERROR,
    hold,
    probe_loading,
    rest_level,
    resting,
    solved_shape,
    steady,
)
from benchlab.measure.budget import DECIBELS, Scale, bounded, combined, scaled, total
from benchlab.measure.headroom import TOO_MUCH_HUM
from benchlab.measure.limits import limit_of
from benchlab.measure.mains import WORST_HUM_V
from benchlab.measure.outcomes import SATURATED, Inconclusive, Unmeasurable
from benchlab.measure.settle import headroom, saturated
from benchlab.measure.state import shared
from benchlab.measure.tone import Tone, duration, fit_tone, points
from benchlab.measure.zoom import COUPLING_SETTLES_S, on_its_level, view, zoomed
from benchlab.values import Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_OSCILLATES = "the output oscillates"
_LEVELS = (1.0, 1.5, 2.2, 3.3, 4.7, 6.8)  # in each decade: few, so that few need calibrating
_SHARES = (1, 1 / 3, 1 / 10, 1 / 30, 1 / 100)  # of the signal, tried in turn while a stage clips
_LEAST_PEAK_V = 2e-3  # that any generator gives
_SCREEN = 2.4  # times the nominal peak
_FAINT_V, _CALIBRATED_V = 0.003, 0.042  # peak
_EMPTY = 8.0  # a screen this many times the signal is worth another record
_COUPLED_FROM_HZ = 30.0  # below it, AC coupling's own phase is too little known
_COARSE = 3.0  # times the screen that AC coupling would allow
_SURVEY_S, _SURVEY_POINTS = 0.5, 5000
_GRID_WANDER_HZ = 0.05  # standard
_OSCILLATING_SHARE = 0.1  # of the swing, rms, with no signal and the hum taken off
_DISTORTED_SHARE = 0.01
_TRANSIENT_LEFT = 2e-4  # of the signal, when the record begins
_FITTED_TRANSIENT_LEFT = 5e-3  # of a real pole, which the fit allows for
_HEAVY_LOAD = 0.02  # beyond this share, the source is read, not worked out
_CONTACT_OHMS = 1.2  # assumed: at most, in a lead with its relays
_GENERATOR_FLAT_HZ, _GENERATOR_FLATNESS = 100e3, 0.015
_RESOLVED_SIGMAS = 5.0
_DEAD_SHARE = 0.01  # of the nominal: a smaller signal would show only noise
_USUAL_DB = 1.0  # from the nominal, of a good board that has no limit there


@dataclass(frozen=True, eq=False)
class PathTone(Tone):
    """If it is not `resolved`, `gain` is the most that could have been missed."""

    resolved: bool = True
    distorted: bool = False

    @property
    def bound(self) -> Literal["at most"] | None:
        return None if self.resolved else "at most"

    @property
    def budget(self) -> tuple[Term, ...]:
        return combined(*self.own, *self.scale.values())


@shared
def path_tone(bench: Bench, board: Board, case: Setting, frequency: float, effort: int) -> PathTone:
    """A result that is distorted or out of limits stands only if a smaller signal gives it."""
    calibrated_peak = channels.largest_peak(bench)  # which may move the cables, so it comes first
    shape, rest = solved_shape(board, case), rest_level(bench, board, case)
    if saturated(shape, rest.burst.volts):
        raise Unmeasurable(SATURATED)
    nominal = max(abs(shape.gain * complex(shape.response(frequency))), 1e-9)
    room = min(
        largest_input(shape.solver, shape.survey.path.lead, frequency),
        0.95 * (board.parts.max_input - abs(shape.bias)),
        0.7 * headroom(shape, rest.volts) / nominal,
        calibrated_peak / nominal,
    )
    limit = limit_of(bench, board, "magnitude", case | {"frequency": frequency})
    low = -math.inf if limit.high is not None else DECIBELS * math.log(nominal) - _USUAL_DB
    low = low if limit.low is None else limit.low
    high = DECIBELS * math.log(nominal) + _USUAL_DB if limit.high is None else limit.high
    earlier = None
    for share in _SHARES:
        try:
            found = _recorded(
                bench, board, case, frequency, effort, _standard(share * room), nominal
            )
        except Lacking:  # a smaller signal than the wiring can give
            if earlier and not earlier.distorted:
                return earlier
            raise
        if found is None:
            earlier = None
            continue
        size = abs(found.gain)
        if not found.resolved:
            return earlier if earlier and abs(earlier.gain) < size else found
        slack = 0.0 if channels.metered(bench) else 2 * DECIBELS * total(found.scale.values())
        as_expected = (
            low - slack <= DECIBELS * math.log(size) <= high + slack and not found.distorted
        )
        if as_expected or (size < _DEAD_SHARE * nominal and not earlier):
            return found
        if earlier:
            doubt = size * total((*found.budget, *earlier.budget))
            if clipping.agree(abs(earlier.gain), size, doubt):
                return earlier
        earlier = found
    raise Inconclusive(clipping.NOT_LINEAR) if earlier else Unmeasurable(SATURATED)


@shared
def _hum(bench: Bench, board: Board, case: Setting) -> Hum:
    """What the probed net shows with no signal, wherever on the board it is picked up."""
    shape = solved_shape(board, case)
    hold(bench, board, case, resting(board, case))
    steady(bench, shape, shape.swing / 50)
    window, level = view(bench, shape.swing / 20 + 2 * shape.peak_to_peak)
    try:
        capture = zoomed(bench, shape, window, level, _SURVEY_S, _SURVEY_POINTS)
    except Unmeasurable:
        from_hum = WORST_HUM_V * abs(shape.gain * shape.response(MAINS)).max()
        if from_hum > headroom(shape, level):
            raise Inconclusive(TOO_MUCH_HUM) from None
        raise Unmeasurable(_OSCILLATES) from None
    found = find_mains(capture.times, capture.volts, capture.aperture, MAINS)
    hum = found.hum(_GRID_WANDER_HZ)
    if not found.detected[:3].any():
        either = np.ones(len(MAINS))
        hum = Hum(np.array(MAINS), found.floor[0] / 2 * either, 3 * _GRID_WANDER_HZ * either)
    unexplained = float(np.diff(capture.volts).std()) - hum.peak - shape.peak_to_peak
    if unexplained > _OSCILLATING_SHARE * shape.swing + 0.02:
        raise Unmeasurable(_OSCILLATES)
    return hum


def _recorded(
    bench: Bench,
    board: Board,
    case: Setting,
    frequency: float,
    effort: int,
    peak: float,
    nominal: float,
) -> PathTone | None:
    """`None` if the probed net meets a rail."""
    shape, signal = solved_shape(board, case), _source(bench, board, case, peak)
    given = signal.peak * signal.transfer
    hum = _hum(bench, board, case).above(1e-4 * given * nominal)
    seconds = duration(frequency, effort, hum)
    wait, taus = _settling(shape, frequency, seconds, nominal)
    source.calibrate(bench, "sine", signal, shape.bias)
    centre, wanted = rest_level(bench, board, case).volts, given * nominal

    def record(probe: int | None, centre: float, size: float) -> scope.Capture | None:
        window = _window(bench, size, centre, 2 * hum.peak + shape.peak_to_peak, frequency)
        span, calibration = window.span, scope.calibrated(bench, window.span)
        level = hold(bench, board, case, replace(signal.hookup, probe=probe))
        if probe != SOURCE_PROBE and abs(meter.read(bench, 1).volts[0] - centre) > span / 20:
            steady(bench, shape, span / 50)
        bench.generator.sine(frequency, 2 * signal.peak, level)
        scope.shown(bench, window)
        bench.clock.sleep(max(wait, COUPLING_SETTLES_S * window.ac_coupled))
        try:
            capture = scope.capture(
                bench,
                window,
                seconds,
                max(points(frequency, seconds), min(int(700 * seconds), 20_000)),
                drive=signal.peak,
                drive_level=level,
                calibration=calibration,
            )
        except Overload:
            return None
        except scope.GeneratorUnseen:
            if size > given * nominal:  # an output that is far too large also drives the input
                return None
            raise
        return on_its_level(capture, centre)

    capture, widened = record(signal.hookup.probe, centre, wanted), False
    while capture is None and _SCREEN * wanted < 2 * np.ptp(shape.rails):
        wanted, widened = 2.5 * max(wanted, scope.finest_span(bench) / _SCREEN), True
        capture = record(signal.hookup.probe, centre, wanted)
    if capture is None or saturated(shape, capture.volts):
        return None
    seen = float(np.ptp(capture.volts))
    if not widened and _EMPTY * seen < _SCREEN * wanted:
        capture = record(signal.hookup.probe, centre, max(seen, wanted / 100)) or capture

    phasor, own, harmonics = _phasor(bench, capture, frequency, taus, hum, shape)
    size, floor = abs(phasor), total(own)
    true, generator_error = source.true_peak(bench, "sine", signal, frequency, capture, shape.bias)
    at_input = true * signal.transfer
    scale: Scale = {
        ("sine", signal.peak): generator_error,
        ("scope", capture.window.span): capture.calibration.gain_error,
        **{(term.source, signal.hookup.ratio): term for term in signal.budget},
    }
    trace = capture.trace("sine")
    if size < _RESOLVED_SIGMAS * floor:
        note = f"at the bench's floor, which is set by {max(own, key=lambda term: term.u).source}"
        return PathTone((size + 3 * floor) / at_input, (), {}, trace, note, resolved=False)

    own = (*scaled(own, 1 / size), *source.mismatch(bench, frequency))
    load = signal.resistance * complex(
        shape.solver.input_admittance(shape.survey.path.lead, frequency)[0]
    )
    fed, metered = None, channels.metered(bench)
    if abs(load) > _HEAVY_LOAD and bench.wiring.reaches(SOURCE_PROBE):
        fed = record(SOURCE_PROBE, shape.bias, given)
    if fed:
        reached, its_own, _ = _phasor(bench, fed, frequency, (), Hum(), None)
        gain, own = phasor / reached, (*own, *scaled(its_own, 1 / abs(reached)))
        scale = {n: one.calibration.gain_error for n, one in enumerate((capture, fed))}
    elif signal.transfer == 1 and not metered:  # the scope has seen the board's own input
        gain = phasor / at_input
    else:
        # With no attenuator, the scope's view of the generator has the load's phase in it already.
        gain = phasor / at_input * (abs(1 + load) if signal.transfer == 1 else 1 + load)
        own = (*own, bounded("source's load", LOADING_ERROR * abs(load)))
    own = (*own, bounded("relay's contact", _CONTACT_OHMS * abs(load) / signal.resistance))
    loading = probe_loading(bench, shape, frequency)
    cable = float(cable_loading(shape.solver, shape.survey.path.net, frequency)[0])
    own = (*own, bounded("probe's load", LOADING_ERROR * abs(loading) + cable))
    if frequency > _GENERATOR_FLAT_HZ and metered and not fed:
        own = (*own, bounded("generator's flatness", _GENERATOR_FLATNESS))
    # In a notch the generator's own harmonics come through at the pass band's gain.
    passed = 2e-3 * given * max(shape.survey.peak, nominal)
    distorted = harmonics > _DISTORTED_SHARE * size + 10 * floor + 2 * hum.peak + passed
    return PathTone(gain * (1 + loading), combined(*own), scale, trace, distorted=distorted)


def _window(bench: Bench, size: float, centre: float, noise: float, frequency: float) -> Window:
    """For a sine of `size` volts peak. A scope's fine scales do not reach far from ground."""
    sheet = bench.scope.datasheet
    # The finest scales cannot be calibrated, so they are kept for what nothing else shows.
    size = max(size, _CALIBRATED_V) if size > _FAINT_V else size
    height = _SCREEN * size + 2 * sheet.offset_floor + noise
    direct, coupled = (
        scope.span_for(bench, float(f"{height + 2 * sheet.offset_of_setting * abs(at):.2g}"), at)
        for at in (round(centre, 2), 0.0)
    )
    window = Window(coupled, ac_coupled=True)
    worth_it = frequency >= _COUPLED_FROM_HZ and direct > _COARSE * coupled
    if worth_it and scope.shown(bench, window).ac_coupled:
        scope.coupling_response(bench, frequency)  # now, since the first call moves the relays
        return window
    return Window(direct, centre)


def _phasor(
    bench: Bench,
    capture: scope.Capture,
    frequency: float,
    taus: tuple[float, ...],
    hum: Hum,
    shape: SolvedShape | None,
) -> tuple[complex, tuple[Term, ...], float]:
    """Peak volts, at their angle from the generator's; their budget; and the harmonics' size."""
    clocked = clocked_frequency(capture.times, capture.drive, frequency)
    output = fit_tone(capture, clocked, taus, hum, harmonics=3)
    (reference,) = fit_sine(capture.times, capture.drive, clocked, capture.aperture).phasors
    noise = shape.noise_power if shape else np.zeros_like
    own = capture.budget(output.amplitude, output.residual, noise, hum)
    harmonics = math.hypot(*map(abs, output.phasors[1:]))
    phasor = output.phasors[0] * abs(reference) / reference
    if capture.window.ac_coupled:
        passed, error = scope.coupling_response(bench, frequency)
        phasor, own = phasor / passed, (*own, *scaled((error,), abs(phasor)))
    return phasor, own, harmonics


def _source(bench: Bench, board: Board, case: Setting, peak: float) -> source.Source:
    """No attenuator can pass an input's bias."""
    if (shape := solved_shape(board, case)).bias:
        peak = min(
            max(peak, _LEAST_PEAK_V), bench.wiring.largest_peak(), channels.largest_peak(bench)
        )
        signal = source.Source(board.hookup(case), peak, 1.0)
    else:
        signal = source.differential(bench, board, case, peak, plain=True)
    drive: Drive = "minus" if shape.survey.path.lead == "minus" else "plus"
    return replace(signal, hookup=replace(signal.hookup, drive=drive, probe=board.probe(case)))


def _settling(
    shape: SolvedShape, frequency: float, seconds: float, nominal: float
) -> tuple[float, tuple[float, ...]]:
    """How long the sine's start takes to die away, and the slow poles that the fit allows for."""
    wait, taus = 0.0, []
    for pole in shape.survey.poles:
        tau, omega = -1 / pole.real, math.tau * frequency
        start = min(abs(pole) / omega, omega / abs(pole)) * shape.survey.peak / nominal
        fitted = bool(not pole.imag and tau > seconds / 10)
        left = _FITTED_TRANSIENT_LEFT * max(tau / seconds, 1) ** 2 if fitted else _TRANSIENT_LEFT
        wait = max(wait, 1.2 * tau * math.log(max(min(start, 1e4) / min(left, 0.2), 1.0)))
        taus += [float(tau)] * fitted
    return wait, tuple(sorted(taus, reverse=True)[:2])


def _standard(peak: float) -> float:
    decade = math.floor(math.log10(peak))
    return max(step for n in _LEVELS if (step := float(f"{n}e{decade}")) <= peak * (1 + 1e-9))
