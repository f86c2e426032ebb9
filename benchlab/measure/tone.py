"""The board's complex gain at one frequency."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.sine import SineFit, clocked_frequency, fit_sine, noise_beside
from benchlab.boards.parts.fixture import Hookup
from benchlab.drivers.roles import Window
from benchlab.measure import channels, clipping, scope, source
from benchlab.measure.budget import Scale, bounded, combined, scaled, total
from benchlab.measure.headroom import usable_swing
from benchlab.measure.mains import CYCLES_APART, FLANK_HZ, flanks
from benchlab.measure.outcomes import NO_RESPONSE, Inconclusive, Unmeasurable, check_response
from benchlab.measure.settle import disturbed
from benchlab.measure.state import calibration, shared
from benchlab.measure.stimulus import LEVEL, drive, hum_that_matters

if TYPE_CHECKING:
    from benchlab.analysis.hum import Hum
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape
    from benchlab.measure.scope import Capture
    from benchlab.values import Setting, Term, Trace

_SHORTEST_S = 0.02
_NOISE_GOAL = 0.004  # relative, standard: enough for the upper corner to 2 %
_LONGEST_FOR_NOISE_S = 0.5
_FULL_LEVEL = 0.85  # of the usable swing
_START_SHARE = 0.5  # of a sine at the high-pass corner, that its start adds to the first crests
_GAIN_ROOM = 1.15  # on the screen, for a unit with more gain than nominal
_MOST_CYCLES = 2500  # in a record, so that each still has 40 points
_GENERATOR_FLAT_HZ = 100e3  # above this its amplitude may be 1 % off, so the scope watches it
_SCOPE_FLATNESS = 0.003  # assumed: between its two channels, up to 5 MHz
_DISTORTED_SHARE = 0.01  # of harmonics, beyond which the board is clipping
_RAMP_LEAVES = 0.7  # of the residual: noise alone gives a ramp far less to take
_HARMLESS_HUM = 1e-3  # of the signal: under the other errors of a tone
_RESOLVED_SIGMAS = 3.0
_EXPECTED_SIGMAS = 20.0  # a signal that should stand this clear, and does not, is missing
_BEND = 0.1  # of (offset/frequency)²: how a good unit's response curves away from the nominal


@dataclass(frozen=True, eq=False)
class Tone:
    gain: complex
    own: tuple[Term, ...]  # relative, of this record alone
    scale: Scale
    trace: Trace
    note: str = ""


def duration(frequency: float, effort: int, hum: Hum, least: float = 0.0) -> float:
    """Two cycles or more, and long enough to tell the sine from each line of `hum` near it."""
    apart = abs(hum.frequencies - frequency)
    resolving = CYCLES_APART / apart[apart > 0.75 * FLANK_HZ].min(initial=math.inf)
    seconds = max(max(2 / frequency, _SHORTEST_S, least) * effort, resolving)
    return float(min(seconds, _MOST_CYCLES / frequency, scope.LONGEST_S))


def points(frequency: float, seconds: float) -> int:
    return int(min(max(1000, 40 * frequency * seconds), 100_000))


def fit_tone(
    capture: Capture, frequency: float, taus: Sequence[float], hum: Hum, harmonics: int = 1
) -> SineFit:
    """With every line of `hum` that the record can tell from the sine and its harmonics.

    A board that has lost its high-pass pole drifts, which would pass for distortion. So a ramp is
    fitted as well, if it takes away much of the residual.
    """
    times = capture.times
    clear = hum.clear_of([frequency * order for order in range(1, harmonics + 1)], times[-1])
    fitted = partial(fit_sine, times, capture.volts, frequency, capture.aperture, taus, harmonics)
    plain = fitted(columns := clear.columns(times))
    if len(taus) != 1 or plain.residual.std() < _DISTORTED_SHARE * plain.amplitude.value:
        return plain
    ramped = fitted([*columns, times])
    return ramped if ramped.residual.std() < _RAMP_LEAVES * plain.residual.std() else plain


def tone_budget(
    capture: Capture, output: SineFit, frequency: float, shape: Shape, hum: Hum
) -> tuple[Term, ...]:
    """Of the amplitude. A unit may be noisier at this frequency than its nominal circuit."""
    seen = noise_beside(output.residual, frequency * len(capture.times) * capture.interval)
    budget = capture.budget(output.amplitude, output.residual, shape.noise_power, hum)
    return tuple(replace(term, u=max(term.u, seen)) if term.random else term for term in budget)


def beside_the_mains(frequencies: Sequence[float]) -> str:
    return f"from {frequencies[0]:g} Hz and {frequencies[1]:g} Hz, to either side of the mains hum"


@shared
def tone(
    bench: Bench, board: Board, setting: Setting, frequency: float, effort: int, wait: float = 0.0
) -> Tone:
    """The fit allows for the board's own settling, so `wait` is needed only by the textbook.

    A frequency that lies on the mains is measured to either side, if the hum would show.
    """
    sides = flanks(hum_that_matters(bench, board, setting), frequency)
    if not sides:
        return _recorded(bench, board, setting, frequency, effort, wait)[0]
    direct = None
    with suppress(Inconclusive):
        direct, hum_share = _recorded(bench, board, setting, frequency, effort, wait)
        if hum_share < _HARMLESS_HUM:
            return direct
    shape = board.shape(setting)
    found = [tone(bench, board, setting, side, effort, wait) for side in sides]
    below, above = np.array([one.gain for one in found]) / shape.response(sides)
    gain = complex((below + above) / 2 * shape.response(frequency))
    bend = _BEND * (sides[1] / frequency - 1) ** 2 + abs((above - below) / (above + below)) ** 2
    own = combined(*scaled((*found[0].own, *found[1].own), 1 / 2), bounded("interpolation", bend))
    # A notch between the two sides shows only in the reading on the mains itself.
    if direct and abs(direct.gain - gain) > 4 * abs(direct.gain) * total((*direct.own, *own)):
        return direct
    return replace(found[0], gain=gain, own=own, note=beside_the_mains(sides))


def _recorded(
    bench: Bench, board: Board, setting: Setting, frequency: float, effort: int, wait: float
) -> tuple[Tone, float]:
    """One record's result, and the share of it that hum leaves uncertain."""
    shape = board.shape(setting)
    hum = hum_that_matters(bench, board, setting)
    at_input = LEVEL * usable_swing(shape, hum, None) / abs(shape.gain)
    for_noise = shape.noise.power(np.array([frequency]))[0] / (at_input * _NOISE_GOAL) ** 2
    seconds = duration(frequency, effort, hum, min(for_noise, _LONGEST_FOR_NOISE_S))
    if len(shape.highpass) > 2:  # they settle in more ways than the fit allows for
        wait = max(wait, 12 * shape.tau)
    level, passed, fill = LEVEL, abs(complex(shape.response(frequency))), 1.0
    if effort > 1:  # a close call gets a sine that fills the screen, from a board at rest
        disturbed(bench)
        start = _START_SHARE * min(shape.highpass_corner / frequency, 1.0)
        level, fill = _FULL_LEVEL / (1 + start), min(_FULL_LEVEL * passed * _GAIN_ROOM, 1.0)
        wait = max(wait, 5 * shape.tau if start > 0.1 else 0.0)
    level *= clipping.signal_share(bench, board, setting)
    record = partial(drive, bench, board, setting, "sine", frequency, seconds, wait=wait, fill=fill)
    for _ in range(clipping.STEPS + 1):
        driven = record(points=points(frequency, seconds), level=level)
        capture, hum = driven.capture, driven.hum
        seen = clocked_frequency(capture.times, capture.drive, frequency)
        output = fit_tone(capture, seen, shape.highpass, hum, harmonics=3)
        own = tone_budget(capture, output, frequency, shape, hum)
        size = output.amplitude.value
        expected = abs(shape.gain) * passed * driven.peak
        _check_resolved(size, expected, total(own))
        unfitted = hum.peak - hum.clear_of([2 * seen, 3 * seen], capture.times[-1]).peak
        harmonics = math.hypot(*map(abs, output.phasors[1:]))
        if harmonics < _DISTORTED_SHARE * size + 10 * total(own) + 2 * unfitted:
            break
        level *= clipping.SMALLER
        disturbed(bench)
    else:
        raise Inconclusive(clipping.NOT_LINEAR)
    (reference,) = fit_sine(capture.times, capture.drive, seen, capture.aperture).phasors
    gain = output.phasors[0] / (driven.peak * reference / abs(reference))
    own = (*own, *scaled(source.mismatch(bench, frequency), size))
    if frequency > _GENERATOR_FLAT_HZ and channels.metered(bench):
        gain *= _slow_sine_on_scope(bench, driven.level) / abs(reference)
        own = (*own, bounded("scope flatness", _SCOPE_FLATNESS * size))
    hum_share = hum.effect(output.amplitude.weights, capture.times, capture.aperture) / size
    return Tone(gain, scaled(own, 1 / size), driven.scale, capture.trace("sine")), hum_share


def _check_resolved(size: float, expected: float, uncertainty: float) -> None:
    if size > _RESOLVED_SIGMAS * uncertainty:
        check_response(size, expected)
    elif expected > _EXPECTED_SIGMAS * uncertainty:
        raise Unmeasurable(NO_RESPONSE)
    else:
        raise Inconclusive("the output at this frequency is lost in the noise and the hum")


@calibration
def _slow_sine_on_scope(bench: Bench, peak: float) -> float:
    """What the scope's generator channel makes of `peak` at 1 kHz, where the generator is true."""
    bench.connect(Hookup())
    bench.generator.sine(1e3, 2 * peak)
    record = scope.capture(bench, Window(1.0), _SHORTEST_S, drive=peak)
    return fit_sine(record.times, record.drive, 1e3, record.aperture).amplitude.value
