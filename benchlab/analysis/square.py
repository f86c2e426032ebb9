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

_EDGES_PER_KNOT, _MOST_KNOTS = 4, 40  # two cycles apart, so that they take little of the wave
_TAIL_LAGS = 7  # after which a tail is under a thousandth of its edge
_TAIL_ROUNDS, _TAIL_STEP = 4, 0.25  # which reach a time constant of half or twice the nominal
_TAIL_GAIN = 0.98  # of the residual's power: a step that leaves more has found nothing
_TAIL_SETTLED = 0.02  # of the time constant: the second column takes up so small an error


@dataclass(frozen=True, eq=False)
class SquareFit:
    height: Estimate  # K times the input's peak
    corner: Estimate  # Hz
    residual: Array
    used: NDArray[np.bool_]  # the samples that `residual` is of
    delay: float  # s, by which the low-pass poles really made the edges late


def fit_square(
    interval: float,
    half_period: float,
    sign: Array,
    volts: Array,
    poles: int,
    blind: float,
    lag: float,
    hum: Sequence[Array] = (),
) -> SquareFit:
    """`sign` is the input as ±1. Samples are dropped for `blind` seconds after each edge.

    `lag` is about the time constant of a slow low-pass pole whose tail may outlast that; the wave
    must have run for ten times as long before the record. `hum` are further columns: a steady sine
    is still one after the integrals.
    """
    index = np.arange(len(volts))
    since = _since_edge(interval, half_period, sign)
    edges = np.flatnonzero(np.diff(sign))
    before = (edges[0] if len(edges) else 0) - half_period / interval  # the last before the record
    latest = np.concatenate([[before], edges])[np.searchsorted(edges, index, "right")]
    used = (index - latest) * interval > blind + interval
    integrals, integral = [], volts
    for _ in range(poles):
        integral = _integral(integral) * interval
        integrals.append(-integral)
    powers = [(index / len(index) - 0.5) ** power for power in range(poles + 1)]
    columns = [sign, *integrals, *powers, *hum]
    columns += _wander(index / len(index), len(edges) // _EDGES_PER_KNOT)
    without_tail = len(columns)
    if _TAIL_LAGS * lag > blind + interval:
        columns += _tail(columns, volts, used, sign, since, lag)
    result = fit(columns, volts, used)
    rates = result.coefficients[1 : poles + 1]

    def estimate(value: float, factors: Array) -> Estimate:
        return Estimate(value, _through_integrals(result, factors, rates, interval))

    # What the edges lack of an ideal square wave is an area of twice its height times the delay.
    ideal = result.coefficients[:without_tail] @ np.array(columns[:without_tail])
    whole = index > (edges[0] if len(edges) else 0)
    lack = ((ideal - volts) * sign)[whole].sum() * interval / max(len(edges), 1)
    corner = _corner(rates)
    nudges = np.diag(abs(rates) * 1e-6 + 1e-15)
    slopes = [(_corner(rates + nudge) - corner) / nudge.sum() for nudge in nudges]
    return SquareFit(
        estimate(float(result.coefficients[0]), np.ones(1)),
        estimate(corner, np.array([0.0, *slopes])),
        result.residual,
        used,
        float(lack / (2 * result.coefficients[0])),
    )


def _wander(place: Array, spans: int) -> list[Array]:
    """Bends in the baseline, without which slow noise in the integrals would lower the rates."""
    spans = min(spans, _MOST_KNOTS)
    return [np.maximum(1 - abs(place * spans - knot), 0) for knot in range(1, spans)]


def _since_edge(interval: float, half_period: float, sign: Array) -> Array:
    """Each sample's time since the last edge, on the wave's own even beat.

    An edge falls anywhere between two samples. Counted from the samples, a slow filter's tail
    would differ by some per cent from one edge to the next, which the fit takes for droop.
    """
    edges = (np.flatnonzero(np.diff(sign)) + 0.5) * interval
    beat = np.angle(np.exp(2j * np.pi * edges / half_period).sum()) / (2 * np.pi) * half_period
    return np.asarray((np.arange(len(sign)) * interval - beat) % half_period)


def _tail(
    columns: list[Array],
    volts: Array,
    used: NDArray[np.bool_],
    sign: Array,
    since: Array,
    lag: float,
) -> list[Array]:
    """The tail of the slow low-pass pole, and its change with that pole's time constant."""

    def fitted(trial: float) -> tuple[float, float, list[Array]]:
        tail = sign * np.exp(-since / trial)
        pair = [tail, tail * since / trial]
        result = fit([*pair, *columns], volts, used)
        return float(result.residual.var()), result.coefficients[1] / result.coefficients[0], pair

    misfit, stretch, pair = fitted(lag)
    for _ in range(_TAIL_ROUNDS):
        if abs(stretch) < _TAIL_SETTLED:
            break
        # Far from the true lag, the fit's own estimate may even point the wrong way.
        steps = [stretch] if abs(stretch) < _TAIL_STEP else [-_TAIL_STEP, _TAIL_STEP]
        trials = {trial: fitted(trial) for trial in lag * np.exp(steps)}
        lag = min(trials, key=lambda trial: trials[trial][0])
        if trials[lag][0] > _TAIL_GAIN * misfit:  # it is following noise
            break
        misfit, stretch, pair = trials[lag]
    return pair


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
