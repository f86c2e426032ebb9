"""Which defects a board's tests would catch, from the circuit alone: other parts are nominal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchlab.circuit.defects import Defect, defects
from benchlab.circuit.fit import Estimate, Fit, Observation, least_worst_miss
from benchlab.circuit.joint import UNEXPLAINED
from benchlab.circuit.misbehaviour import Unit
from benchlab.circuit.network import Network
from benchlab.circuit.solver import Solver
from benchlab.values import Array

ERRORS = (0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0, 9.0)  # ×(1 + e), and ÷(1 + e)
_SHOWS_SHARE, _SHOWS_V = 0.05, 0.05  # a change at a net that a test point there would show
_LEAST_SIGNAL = 0.01  # of the largest


@dataclass(frozen=True)
class Outcome:
    name: str
    caught: bool
    test_point: str | None = None  # that would show one which is not caught


@dataclass(frozen=True)
class Coverage:
    defects: list[Outcome]
    smallest_errors: dict[str, float | None]  # for each part, caught both high and low

    @property
    def share(self) -> float:
        return sum(one.caught for one in self.defects) / len(self.defects) if self.defects else 1.0


def coverage(network: Network, tests: Sequence[Observation]) -> Coverage:
    """`tests` are what the bench would observe of a nominal unit."""
    bench, outcomes = _Tests(network, tests), []
    for defect in defects(network.design):
        caught = bench.catch(defect, defect.values(network, network.nominal))
        outcomes.append(Outcome(defect.name, caught, None if caught else bench.test_point(defect)))
    smallest = {
        part.value.name: bench.smallest_error(index)
        for index, part in enumerate(network.parts)
        if part.component
    }
    return Coverage(outcomes, smallest)


class _Tests:
    """A unit is caught if it breaks a bound, or if to first order no good unit reads as it does."""

    def __init__(self, network: Network, tests: Sequence[Observation]) -> None:
        self._network, self._words = network, list(dict.fromkeys(t.probe.word for t in tests))
        self._readings = [one for one in tests if not one.side]
        self._bounds = [one for one in tests if one.side]
        self._good = Fit(network, self._readings).at(network.nominal)
        spans = np.maximum(network.high - network.nominal, network.nominal - network.low)
        self._reach = abs(self._good.slopes) @ spans
        self._plain = self._fits(Defect())

    def catch(self, defect: Defect, values: Array) -> bool:
        network = self._network
        fits = self._fits(defect) if defect.name else self._plain
        try:
            readings, bounds = (fit.at(values, slopes=False) for fit in fits)
        except np.linalg.LinAlgError:  # two outputs are joined
            return True
        change = readings.misses - self._good.misses
        if bounds.misfit > 1 or (abs(change) > self._reach + UNEXPLAINED).any():
            return True
        unit = Unit(network, defect, values)
        if (defect.name or len(self._words) == 1) and any(map(unit.is_unstable, self._words)):
            return True
        if abs(change).max(initial=0.0) <= UNEXPLAINED:
            return False
        near = Estimate(network.nominal, -change, self._good.slopes)
        return least_worst_miss(near, network.low, network.high)[1] > UNEXPLAINED

    def smallest_error(self, index: int) -> float | None:
        nominal = self._network.nominal

        def caught(error: float) -> bool:
            chosen = np.arange(len(nominal)) == index
            return all(self.catch(Defect(), nominal * (1 + error) ** (w * chosen)) for w in (1, -1))

        low, high = 0, len(ERRORS)
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if caught(ERRORS[middle]) else (middle + 1, high)
        return ERRORS[low] if low < len(ERRORS) else None

    def test_point(self, defect: Defect) -> str | None:
        """The net that the defect changes most, if it changes any enough."""
        network = self._network
        changes: dict[str, float] = {}
        nets = [net for net in network.design.nets if " " not in net]  # not those inside a part
        rows = [network.rows[net] - 1 for net in nets]
        for word in self._words:
            good, values = Solver(network, word), defect.values(network, network.nominal)
            bad = Solver(network, word, values, defect.active(network, word)).within_rails()
            tested = [abs(t.probe.frequency) for t in self._readings if t.probe.word == word]
            seen, meant = (one.signals("plus", [0.0, *tested])[:, rows] for one in (bad, good))
            least = _LEAST_SIGNAL / _SHOWS_SHARE * abs(meant).max()
            shares = (abs(seen - meant) / (abs(meant) + least))[1:].max(axis=0, initial=0.0)
            shown = np.maximum(shares / _SHOWS_SHARE, abs(bad.rest - good.rest)[rows] / _SHOWS_V)
            changes |= {(net, word): size for net, size in zip(nets, shown, strict=True)}
        best = max(changes, key=changes.__getitem__)
        return best[0] if changes[best] > 1 else None

    def _fits(self, defect: Defect) -> list[Fit]:
        return [
            Fit(self._network, some, defect, rails=True) for some in (self._readings, self._bounds)
        ]
