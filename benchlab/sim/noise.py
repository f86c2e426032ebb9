"""Noise at a node, with the spectrum that the circuit's own sources give it."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from benchlab.sim.modes import Modes
from benchlab.values import Array

_FREQUENCIES = np.geomspace(1e-4, 1e6, 81)
_WIDTHS = np.gradient(np.log(_FREQUENCIES)) * _FREQUENCIES
_MAX_NOISE_V = 5.0  # a loop that saturation has opened has endless gain, but its output has rails
_IMAGES = np.arange(-4, 5)[:, None]


@lru_cache(maxsize=256)
def _spectrum(modes: Modes, node: int) -> Array:
    return modes.noise_power(node, _FREQUENCIES) + 1e-40


def averaged_away(modes: Modes, node: int, aperture: float) -> float:
    """The rms of the noise that is too fast to show in a mean over `aperture`, V."""
    power = _spectrum(modes, node) * (1 - _passed(aperture))
    return min(float(np.sqrt(power @ _WIDTHS)), _MAX_NOISE_V)


def _passed(aperture: float) -> Array:
    """The share of each band's power that a mean over `aperture` keeps: sinc², smoothed."""
    return np.asarray(1 / (1 + 2 * (np.pi * _FREQUENCIES * aperture) ** 2))


class NoiseMaker:
    """What is slower than a record comes from waves that run on between records.

    Repeating a short reading therefore averages 1/f noise no better than on a real bench.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._slow = rng.normal(size=len(_FREQUENCIES)) + 1j * rng.normal(size=len(_FREQUENCIES))

    def make(
        self, modes: Modes, node: int, times: Array, interval: float, aperture: float
    ) -> Array:
        """Noise for samples centred on `times`, each a mean over `aperture`."""
        power = _spectrum(modes, node)
        length = 1 << (2 * max(len(times), 8) - 1).bit_length()
        bins = np.fft.rfftfreq(length, interval).astype(float)
        slow = bins[4] > _FREQUENCIES + _WIDTHS / 2
        split = _FREQUENCIES[slow][-1] + _WIDTHS[slow][-1] / 2 if slow.any() else 0.0

        coarse = np.linspace(times[0], times[-1], min(len(times), 64))
        waves = np.exp(2j * np.pi * np.outer(coarse, _FREQUENCIES[slow]))
        wander = (waves @ (self._slow * np.sqrt(power * _WIDTHS))[slow]).real

        share = np.clip((bins - split) / bins[1] + 0.5, 0, 1)
        density = _folded(power, bins, interval, aperture) * share
        white = np.fft.rfft(self._rng.normal(size=length))
        fast = np.fft.irfft(white * np.sqrt(density / (2 * interval)))[: len(times)]

        return np.asarray(
            np.clip(np.interp(times, coarse, wander) + fast, -_MAX_NOISE_V, _MAX_NOISE_V)
        )


@lru_cache
def _fold_points(bins: int) -> Array:
    """The bins at which the density is worked out; it is smooth between them."""
    return np.union1d(np.geomspace(1, bins, 48), np.linspace(1, bins, 24))


def _folded(power: Array, bins: Array, interval: float, aperture: float) -> Array:
    """The density after averaging over the aperture, with all that sampling aliases onto it."""
    points = bins[1] * _fold_points(len(bins) - 1)
    images = abs(points + _IMAGES / interval)
    level = np.exp(np.interp(np.log(images), np.log(_FREQUENCIES), np.log(power)))
    near = (level * np.sinc(images * aperture) ** 2).sum(axis=0)
    far = (power * _passed(aperture) * _WIDTHS)[_FREQUENCIES * interval > _IMAGES.max() + 0.5].sum()
    return np.asarray(np.interp(bins, points, near) + far * 2 * interval)
