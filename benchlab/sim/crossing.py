"""When a sum of modes first falls below zero, as an amplifier's margin does at a rail."""

from __future__ import annotations

import math

import numpy as np

from benchlab.sim.decay import Complex, powers
from benchlab.values import Array

_DECADES = np.geomspace(1e-12, 1e8, 161)  # s: eight times to a decade follow any plain decay
_TURNS = np.arange(1, 97) / 24  # a mode that rings is looked at closely for this many of its cycles
_RINGS = 0.5  # the most that such a mode decays or grows in a radian, in nepers
_MOST_STEPS = 60
_PRECISION = 1e-9  # of a crossing's time


class Crossings:
    """Searches sums of the modes with these `rates`, from one table of their values."""

    def __init__(self, rates: Complex) -> None:
        self._rates = rates
        ringing = rates.imag[abs(rates.real) < _RINGS * rates.imag] / math.tau
        self._times = np.sort(np.concatenate([_DECADES, *(_TURNS / hertz for hertz in ringing)]))
        self._table = self._pairs(self._times)

    def first(
        self, levels: Array, weights: Complex, after: float, until: float
    ) -> tuple[float, int] | None:
        """The first time at which a row of `levels + weights @ modes` is negative, and the row."""
        low, high = self._times.searchsorted((after, until)).tolist()
        pairs = np.ascontiguousarray(weights).view(float)
        ends = pairs @ self._pairs(np.array([after, until]))
        sums = np.concatenate([ends[:, :1], pairs @ self._table[:, low:high], ends[:, 1:]], axis=1)
        sums += levels[:, None]
        negative = sums.min(axis=0) < 0
        index = int(negative.argmax())
        if not negative[index]:
            return None
        if index == 0:
            return after, int(sums[:, 0].argmin())
        early = after if index == 1 else float(self._times[low + index - 2])
        late = until if index > high - low else float(self._times[low + index - 1])
        return min(
            (self._root(levels[row], weights[row], early, late), row)
            for row in (sums[:, index] < 0).nonzero()[0].tolist()
        )

    def _pairs(self, times: Array) -> Array:
        """Two rows for each mode, for the real and imaginary parts of its weight."""
        return np.ascontiguousarray(powers(self._rates, times).conj().T).view(float).T

    def _root(self, level: float, weights: Complex, early: float, late: float) -> float:
        """By Newton's method, halving instead whenever that would leave the interval."""
        both, time = np.array([weights, weights * self._rates]), (early + late) / 2
        for _ in range(_MOST_STEPS):
            value, slope = (both @ powers(self._rates, time)).real.tolist()
            value += level
            early, late = (early, time) if value < 0 else (time, late)
            step = -value / slope if slope < 0 else math.inf
            if abs(step) < math.sqrt(_PRECISION) * (late - early):  # the error left is its square
                return float(time + step)
            if late - early < _PRECISION * late:
                break
            time = time + step if early < time + step < late else (early + late) / 2
        return late
