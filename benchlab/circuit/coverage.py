"""Which defects a board's tests would catch, from the circuit alone: other parts are nominal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchlab.circuit.defects import Defect, defects
from benchlab.circuit.fit import Estimate, Fit, Observation, least_worst_miss
from benchlab.circuit.joint import UNEXPLAINED
from benchlab.circuit.misbehaviour import Unit, nominal_solver
from benchlab.circuit.network import Network
from benchlab.circuit.solver import Solver
from benchlab.values import Array

ERRORS = (0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0, 9.0)  # ×(1 + e), and ÷(1 + e)
_SHOWS_SHARE, _SHOWS_V = 0.05, 0.05  # a change at a net that a test point there might show
_TRIED_NETS = 6  # of those that a defect changes most, as test points
_LEAST_SIGNAL = 0.01  # of the largest


@dataclass(frozen=True)
class Outcome:
    name: str
    caught: bool
    test_point: str | None = None  # that would show one which is not caught


@dataclass(frozen=True)
class Remedy:
    test_point: str
    smallest_error: float  # that would then be caught


@dataclass(frozen=True)
class Coverage:
    defects: list[Outcome]
    smallest_errors: dict[str, float | None]  # for each part, caught both high and low
    remedies: dict[str, Remedy]  # for the parts that have none, where a test point would help

    @property
    def share(self) -> float:
        return sum(one.caught for one in self.defects) / len(self.defects) if self.defects else 1.0


def coverage(
    network: Network, tests: Sequence[Observation], probing: Callable[[str], list[Observation]]
) -> Coverage:
    """`tests` are what the bench would observe of a nominal unit, and `probing` a net would add."""
    bench, outcomes = _Tests(network, tests), []

    @cache
    def with_test_point(net: str) -> _Tests:
        return _Tests(network, [*tests, *probing(net)])

    for defect in defects(network.design):
        values = defect.values(network, network.nominal)
        caught = bench.catch(defect, values)
        nets = () if caught else bench.changed_nets(defect, values)
        showing = (net for net in nets if with_test_point(net).catch(defect, values))
        outcomes.append(Outcome(defect.name, caught, next(showing, None)))
    smallest, remedies = {}, {}
    for index, name in ((n, p.value.name) for n, p in enumerate(network.parts) if p.component):
        smallest[name] = bench.smallest_error(index)
        if smallest[name] is None:
            nets = bench.changed_nets(Defect(), _with_error(network, index, 1 + ERRORS[-1]))
            errors = ((net, with_test_point(net).smallest_error(index)) for net in nets)
            if found := [Remedy(net, error) for net, error in errors if error]:
                remedies[name] = min(found, key=lambda one: one.smallest_error)
    return Coverage(outcomes, smallest, remedies)


def _with_error(network: Network, index: int, times: float) -> Array:
    values = network.nominal.copy()
    values[index] *= times
    return values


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
        def caught(error: float) -> bool:
            units = (_with_error(self._network, index, (1 + error) ** way) for way in (1, -1))
            return all(self.catch(Defect(), values) for values in units)

        low, high = 0, len(ERRORS)
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if caught(ERRORS[middle]) else (middle + 1, high)
        return ERRORS[low] if low < len(ERRORS) else None

    def changed_nets(self, defect: Defect, values: Array) -> list[str]:
        """Those not yet probed that it changes most, the most changed first."""
        network, probed = self._network, {one.probe.net for one in self._readings}
        # A net with a space in its name is inside a part.
        nets = [net for net in network.design.nets if " " not in net and net not in probed]
        rows, changes = [network.rows[net] - 1 for net in nets], np.zeros(len(nets))
        for word in self._words if nets else ():
            good = nominal_solver(network, word)
            bad = Solver(network, word, values, defect.active(network, word)).within_rails()
            changes = np.maximum(changes, abs(bad.rest - good.rest)[rows] / _SHOWS_V)
            tones = {abs(t.probe.frequency) for t in self._readings if t.probe.word == word} - {0}
            if tones:
                seen, meant = (one.signals("plus", list(tones))[:, rows] for one in (bad, good))
                least = _LEAST_SIGNAL / _SHOWS_SHARE * max(abs(meant).max(), 1.0)
                shares = (abs(seen - meant) / (abs(meant) + least)).max(axis=0)
                changes = np.maximum(changes, shares / _SHOWS_SHARE)
        order = np.argsort(-changes.round(2), kind="stable")[:_TRIED_NETS]
        return [nets[n] for n in order if changes[n] > 1]

    def _fits(self, defect: Defect) -> list[Fit]:
        return [
            Fit(self._network, some, defect, rails=True) for some in (self._readings, self._bounds)
        ]
