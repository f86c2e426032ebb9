"""Linear least squares that keeps each sample's weight, so that errors can be carried through."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchlab.values import Array

_WELL_CONDITIONED = 1e-7  # least eigenvalue over greatest, which leaves nine good digits


@dataclass(frozen=True, eq=False)
class Estimate:
    """A result, with how far it moves for each volt of error in each sample."""

    value: float
    weights: Array

    def __sub__(self, other: Estimate) -> Estimate:
        return Estimate(self.value - other.value, self.weights - other.weights)


@dataclass(frozen=True, eq=False)
class Fit:
    coefficients: Array
    weights: Array  # a row for each coefficient
    residual: Array  # of the samples used

    def combination(self, factors: Sequence[float] | Array) -> Estimate:
        """The sum of the first coefficients, each times its factor."""
        some = slice(len(factors))
        return Estimate(float(factors @ self.coefficients[some]), factors @ self.weights[some])


def fit(columns: Sequence[Array], volts: Array, used: NDArray[np.bool_] | None = None) -> Fit:
    """`volts` as a sum of `columns`, over the samples that are `used`."""
    picked = slice(None) if used is None else used
    rows = np.array(columns)[:, picked]
    products = rows @ rows.T
    scale = np.sqrt(products.diagonal()) + 1e-150
    sizes, axes = np.linalg.eigh(products / np.outer(scale, scale))
    if sizes[0] > _WELL_CONDITIONED * sizes[-1]:  # the normal equations are ten times quicker
        solver = (axes / sizes @ axes.T) / np.outer(scale, scale) @ rows
    else:
        solver = np.linalg.pinv(rows.T / scale, rcond=1e-11) / scale[:, None]
    weights = np.zeros((len(columns), len(volts)))
    weights[:, picked] = solver
    coefficients = solver @ volts[picked]
    return Fit(coefficients, weights, volts[picked] - coefficients @ rows)


def drift_columns(times: Array, taus: Sequence[float], span: float) -> list[Array]:
    """What a board with about these time constants can do by itself in `span` from time 0."""
    tau = 1 / sum(1 / tau for tau in taus) if taus else np.inf
    if span < 0.2 * tau:
        return [np.ones(len(times)), times]
    if len(taus) > 1 and span > max(taus):  # long enough for each pole to show by itself
        each = (drift_columns(times, [one], span)[1:] for one in sorted(set(taus)))
        return [np.ones(len(times)), *(column for columns in each for column in columns)]
    decay = np.exp(-np.maximum(times / tau, -30))
    return [np.ones(len(times)), decay, times * decay, *([times] if len(taus) > 1 else [])]


def fit_approach(times: Array, volts: Array, tau: float) -> Fit:
    """The final level, and the distance from it at the first sample, for a known τ."""
    return fit([np.ones(len(times)), np.exp((times[0] - times) / tau)], volts)
