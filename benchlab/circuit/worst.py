"""The worst units, for a response that is monotonic in every part, as the papers' boards' are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchlab.circuit.network import Complex, Mask, Network
from benchlab.circuit.probes import Probe, Probes
from benchlab.values import Array

_CLIMBS = 2  # a resistor shows in an offset only once the offset's sources are not zero
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
_MATTERS = 1e-4  # of the largest effect


@dataclass(frozen=True, eq=False)
class Extremes:
    """A row for each probe. The slopes are those of the unit that gives `high`."""

    low: Array
    high: Array
    slopes: Array


def signed(network: Network, probes: Sequence[Probe], low: Array, high: Array) -> Extremes:
    """Of levels, or of gains at DC, with each parameter between `low` and `high`."""
    both, ways = Probes(network, [*probes, *probes]), np.repeat([-1, 1], len(probes))[:, None]
    values = np.tile(np.clip(network.nominal, low, high), (len(ways), 1))
    for _ in range(_CLIMBS):
        values = _corners(ways * both.solve(values).slopes.real, values, low, high)
    found = both.solve(values)
    least, most = np.split(found.values.real, 2)
    return Extremes(least, most, found.slopes.real[len(probes) :])


def largest(network: Network, probes: Sequence[Probe]) -> tuple[Array, Array, Array]:
    """The sizes of small responses of any phase, the parameters' effects, and the units."""
    each, low, high = Probes(network, probes), network.low, network.high
    middle = each.solve(values := np.tile((low + high) / 2, (len(probes), 1)))
    effects = middle.slopes * (high - low) / 2
    reach = (middle.values[:, None] * _DIRECTIONS).real
    reach += abs((effects[:, None] * _DIRECTIONS[:, None]).real).sum(axis=2)
    direction, found = _DIRECTIONS[reach.argmax(axis=1)], middle
    for _ in range(_CLIMBS):
        values = _corners((found.slopes * direction[:, None]).real, values, low, high)
        found = each.solve(values)
        direction = np.exp(-1j * np.angle(found.values))
    return np.abs(found.values), np.abs(effects), values


def corner_units(network: Network, slopes: Array, varied: Mask) -> Array:
    """For each row of `slopes`, the two units that move it furthest; each unit only once."""
    effects = slopes * (network.high - network.low) * varied
    effects *= abs(effects) > _MATTERS * abs(effects).max(axis=1, keepdims=True)
    units = _corners(np.vstack([effects, -effects]), network.nominal, network.low, network.high)
    return np.unique(units, axis=0)


def factorised(
    frequencies: Array, responses: Complex, slow: int, fast: int
) -> list[tuple[float, Complex, Complex]]:
    """For each row of `responses`: its flat gain, `slow` high-pass poles and `fast` low-pass ones.

    With no zeros but those at DC, 1/response is a polynomial in s and 1/s. Poles are in rad/s.
    """
    middle = np.sqrt(frequencies.min() * frequencies.max())
    rows = responses[..., None] * (1j * frequencies[:, None] / middle) ** np.arange(
        fast, -slow - 1, -1
    )
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    solvers = np.linalg.pinv(np.concatenate([rows.real, rows.imag], axis=1) / sizes)
    found = []
    for terms in solvers[..., : len(frequencies)].sum(axis=2) / sizes[:, 0]:
        # In 1/s the fast poles are near zero, so one that a perfect op-amp lacks does no harm.
        times = np.array(sorted(np.roots(terms[::-1]), key=abs), dtype=complex)
        flat = 1 / (terms[-1] * np.prod(-times[fast:]))
        times = np.where(abs(times) < 1e-9, -1e-9, times)
        poles = 2 * np.pi * middle / times
        found.append((float(flat.real), poles[fast:], poles[:fast]))
    return found


def _corners(slopes: Array, present: Array, low: Array, high: Array) -> Array:
    return np.where(slopes > 0, high, np.where(slopes < 0, low, present))
