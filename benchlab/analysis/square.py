"""Gain and high-pass corner from one record of a square wave, with the board still settling.

With one pole, K·u = y + ∫y/τ + c₀ + c₁·t wherever the low-pass filter has caught up with the
input u. That is linear in K and 1/τ, whatever the capacitor's charge and the offsets were, and
needs no knowledge of the filter. Each further pole adds an integral and a power of t.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchlab.analysis.linear import Estimate, Fit, fit
from benchlab.values import Array


@dataclass(frozen=True, eq=False)
class SquareFit:
    height: Estimate  # K times the input's peak
    corner: Estimate  # Hz
    residual: Array
    used: NDArray[np.bool_]  # the samples that `residual` is of


def fit_square(
    interval: float,
    sign: Array,
    volts: Array,
    poles: int,
    blind: float,
    lag: float,
    hum: Sequence[Array] = (),
) -> SquareFit:
    """`sign` is the input as ±1. Samples are dropped for `blind` seconds after each edge.

    `lag` is about the time constant of a slow low-pass pole whose tail may outlast that. `hum` are
    further columns: a steady sine is still one after the integrals.
    """
    index = np.arange(len(volts))
    edges = np.flatnonzero(np.diff(sign))
    # The record's start counts as an edge: there may have been one just before it.
    latest = np.concatenate([[0], edges])[np.searchsorted(edges, index, "right")]
    since = (index - latest) * interval
    used = since > blind + interval
    integrals, integral = [], volts
    for _ in range(poles):
        integral = _integral(integral) * interval
        integrals.append(-integral)
    powers = [(index / len(index) - 0.5) ** power for power in range(poles + 1)]
    columns = [sign, *integrals, *powers, *hum]
    if 8 * lag > blind + interval:
        used &= index > (edges[0] if len(edges) else 0)
        tails = (sign * np.exp(-since / tau) for tau in lag * np.geomspace(0.5, 2, 9))
        tail = min(tails, key=lambda one: fit([*columns, one], volts, used).residual.var())
        columns += [tail, tail * since]
    result = fit(columns, volts, used)
    rates = result.coefficients[1 : poles + 1]

    def estimate(value: float, factors: Array) -> Estimate:
        return Estimate(value, _through_integrals(result, factors, rates, interval))

    corner = _corner(rates)
    nudges = np.diag(abs(rates) * 1e-6 + 1e-15)
    slopes = [(_corner(rates + nudge) - corner) / nudge.sum() for nudge in nudges]
    return SquareFit(
        estimate(float(result.coefficients[0]), np.ones(1)),
        estimate(corner, np.array([0.0, *slopes])),
        result.residual,
        used,
    )


def _integral(values: Array) -> Array:
    return np.cumsum(values) - values / 2


def _through_integrals(result: Fit, factors: Array, rates: Array, interval: float) -> Array:
    """An error in one sample also enters every later value of each integral."""
    total = weights = result.combination(factors).weights
    for rate in rates:
        weights = _integral(weights[::-1])[::-1] * interval
        total = total + rate * weights
    return total


def _corner(rates: Array) -> float:
    """Where |1 + a₁/s + a₂/s² + …| is √2."""
    if len(rates) < 2:
        return float(rates.sum() / (2 * np.pi))
    terms = np.array([1, *rates]) / 1j ** np.arange(len(rates) + 1)
    roots = np.roots(np.convolve(terms, terms.conj()).real - 2 * np.eye(1, 2 * len(terms) - 1)[0])
    return float(roots[abs(roots.imag) < 1e-9].real.max(initial=0.0) / (2 * np.pi))
