"""Harmonic distortion, read by the meter: a scope's own is larger than a good amplifier's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.hum import Hum
from benchlab.analysis.sine import SineFit
from benchlab.boards.parts.fixture import GENERATOR_PROBE, Hookup
from benchlab.boards.stimuli import MAINS
from benchlab.measure import meter, source
from benchlab.measure.budget import scaled
from benchlab.measure.floor import size_or_bound
from benchlab.measure.headroom import TOO_MUCH_HUM, room_at_rest, usable_swing
from benchlab.measure.mains import hum_at_output
from benchlab.measure.meter_sine import fit_burst
from benchlab.measure.outcomes import (
    SATURATED,
    Inconclusive,
    Unmeasurable,
    check_response,
)
from benchlab.measure.reading import measured
from benchlab.measure.settle import disturbed, saturated, settle
from benchlab.measure.state import calibration
from benchlab.measure.stimulus import LEVEL
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_HIGHEST = 7  # harmonic
_FOLLOWED = 0.4 / (meter.QUICK_NPLC * meter.CYCLE_S)  # Hz, safely below half the meter's rate
_BURSTS = 4
_GENERATOR_DISTORTION = 2e-3  # the most in any supported model's datasheet


def distortion(bench: Bench, board: Board, case: Setting) -> Reading:
    """The harmonics' rms against the fundamental's, for `case.amplitude` peak to peak.

    Harmonics at a mains frequency are left out, since hum cannot be told from them.
    """
    return measured("distortion", bench, board, case, _distortion)


def _distortion(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    frequency, shape = case.frequency, board.shape(case)
    orders = [
        order
        for order in range(2, _HIGHEST + 1)
        if order * frequency < _FOLLOWED and min(abs(order * frequency - f) for f in MAINS) > 1
    ]
    if 3 * frequency >= _FOLLOWED or not orders:
        raise Inconclusive("the meter is too slow for these harmonics")
    hum = hum_at_output(bench, board, case)
    peak = case.get("amplitude", 2 * LEVEL * usable_swing(shape, hum, None) / abs(shape.gain)) / 2
    signal = source.differential(bench, board, case, peak, exact="amplitude" in case)
    if signal.peak * signal.transfer < 0.95 * peak and "amplitude" in case:
        raise Inconclusive("the amplitude is more than the board's max_input or the bench allows")
    impure = _generators(bench, frequency, signal.peak, tuple(orders))
    rest = settle(bench, board, case, replace(signal.hookup, probe=board.probe(case)))
    bench.generator.sine(frequency, 2 * signal.peak)
    disturbed(bench)
    bench.clock.sleep(10 * shape.delay)
    bursts = [_burst(bench, frequency, shape.rails[1]) for _ in range(_BURSTS * effort)]
    if any(saturated(shape, burst.volts) for burst in bursts):
        left_over = room_at_rest(shape, rest) - abs(shape.gain) * peak
        raise Inconclusive(TOO_MUCH_HUM) if 0 < left_over < hum.peak else Unmeasurable(SATURATED)
    fits, left = zip(
        *(fit_burst(burst, frequency, hum, shape.highpass, orders) for burst in bursts),
        strict=True,
    )
    last, size = fits[-1], fits[-1].amplitude.value
    check_response(size, shape.gain * peak)
    noise = bursts[-1].noise(last.amplitude.weights, last.residual, shape.noise_power)
    folded = Term("mains hum", float(np.linalg.norm(left[-1].peaks)), random=True)
    floor = scaled(
        [*scaled([noise], math.sqrt(len(orders))), folded], 1 / size / math.sqrt(len(fits))
    )
    found = size_or_bound(_share(fits, orders), "", (*floor, Term("the generator", impure)))
    return replace(found, traces=(bursts[-1].trace("sine"),))


@calibration
def _generators(bench: Bench, frequency: float, peak: float, orders: tuple[int, ...]) -> float:
    """The generator's own distortion as a standard uncertainty: its phase is not known."""
    if not bench.wiring.reaches(GENERATOR_PROBE):
        return _GENERATOR_DISTORTION / math.sqrt(2)
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    bench.generator.sine(frequency, 2 * peak)
    fitted = fit_burst(_burst(bench, frequency, peak), frequency, Hum(), (), orders)[0]
    return _share([fitted], list(orders)) / math.sqrt(2)


def _burst(bench: Bench, frequency: float, expected: float) -> meter.Burst:
    """Twenty cycles or more, as fast as their harmonics need."""
    nplc = next((n for n in (10.0, 1.0) if n * meter.CYCLE_S * frequency <= 0.04), meter.QUICK_NPLC)
    return meter.read(bench, meter.MOST_READINGS, nplc, expected)


def _share(fits: Sequence[SineFit], orders: list[int]) -> float:
    """Each record's harmonics are turned to its fundamental's phase, so that noise averages out."""
    phasors, multiples = np.array([fit.phasors for fit in fits]), np.array(orders)
    first = phasors[:, :1]
    turned = phasors[:, multiples - 1] / abs(first) / np.exp(1j * multiples * np.angle(first))
    return float(np.linalg.norm(turned.mean(axis=0)))
