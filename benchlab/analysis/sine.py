"""A sine of known frequency, and its harmonics, in a record that may be drifting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchlab.analysis.linear import Estimate, drift_columns, fit
from benchlab.values import Array

_SIDE_BINS = 12  # two dozen in all, which give the noise to a tenth


@dataclass(frozen=True, eq=False)
class SineFit:
    phasors: list[complex]  # peak volts: the fundamental, then each harmonic
    amplitude: Estimate  # of the fundamental
    residual: Array


def fit_sine(
    times: Array,
    volts: Array,
    frequency: float,
    aperture: float,
    taus: Sequence[float] = (),
    harmonics: int = 1,
    hum: Sequence[Array] = (),
) -> SineFit:
    """Each sample is a mean over `aperture`, whose droop is taken out. `hum` adds columns."""
    result = fit([*sine_columns(times, frequency, aperture, taus, harmonics), *hum], volts)
    phasors = [complex(*pair) for pair in result.coefficients[: 2 * harmonics].reshape(-1, 2)]
    angle = np.angle(phasors[0])
    return SineFit(phasors, result.combination([np.cos(angle), np.sin(angle)]), result.residual)


def sine_columns(
    times: Array, frequency: float, aperture: float, taus: Sequence[float], harmonics: int
) -> list[Array]:
    """Two for each harmonic, then the board's drift."""
    elapsed = times - times[0]
    columns = []
    for order in range(1, harmonics + 1):
        wave = np.exp(2j * np.pi * order * frequency * elapsed)
        wave *= np.sinc(order * frequency * aperture)
        columns += [wave.real, -wave.imag]
    return [*columns, *drift_columns(elapsed, taus, elapsed[-1])]


def noise_beside(residual: Array, cycles: float) -> float:
    """The noise in the amplitude of a sine of so many `cycles`, from the bins to either side.

    It is zero for a record too short to have them.
    """
    powers = abs(2 * np.fft.rfft(residual) / len(residual)) ** 2
    apart = abs(np.arange(len(powers)) - cycles)
    if cycles < 2 * _SIDE_BINS:
        return 0.0
    return float(np.sqrt(powers[(apart > 1) & (apart <= _SIDE_BINS)].mean() / 2))


def clocked_frequency(times: Array, volts: Array, frequency: float) -> float:
    """A clean sine's frequency by the record's own clock, whose error adds up over many cycles."""
    length = min(len(times) // 2, int(np.searchsorted(times - times[0], 1000 / frequency)))
    lapse = times[length] - times[0]
    if lapse * frequency < 50:
        return frequency
    first, second = (
        fit_sine(times[part], volts[part], frequency, 0.0).phasors[0]
        for part in (slice(length), slice(length, 2 * length))
    )
    slip = np.angle(second / first * np.exp(-2j * np.pi * frequency * lapse))
    return float(frequency + slip / (2 * np.pi * lapse))


def fit_loosely_timed_sine(
    times: Array, volts: Array, frequency: float, aperture: float
) -> SineFit:
    """For a meter, whose readings are evenly spaced but whose rate is known only roughly."""
    seen = loosely_timed_frequency(times, volts, frequency)
    return fit_sine(times, volts, seen, aperture * frequency / seen)


def loosely_timed_frequency(times: Array, volts: Array, frequency: float) -> float:
    """A sine's frequency by the record's own clock, which a busy host may stretch twofold."""
    step = min(0.1 * frequency, 0.4 / np.ptp(times))
    trials = np.arange(0.45 * frequency, 1.2 * frequency, step)
    for _ in range(4):
        misfits = [fit_sine(times, volts, trial, 0.0).residual.var() for trial in trials]
        best, tried = trials[np.argmin(misfits)], trials
        trials, step = best + step * np.linspace(-1, 1, 9), step / 4
    curve, slope, _ = np.polyfit(tried - best, misfits, 2)
    return float(np.clip(best - slope / (2 * curve), tried[0], tried[-1]) if curve > 0 else best)
