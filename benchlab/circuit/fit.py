"""Fits a circuit's parts to what was read from a unit."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from benchlab.circuit.defects import Defect
from benchlab.circuit.network import Mask, Network
from benchlab.circuit.probes import AT_REST, Probe, Probes
from benchlab.values import Array

_STEPS = 15
_FREE_NEPERS = 3.0  # the spread of a part that may be anything
_FREE_RANGES = 250.0  # likewise, in its own ranges, for one that can be zero
_FEWEST_POOLED = 3
_NOTHING = 1e-30


@dataclass(frozen=True)
class Observation:
    """What a probe was seen to give. A unit explains it by coming within `allowance`.

    A `size` is in V/V, and its allowance is a share of the size plus `floor`. An `angle` is in
    radians. A `level` is signed. A `peak` is the size at the top of a band-pass with one pole on
    each side, which its response at any frequency gives. A `pole` lies at the probe's frequency,
    and its value is the flat gain, so that it is missed by a share of that frequency.

    With a `side` of 1 the value is only an upper bound; of −1, a lower one.
    """

    kind: Literal["size", "angle", "level", "peak", "pole"]
    probe: Probe
    value: float
    allowance: float
    floor: float = 0.0
    side: int = 0
    # Observations in the same pool are also judged by their mean. `scatter` is the part of the
    # allowance that this averages down, and `shared` the part that it does not.
    pools: tuple[Hashable, ...] = ()
    scatter: float = 0.0
    shared: float = 0.0


@dataclass(frozen=True, eq=False)
class Estimate:
    values: Array
    misses: Array  # in allowances: of each observation, and then of each pool
    slopes: Array  # of `misses`, by each parameter
    cost: float = 0.0  # twice the negative log likelihood, less a constant

    @property
    def misfit(self) -> float:
        return float(abs(self.misses).max(initial=0.0))


class Fit:
    """`defect` works the switches, but changes no value. With `rails`, stages can clip."""

    def __init__(
        self,
        network: Network,
        observations: Sequence[Observation],
        defect: Defect = Defect(),  # noqa: B008
        *,
        rails: bool = False,
    ) -> None:
        self.network, self.observations, self._rails = network, observations, rails
        probes = {probe: n for n, probe in enumerate(dict.fromkeys(o.probe for o in observations))}
        self._probe_of = [probes[one.probe] for one in observations]
        if probes:
            self._probes = Probes(network, list(probes), partial(defect.active, network))
        self._read, self._allowances, self._floors, self._sides = (
            np.array([getattr(one, key) for one in observations], dtype=float)
            for key in ("value", "allowance", "floor", "side")
        )
        kinds = np.array([one.kind for one in observations])
        self._kinds = [kinds == kind for kind in ("angle", "level", "peak", "pole")]
        self._at_rest = np.array([one.probe.lead == AT_REST for one in observations])
        self._pools = _pools(observations)

    def at(self, values: Array, *, slopes: bool = True) -> Estimate:
        if not self.observations:
            return Estimate(values, np.zeros(0), np.zeros((0, len(values))))
        found = self._probes.solve(values, slopes=slopes, rails=self._rails)
        response, read = found.values[self._probe_of], self._read
        response = np.where(abs(response) < _NOTHING, _NOTHING, response)
        inverse, sizes = 1 / response, abs(response)
        in_phase = np.where(abs(inverse.real) < _NOTHING, _NOTHING, inverse.real)
        seen = abs(read) + self._floors + _NOTHING
        misses = np.select(
            self._kinds,
            [
                np.angle(response * np.exp(-1j * read)),
                response.real - read,
                -np.log(abs(in_phase) * seen),
                np.arcsinh(read * in_phase),
            ],
            np.log((sizes + self._floors) / seen),
        )
        # Each miss changes by the real part of its factor times the change in the response.
        by_pole = -read * inverse**2 / np.hypot(1, read * in_phase)
        factors = np.select(
            self._kinds,
            [-1j * inverse, np.ones_like(inverse), inverse**2 / in_phase, by_pole],
            inverse * sizes / (sizes + self._floors),
        )
        rises = (factors[:, None] * found.slopes[self._probe_of]).real
        allowances = self._allowances + found.rail_errors[self._probe_of] * self._at_rest
        weights = (misses * self._sides >= 0) / allowances
        return Estimate(
            values,
            np.concatenate([misses * weights, self._pools @ misses]),
            np.concatenate([rises * weights[:, None], self._pools @ rises]),
        )

    def likeliest(
        self,
        start: Array,
        spreads: Array,
        free: Mask | None = None,
        errors: float = 0.5,
        hopeless: float = math.inf,
    ) -> Estimate:
        """Least squares, with each part normal about `start` by its spread.

        Each observation is normal by `errors` of its allowance. The parts in `free` may move any
        way together. The search gives up once it expects to end above the cost `hopeless`.
        """
        scaled = _Scaled(self.network, start, spreads, free)

        def trial(point: Array) -> Estimate:
            found = self.at(scaled.values(point))
            cost = float(found.misses @ found.misses / errors**2 + point @ point)
            return Estimate(found.values, found.misses, found.slopes, cost)

        point = np.zeros(len(start) + 1)
        best = trial(point)
        for _ in range(_STEPS):
            slopes = scaled.slopes(best) / errors
            left = slopes @ point - best.misses / errors
            weights = np.linalg.solve(np.eye(len(slopes)) + slopes @ slopes.T, left)
            if not left @ weights < hopeless:
                break
            step = slopes.T @ weights - point
            step /= max(scaled.nepers(step), 1.0)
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
        best, reach = self.at(np.clip(start, low, high)), 1.0
        for _ in range(_STEPS):
            if best.misfit <= enough or reach < 0.01:
                break
            values, expected = least_worst_miss(best, low, high, reach)
            if expected > 0.98 * best.misfit:
                break
            found = self.at(values)
            if found.misfit > (best.misfit + expected) / 2:
                reach /= 3
            best = min(best, found, key=lambda one: one.misfit)
        return best


def least_worst_miss(
    near: Estimate, low: Array, high: Array, reach: float = 1.0
) -> tuple[Array, float]:
    """To first order, the best values within `reach` of their ranges, and their worst miss."""
    from scipy.optimize import linprog

    spans = high - low
    used = np.flatnonzero(abs(near.slopes * spans).max(axis=0, initial=0.0) > 1e-3)
    slopes, ones = near.slopes[:, used] * spans[used], np.ones((len(near.misses), 1))
    slopes[abs(slopes) < 1e-6] = 0.0
    room = np.column_stack([low - near.values, high - near.values])[used] / spans[used, None]
    plan = linprog(
        np.eye(1, len(used) + 1, len(used))[0],
        np.block([[slopes, -ones], [-slopes, -ones]]),
        np.concatenate([-near.misses, near.misses]),
        bounds=[*np.clip(room, -reach, reach), (0, None)],
    )
    if plan.x is None or plan.fun is None:
        return near.values, near.misfit
    values = near.values.copy()
    values[used] += plan.x[:-1] * spans[used]
    return np.clip(values, low, high), float(plan.fun)


def variance(found: Estimate, spreads: Array, slopes: Array) -> float:
    """Of a figure with these slopes, after `likeliest` with allowances for standard errors."""
    seen, figure = found.slopes * spreads, slopes * spreads
    shared = seen @ figure
    known = shared @ np.linalg.solve(np.eye(len(seen)) + seen @ seen.T, shared)
    return max(float(figure @ figure - known), 0.0)


class _Scaled:
    """Coordinates in which each parameter has a spread of 1. Those above zero move by ratio.

    One more coordinate moves all the `free` ones together.
    """

    def __init__(self, network: Network, start: Array, spreads: Array, free: Mask | None) -> None:
        self._start, self._by_ratio = start, (network.low > 0) & (start > 0)
        self._own = spreads / np.where(self._by_ratio, start, 1.0)
        reach = np.maximum(_FREE_RANGES * (network.high - network.low), 3 * abs(start))
        self._together = np.where(self._by_ratio, _FREE_NEPERS, reach) * (free is not None and free)

    def values(self, point: Array) -> Array:
        moves = self._moves(point)
        return np.where(
            self._by_ratio, self._start * np.exp(moves * self._by_ratio), self._start + moves
        )

    def slopes(self, found: Estimate) -> Array:
        slopes = found.slopes * np.where(self._by_ratio, found.values, 1.0)
        return np.column_stack([slopes * self._own, slopes @ self._together])

    def nepers(self, step: Array) -> float:
        return float(abs(self._moves(step) * self._by_ratio).max())

    def _moves(self, point: Array) -> Array:
        return np.asarray(self._own * point[:-1] + self._together * point[-1])


def _pools(observations: Sequence[Observation]) -> Array:
    """A row for each pool, which turns the misses into their weighted mean over its allowance."""
    members: dict[Hashable, list[int]] = {}
    for index, one in enumerate(observations):
        for pool in () if one.side else one.pools:
            members.setdefault(pool, []).append(index)
    groups = [group for group in members.values() if len(group) >= _FEWEST_POOLED]
    rows = np.zeros((len(groups), len(observations)))
    for row, group in zip(rows, groups, strict=True):
        scatter, shared = np.array(
            [(observations[n].scatter, observations[n].shared) for n in group]
        ).T
        weights = 1 / (scatter**2 + shared**2 / len(group))
        weights /= weights.sum()
        row[group] = weights / math.hypot(np.linalg.norm(weights * scatter), weights @ shared)
    return rows
