"""Which amplifier would explain too much noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchlab.circuit.network import Network
from benchlab.circuit.probes import Probe
from benchlab.circuit.solver import Solver

_MOST_TIMES = 1e5  # its typical noise power: an amplifier that noisy is broken in other ways too
_ALIKE_TIMES = 4.0  # between the powers that two readings ask of one amplifier
_MOST_READINGS, _POINTS = 16, 24


@dataclass(frozen=True)
class Noise:
    """`times` the typical was read, if it `failed`; or else is the most that it can have been."""

    probe: Probe
    band: tuple[float, float]  # Hz
    times: float
    failed: bool


def noisy_amplifiers(network: Network, readings: Sequence[Noise]) -> list[str]:
    """Their titles, starting with the one that would be least far out."""
    readings = sorted(readings, key=lambda one: not one.failed)[:_MOST_READINGS]
    failed = np.array([one.failed for one in readings], dtype=bool)
    titles = list(dict.fromkeys(p.owner for p in network.parameters if p.noise))
    if not (failed.any() and titles):
        return []
    owners = np.array([[p.owner == title for title in titles] for p in network.parameters])
    needed = []
    for one in readings:
        grid = np.geomspace(*one.band, _POINTS)
        powers = Solver(network, one.probe.word).noise_powers(str(one.probe.net), grid)
        total = np.trapezoid(powers * grid[:, None], np.log(grid), axis=0)
        needed.append((one.times**2 - 1) * total.sum() / (total @ owners + 1e-40))
    least, most = np.array(needed)[failed].min(axis=0), np.array(needed)[failed].max(axis=0)
    allowed = np.array(needed)[~failed].min(axis=0, initial=np.inf)
    fits = (most < _MOST_TIMES) & (most < _ALIKE_TIMES * least) & (least < _ALIKE_TIMES * allowed)
    return [titles[index] for index in np.argsort(most) if fits[index]]
