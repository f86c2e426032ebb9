"""Carries noise and a converter's non-linearity to a result that is linear in its samples."""

from collections.abc import Callable

import numpy as np

from benchlab.values import Array

Spectrum = Callable[[Array], Array]  # Hz to V²/Hz

_SLOWEST = 1e-4  # Hz; 1/f noise slower than a few hours is part of the value
_IMAGES = np.arange(-6, 7)[:, None]
_LAGS, _LEAST_LAG = 16, 4  # in a record, and samples in each: enough for a rough ratio
_NOISIEST = 3.0  # times the typical power, for a good part; more is a pattern and not noise
_ZONES = 16
_SAWTOOTH = 4  # harmonics
_LIVELY_STEPS = 0.45  # rms of a record: noise of this size makes a converter linear to a tenth


def variance(weights: Array, interval: float, aperture: float, spectrum: Spectrum) -> float:
    """Of `weights @ samples`, for evenly spaced samples that are each a mean over `aperture`."""
    length = max(256, 1 << (4 * len(weights) - 1).bit_length())
    bins = np.fft.rfftfreq(length, interval)[1:]
    points = np.geomspace(bins[0], bins[-1], 32)
    images = abs(points + _IMAGES / interval)
    folded = (spectrum(images) * np.sinc(images * aperture) ** 2).sum(axis=0)
    density = np.exp(np.interp(np.log(bins), np.log(points), np.log(folded + 1e-300)))
    total = (abs(np.fft.rfft(weights, length)[1:]) ** 2 * density).sum() * bins[0]
    # Noise slower than the first bin looks like a level and a slope.
    slow = np.geomspace(min(_SLOWEST, bins[0] / 4), bins[0] / 2, 24)
    lever = weights @ (np.arange(len(weights)) - len(weights) / 2) * interval
    gain = weights.sum() ** 2 + (2 * np.pi * slow * lever) ** 2
    return float(total + np.trapezoid(gain * spectrum(slow) * slow, np.log(slow)))


def noise(
    weights: Array, residual: Array, interval: float, aperture: float, spectrum: Spectrum
) -> float:
    """The standard uncertainty from `spectrum`, and from any more noise that `residual` shows."""
    expected = quick_variance(interval, aperture, spectrum)
    seen = float(np.mean(np.diff(residual) ** 2)) / 2
    excess = max(seen - expected * (1 + 4 * np.sqrt(2 / len(residual))), 0.0)
    own = variance(weights, interval, aperture, spectrum)
    # A unit's own noise is not the typical, and if coloured it shows only at a longer lag.
    if (lag := len(residual) // _LAGS) >= _LEAST_LAG and own:
        slower = float(np.mean((residual[lag:] - residual[:-lag]) ** 2)) / 2 - seen
        apart = np.concatenate([[1.0], np.zeros(lag - 1), [-1.0]])
        typical = variance(apart, interval, aperture, spectrum) / 2
        own *= float(np.clip((slower + expected) / typical, 1.0, _NOISIEST))
    return float(np.sqrt(own + excess * (weights @ weights)))


def rounding(weights: Array, levels: Array, step: float, dither: float) -> float:
    """The effect of rounding `levels` to `step`, wherever the codes happen to lie.

    Rounding is a sawtooth in the level, which does not average out as noise would unless the
    signal crosses many codes, or `dither` volts rms of noise blur it.
    """
    orders = np.arange(1, _SAWTOOTH + 1)
    sizes = step / (np.pi * orders) * np.exp(-2 * (np.pi * orders * dither / step) ** 2)
    if sizes[0] < step / 1000:
        return 0.0
    first = np.exp(2j * np.pi * levels / step)
    effects = abs(np.cumprod(np.tile(first, (_SAWTOOTH, 1)), axis=0) @ weights)
    return float(np.linalg.norm(sizes * effects) / np.sqrt(2))


def hidden_in_a_code(weights: Array, samples: Array, step: float) -> float:
    """The standard size of what a record that hardly leaves one code may not show at all."""
    stillness = max(1 - float(samples.std()) / (_LIVELY_STEPS * step), 0.0)
    return float(stillness * abs(weights).sum() * step / 2 / np.sqrt(3))


def quick_variance(interval: float, aperture: float, spectrum: Spectrum) -> float:
    """Of the noise that differs between samples `interval` apart."""
    return variance(np.array([1.0, -1.0]), interval, aperture, spectrum) / 2


def nonlinearity(weights: Array, screen: Array, zones: int = _ZONES) -> float:
    """The effect of a converter error of standard size 1 that differs between `zones`.

    `screen` is each sample's height, from −0.5 to 0.5.
    """
    place = np.clip(screen + 0.5, 0, 1) * zones
    below = np.minimum(place.astype(int), zones - 1)
    upper = weights * (place - below)
    effect = np.bincount(below, weights - upper, zones + 1)
    return float(np.linalg.norm(effect + np.bincount(below + 1, upper, zones + 1)))
