"""Mains hum in a record: finding it, fitting it out, and what it still does to a result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from benchlab.analysis.linear import fit
from benchlab.values import Array

_HIGHEST_HARMONIC = 25  # rectifiers and dimmers put little above this
_GRID_TOLERANCE_HZ = 1.0  # a public grid keeps within 0.2 Hz, and a generator set within 1 Hz
_DETECTED_SIGMAS = 4.5  # noise alone reaches this once in 25,000 lines
_NOISE_BAND_HZ = 20.0  # to either side of a line: wide enough to average, clear of the next
_FEWEST_CYCLES = 0.7  # a record with less of a line sees it as drift
_SLIP_RAD = 0.02  # of a line's phase over a record, beyond which its slip is fitted too
_MOST_OVERLAP = 0.5  # of a line's power, that the signal's own columns may be able to imitate


@dataclass(frozen=True, eq=False)
class Hum:
    """Steady lines, each with its peak in volts and how far its frequency may have moved."""

    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    peaks: Array = field(default_factory=lambda: np.zeros(0))
    wander: Array = field(default_factory=lambda: np.zeros(0))  # Hz, standard uncertainty

    @property
    def peak(self) -> float:
        """With every line at its crest at once."""
        return float(self.peaks.sum())

    def times(self, factors: Array | float) -> Hum:
        return replace(self, peaks=self.peaks * factors)

    def above(self, volts: float) -> Hum:
        return self.chosen(self.peaks > volts)

    def clear_of(self, frequencies: Sequence[float], seconds: float) -> Hum:
        """The lines that a record of this length can tell from each of `frequencies`."""
        apart = abs(self.frequencies[:, None] - frequencies).min(axis=1, initial=math.inf)
        return self.chosen(apart * seconds > _FEWEST_CYCLES)

    def separation(self, frequency: float) -> float:
        """From the nearest line, Hz."""
        return float(abs(self.frequencies - frequency).min(initial=math.inf))

    def columns(self, times: Array) -> list[Array]:
        """For a fit to take these lines out. Those that the record cannot resolve are left in."""
        seconds, rate = float(np.ptp(times)), 1 / (times[1] - times[0])
        lines = self.chosen(self.frequencies < 0.45 * rate).clear_of([0.0], seconds)
        centred = times - times.mean()
        columns: list[Array] = []
        for wave, peak, wander in zip(
            _waves(lines.frequencies, centred), lines.peaks, lines.wander, strict=True
        ):
            columns += [wave.real, wave.imag]
            if math.pi * wander * seconds * peak > _SLIP_RAD * self.peaks.max():
                columns += [wave.real * centred, wave.imag * centred]
        return columns

    def effect(self, weights: Array, times: Array, aperture: float) -> float:
        """The standard uncertainty that these lines leave in `weights @ samples`.

        A fit that took a line out is blind at its frequency, so only its wander counts.
        """
        peaks = self.peaks * np.sinc(self.frequencies * aperture)
        sides = (_waves(self.frequencies + way * self.wander, times) @ weights for way in (-1, 1))
        return float(np.linalg.norm([peaks * abs(side) for side in sides]) / 2)

    def chosen(self, which: NDArray[np.bool_]) -> Hum:
        return Hum(self.frequencies[which], self.peaks[which], self.wander[which])


@dataclass(frozen=True, eq=False)
class Harmonics:
    """What a record holds at a mains frequency and its multiples, fundamental first."""

    fundamental: float  # Hz
    peaks: Array
    noise: Array  # the standard uncertainty of each peak

    @property
    def frequencies(self) -> Array:
        return self.fundamental * np.arange(1.0, len(self.peaks) + 1)

    @property
    def detected(self) -> NDArray[np.bool_]:
        return self.peaks > self.floor

    @property
    def floor(self) -> Array:
        return _DETECTED_SIGMAS * self.noise

    def hum(self, wander: float) -> Hum:
        """The fundamental, which may move by `wander` Hz, and each harmonic that was detected."""
        lines = Hum(self.frequencies, self.peaks, wander * self.frequencies / self.fundamental)
        return lines.chosen(self.detected | (self.frequencies == self.fundamental))


def find_mains(times: Array, volts: Array, aperture: float, nominals: Sequence[float]) -> Harmonics:
    """The harmonics of whichever nominal frequency stands out more from the noise."""
    place = np.linspace(-1, 1, len(times))
    level = fit([place**power for power in range(4)], volts).residual
    window = np.hanning(len(times))
    length = 1 << (8 * len(times) - 1).bit_length()  # padded, so that a peak lies near a bin
    spectrum = abs(np.fft.rfft(level * window, length)) * 2 / window.sum()
    bins = np.fft.rfftfreq(length, times[1] - times[0]).astype(float)

    def near(nominal: float) -> Harmonics:
        orders = np.arange(1, min(_HIGHEST_HARMONIC, int(0.9 * bins[-1] / nominal)) + 1)
        trials = nominal + _GRID_TOLERANCE_HZ * np.linspace(-1, 1, 801)
        power = (_between_bins(spectrum, np.outer(trials, orders[:3]) / bins[1]) ** 2).sum(axis=1)
        lines = trials[power.argmax()] * orders
        # The median of a noise's magnitudes is √ln 4 times the scatter of each of its two parts.
        noise = [np.median(spectrum[abs(bins - line) < _NOISE_BAND_HZ]) for line in lines]
        droop = abs(np.sinc(lines * aperture))
        peaks = _between_bins(spectrum, lines / bins[1])
        return Harmonics(float(lines[0]), peaks / droop, noise / droop / math.sqrt(math.log(4)))

    return max(map(near, nominals), key=lambda found: (found.peaks / found.floor)[:3].max())


def without_hum(
    times: Array,
    volts: Array,
    hum: Hum,
    signal: Sequence[Array],
    used: NDArray[np.bool_] | None = None,
    clock_error: float = 0.0,
) -> tuple[Array, Hum]:
    """`volts` less the hum that its `used` samples show, and the lines that had to be left in.

    `signal` are columns for everything else in the record. The record's clock may be off by the
    fraction `clock_error`, as a meter's is, so the lines are first looked for.
    """
    if not len(hum.peaks):
        return volts, hum
    picked = slice(None) if used is None else used
    elapsed, rest = times - times[0], fit(signal, volts, used).residual
    basis = np.linalg.qr(np.column_stack(signal)[picked])[0]
    strongest = hum.peaks.argmax()
    frequency = hum.frequencies[strongest]
    reach = clock_error * frequency + 3 * hum.wander[strongest]
    for _ in range(3):
        trials = frequency + reach * np.linspace(-1, 1, 17 + int(8 * reach * elapsed[-1]))
        waves = _waves(trials, elapsed)[:, picked]
        waves -= waves @ basis @ basis.T
        explained = abs(waves @ rest) ** 2 / (abs(waves) ** 2).sum(axis=1)
        frequency, reach = trials[explained.argmax()], trials[1] - trials[0]
    hum = replace(hum, frequencies=hum.frequencies * frequency / hum.frequencies[strongest])

    columns: list[Array] = []
    left = np.ones(len(hum.peaks), bool)
    for line in np.argsort(-hum.peaks):
        (wave,) = _waves(hum.frequencies[line : line + 1], elapsed)
        parts = np.column_stack([wave.real[picked], wave.imag[picked]])
        own = parts - basis @ (basis.T @ parts)
        if np.linalg.eigvalsh(own.T @ own)[0] > (1 - _MOST_OVERLAP) * len(parts) / 2:
            columns += [wave.real, wave.imag]
            basis, left[line] = np.column_stack([basis, np.linalg.qr(own)[0]]), False
    if columns:
        sizes = fit([*columns, *signal], volts, used).coefficients[: len(columns)]
        volts = volts - sizes @ np.array(columns)
    return volts, hum.chosen(left)


def _waves(frequencies: Array, times: Array) -> NDArray[np.complex128]:
    """A row for each frequency. The times are evenly spaced, so few exponentials are needed."""
    block, rates = math.isqrt(len(times)) + 1, 2j * np.pi * frequencies[:, None, None]
    waves = np.exp(rates * times[::block, None]) * np.exp(rates * (times[:block] - times[0]))
    return np.asarray(waves.reshape(len(waves), waves.shape[1] * block)[:, : len(times)])


def _between_bins(spectrum: Array, places: Array) -> Array:
    """By the parabola through the three nearest."""
    nearest = np.clip(np.rint(places).astype(int), 1, len(spectrum) - 2)
    before, at, after = (spectrum[nearest + step] for step in (-1, 0, 1))
    off = places - nearest
    return np.asarray(at + off * (after - before) / 2 + off**2 * (after - 2 * at + before) / 2)
