"""Fits a board's gain and corners to a sweep of magnitudes.

The parameters are logarithms of ratios to the nominal shape: one for the gain, one for each
corner, and one for each section of a corner that has several, since each has its own tolerance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from benchlab.analysis.correlation import samples_per_independent
from benchlab.boards.shape import Shape
from benchlab.values import Array

FEWEST_POINTS = 5
MISFIT = 0.25  # dB rms, beyond the sweep's own scatter

# How far the fit looks: a ratio of frequencies from the corners, and an attenuation. Strays and
# the analyser's floor rule further out, so a narrower window is tried if a wider one fits badly.
_WINDOWS = ((40.0, 30.0), (15.0, 8.0), (8.0, 3.0))
_STOP_BAND_ERROR = 5.0  # against the pass band's: real capacitors are not ideal ones
_GOOD_FIT = 0.12  # dB rms
_MOST_SCATTER = 1.0  # dB rms; more than this is not the analyser's noise
_TYPICAL_SCATTER = 0.05  # dB; weighs the points against the priors while fitting
_SPIKE = 1.0  # dB
_CORNER_PRIOR, _SECTION_PRIOR = 2.0, 0.1  # standard deviations; these hold what is not swept


@dataclass(frozen=True)
class SweepFit:
    shape: Shape
    used: NDArray[np.bool_]  # the points that were fitted
    misfit: float  # dB rms
    u_gain: float  # standard uncertainties, relative
    u_highpass: float
    u_lowpass: float


def fit_sweep(frequencies: Array, decibels: Array, nominal: Shape) -> SweepFit:
    """The fit in the widest window in which the sweep follows the model, or else the best."""
    fits = []
    for reach, depth in _WINDOWS:
        fits.append(_fit(frequencies, decibels, _Model(nominal), reach, depth))
        if fits[-1].misfit <= _GOOD_FIT:
            break
    return min(fits, key=lambda fit: fit.misfit)


def magnitude(shape: Shape, frequencies: Array) -> Array:
    """In dB, with the gain."""
    return np.asarray(20 * np.log10(abs(shape.gain * shape.response(frequencies)) + 1e-300))


class _Model:
    def __init__(self, nominal: Shape) -> None:
        self.nominal = nominal
        # The complex poles are one filter, and move together.
        sections = [-1 if pole.imag else i for i, pole in enumerate(nominal.lowpass)]
        self._sections = np.unique(sections, return_inverse=True)[1]
        free = len(nominal.highpass) + len(set(sections))
        self.priors = np.array([math.inf, _CORNER_PRIOR, _CORNER_PRIOR, *[_SECTION_PRIOR] * free])

    def shape(self, parameters: Array) -> Shape:
        gain, highpass, lowpass, *own = np.exp(parameters)
        taus, poles = self.nominal.highpass, self.nominal.lowpass
        return replace(
            self.nominal,
            gain=abs(self.nominal.gain) * gain,
            highpass=tuple(tau / (highpass * own[i]) for i, tau in enumerate(taus)),
            lowpass=tuple(
                pole * lowpass * own[len(taus) + section]
                for pole, section in zip(poles, self._sections, strict=True)
            ),
        )


def _fit(
    frequencies: Array, decibels: Array, model: _Model, reach: float, depth: float
) -> SweepFit:
    def errors(parameters: Array) -> Array:
        return decibels[used] - magnitude(model.shape(parameters), frequencies[used])

    def weighted(parameters: Array) -> Array:
        return np.concatenate([errors(parameters) / expected, parameters / model.priors])

    parameters = np.zeros(model.priors.size)
    bounds = np.minimum(5 * model.priors, 50)
    for turn in range(4):  # the window follows the corners as they are found
        used = _window(frequencies, model.shape(parameters), reach, depth)
        if turn == 0:
            parameters[0] = np.clip(np.median(errors(parameters)) * math.log(10) / 20, -40, 40)
        else:  # a few spikes, as from mains pick-up, are left out
            off = abs(errors(parameters))
            used[used] = off <= max(_SPIKE, np.sort(off)[-1 - off.size // 20])
        stopped = 1 - np.minimum(abs(model.shape(parameters).response(frequencies[used])), 1) ** 2
        expected = _TYPICAL_SCATTER * (1 + (_STOP_BAND_ERROR - 1) * stopped)
        found = optimize.least_squares(
            weighted, parameters, bounds=(-bounds, bounds), loss="soft_l1", f_scale=10, max_nfev=50
        )
        parameters = found.x

    nominal, residuals = model.nominal, errors(parameters)
    free = max(residuals.size - 1 - bool(nominal.highpass) - bool(nominal.lowpass), 1)
    rms = math.sqrt(residuals @ residuals / free)
    scatter = min(float(np.sqrt(np.mean(np.diff(residuals) ** 2) / 2)), _MOST_SCATTER)
    # Residuals that run smoothly are the model's error, and do not average out as noise would.
    student = special.stdtrit(free, special.ndtr(2)) / 2
    variances = np.maximum(residuals**2, max(scatter, 1e-4) ** 2) * residuals.size / free
    variances *= student**2 * samples_per_independent(residuals)
    slopes = _gradient(errors, parameters) / expected
    prior = np.diag(model.priors**-2)
    inverse = np.linalg.pinv(slopes @ slopes.T + prior, 1e-15)
    covariance = inverse @ (slopes * variances / expected**2 @ slopes.T + prior) @ inverse

    def relative(quantity: Callable[[Shape], float]) -> float:
        if not 0 < quantity(nominal) < math.inf:
            return 0.0
        slope = _gradient(lambda p: np.log(quantity(model.shape(p))), parameters)
        return math.sqrt(abs(slope @ covariance @ slope))

    return SweepFit(
        model.shape(parameters),
        used,
        math.sqrt(max(rms**2 - scatter**2, 0)),
        relative(lambda shape: abs(shape.gain)),
        relative(lambda shape: shape.highpass_corner),
        relative(lambda shape: shape.lowpass_corner),
    )


def _window(frequencies: Array, shape: Shape, reach: float, depth: float) -> NDArray[np.bool_]:
    """The points within `reach` of the corners that are attenuated `depth` times at most."""
    corners = [f for f in (shape.highpass_corner, shape.lowpass_corner) if 0 < f < math.inf]
    swept = np.clip(corners or frequencies, frequencies[0], frequencies[-1])
    outside = np.maximum(swept.min() / frequencies, frequencies / swept.max()) / reach
    distance = np.maximum(outside, 1 / (depth * abs(shape.response(frequencies)) + 1e-300))
    return np.asarray(distance <= max(1, np.sort(distance)[FEWEST_POINTS - 1]))


def _gradient(function: Callable[[Array], Array], at: Array, step: float = 0.01) -> Array:
    """A row for each parameter. The step is well above the resolution of a computed corner."""
    steps = step * np.eye(at.size)
    return np.array([(function(at + d) - function(at - d)) / (2 * step) for d in steps])
