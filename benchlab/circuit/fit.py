"""Fits a circuit's parts to what was read from a unit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from benchlab.circuit.network import Network
from benchlab.circuit.primitives import Positions
from benchlab.circuit.solver import Complex, Path, Solver
from benchlab.values import Array

_STEPS = 15
_FREE_NEPERS = 3.0  # the spread of a part that may be anything
_RAIL_SHARE = 0.15  # of its swing: how well the level of an amplifier at its rail is known
_LEAST_RAIL_V = 0.3


@dataclass(frozen=True)
class Observation:
    """A size in V/V, an angle in radians, a level in volts, or the common mode's share.

    A unit explains it by coming within `allowance`. For a size that is relative, and applies to
    the size plus `floor`. With a `side` of 1 the value is only an upper bound; of −1, a lower one.
    """

    kind: Literal["size", "angle", "level", "leak"]
    positions: Positions
    path: Path
    frequency: float
    value: float
    allowance: float
    floor: float = 0.0
    side: int = 0


@dataclass(frozen=True, eq=False)
class Estimate:
    values: Array
    misses: Array  # of each observation, in allowances
    slopes: Array  # of `misses`, by each parameter
    cost: float = 0.0  # twice the negative log likelihood, less a constant

    @property
    def misfit(self) -> float:
        return float(abs(self.misses).max(initial=0.0))


class Fit:
    """`selected` gives the positions that the switches really take. With `rails`, stages clip."""

    def __init__(
        self,
        network: Network,
        observations: Sequence[Observation],
        selected: Callable[[Positions], Positions] = lambda positions: positions,
        *,
        rails: bool = False,
    ) -> None:
        self.network, self.observations, self._rails = network, observations, rails
        self._groups: dict[Positions, dict[tuple[Path, bool], list[int]]] = {}
        for index, one in enumerate(observations):
            group = self._groups.setdefault(selected(one.positions), {})
            group.setdefault((one.path, one.kind == "level"), []).append(index)
        self._read, self._allowances, self._floors, self._sides, self._frequencies = (
            np.array([getattr(one, key) for one in observations], dtype=float)
            for key in ("value", "allowance", "floor", "side", "frequency")
        )
        self._kinds = np.array([one.kind for one in observations])

    def at(self, values: Array) -> Estimate:
        misses = np.zeros(len(self.observations))
        slopes = np.zeros((len(misses), len(values)))
        allowances = self._allowances.copy()
        for positions, groups in self._groups.items():
            unit = Solver(self.network, positions, values)
            unit = unit.within_rails() if self._rails else unit
            for (path, is_level), rows in groups.items():
                if is_level:
                    misses[rows] = unit.level(path.net) - self._read[rows]
                    slopes[rows] = unit.level_slopes(path.net)
                    allowances[rows] += _rail_error(unit, path.net)
                else:
                    misses[rows], slopes[rows] = self._signals(unit, path, rows)
        weights = (misses * self._sides >= 0) / allowances
        return Estimate(values, misses * weights, slopes * weights[:, None])

    def likeliest(
        self, start: Array, spreads: Array, free: int | None = None, errors: float = 0.5
    ) -> Estimate:
        """Least squares, with each part normal about `start` by its spread.

        Each observation is normal by `errors` of its allowance. The part `free` may be anything.
        """
        scaled = _Scaled(self.network, start, spreads, free)

        def trial(point: Array) -> Estimate:
            found = self.at(scaled.values(point))
            cost = float(found.misses @ found.misses / errors**2 + point @ point)
            return Estimate(found.values, found.misses, found.slopes, cost)

        point = np.zeros(len(start))
        best = trial(point)
        for _ in range(_STEPS):
            slopes = best.slopes * scaled.slopes(best.values) / errors
            inner = np.eye(len(slopes)) + slopes @ slopes.T
            step = slopes.T @ np.linalg.solve(inner, slopes @ point - best.misses / errors) - point
            step /= max(abs(step * scaled.nepers).max(), 1.0)
            for share in (1.0, 0.3, 0.05):
                if (better := trial(point + share * step)).cost < best.cost:
                    break
            else:
                break
            gained, best, point = best.cost - better.cost, better, point + share * step
            if gained < 0.05 + 0.01 * best.cost:
                break
        return best

    def closest(self, start: Array, low: Array, high: Array, enough: float = 0.0) -> Estimate:
        """The values between `low` and `high` whose worst miss is least, or is `enough`."""
        from scipy.optimize import linprog

        best, reach = self.at(np.clip(start, low, high)), 1.0
        used = np.flatnonzero(high > low)
        spans = (high - low)[used]
        for _ in range(_STEPS):
            if best.misfit <= enough or reach < 0.01:
                break
            slopes, ones = best.slopes[:, used] * spans, np.ones((len(best.misses), 1))
            room = np.column_stack([low - best.values, high - best.values])[used] / spans[:, None]
            plan = linprog(
                np.eye(1, len(used) + 1, len(used))[0],
                np.block([[slopes, -ones], [-slopes, -ones]]),
                np.concatenate([-best.misses, best.misses]),
                bounds=[*np.clip(room, -reach, reach), (0, None)],
            )
            if plan.x is None or plan.fun is None or plan.fun > 0.98 * best.misfit:
                break
            values = best.values.copy()
            values[used] += plan.x[:-1] * spans
            found = self.at(np.clip(values, low, high))
            if found.misfit > (best.misfit + plan.fun) / 2:
                reach /= 3
            best = min(best, found, key=lambda one: one.misfit)
        return best

    def _signals(self, unit: Solver, path: Path, rows: list[int]) -> tuple[Array, Array]:
        frequencies, each = np.unique(self._frequencies[rows], return_inverse=True)
        response, slopes = (found[each] for found in _sensitivity(unit, path, frequencies))
        response = np.where(response == 0, 1e-30, response)
        read, floors, sizes = self._read[rows], self._floors[rows], abs(response)
        relative = slopes / response[:, None]
        angle = self._kinds[rows] == "angle"
        turned = np.angle(response * np.exp(-1j * read))
        misses = np.where(angle, turned, np.log((sizes + floors) / (abs(read) + floors + 1e-30)))
        by_size = relative.real * (sizes / (sizes + floors))[:, None]
        return misses, np.where(angle[:, None], relative.imag, by_size)


def variance(found: Estimate, spreads: Array, slopes: Array) -> float:
    """Of a figure with these slopes, after `likeliest` with allowances for standard errors."""
    seen, figure = found.slopes * spreads, slopes * spreads
    shared = seen @ figure
    known = shared @ np.linalg.solve(np.eye(len(seen)) + seen @ seen.T, shared)
    return max(float(figure @ figure - known), 0.0)


class _Scaled:
    """Coordinates in which each parameter has a spread of 1. Those above zero move by ratio."""

    def __init__(self, network: Network, start: Array, spreads: Array, free: int | None) -> None:
        self._start, self._spreads = start, spreads.copy()
        self._by_ratio = (network.low > 0) & (start > 0)
        if free is not None:
            size = start[free] * _FREE_NEPERS if self._by_ratio[free] else 1e3 * spreads[free]
            self._spreads[free] = size
        self.nepers = np.divide(self._spreads, start, np.zeros(len(start)), where=self._by_ratio)

    def values(self, point: Array) -> Array:
        ratios = np.exp(self.nepers * point)
        return np.where(self._by_ratio, self._start * ratios, self._start + self._spreads * point)

    def slopes(self, values: Array) -> Array:
        return np.where(self._by_ratio, values * self.nepers, self._spreads)


def _sensitivity(unit: Solver, path: Path, frequencies: Array) -> tuple[Complex, Complex]:
    """The common mode's is over the + lead's, as a CMRR is."""
    response, slopes = unit.sensitivity(path, frequencies)
    if path.lead != "both":
        return response, slopes
    gain, rises = unit.sensitivity(Path(path.net), frequencies)
    gain = np.where(abs(gain) < 1e-20, 1e-20, gain)
    return response / gain, (slopes - (response / gain)[:, None] * rises) / gain[:, None]


def _rail_error(unit: Solver, net: str) -> float:
    """What the level at `net` takes of the doubt about where the held stages stop."""
    error = 0.0
    if unit.clamped:
        adjoint = unit.solve(0.0, unit.network.pick(net), adjoint=True)[0]
    for index in unit.clamped:
        share = abs(adjoint @ unit.network.pick(("amplifier", unit.network.stages[index].name)))
        low, high = unit.rails(index)
        error = math.hypot(error, share * max(_RAIL_SHARE * (high - low), _LEAST_RAIL_V))
    return error
