"""What an instrument sees at a node: the solver's signal with noise and hum, within the rails."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from benchlab.sim.mains import Mains
from benchlab.sim.modes import Modes
from benchlab.sim.noise import NoiseMaker, averaged_away
from benchlab.sim.piece import Piece
from benchlab.sim.transient import Transient
from benchlab.values import Array

_BATCH = 50_000  # points worked out at once, which bounds memory
_MAX_POINTS = 20 * _BATCH
_POINTS_PER_CYCLE = 40
_EDGE_STEP_S, _EDGE_POINTS = 250e-6, 16  # enough to average a filtered edge
_NOISE_CREST = 5.0  # peak over rms, beyond which noise is too rare to move a mean
# The mean by which normal noise of unit rms passes a level, for levels this many σ away.
_SCORES = np.linspace(0, 8, 401)
_RECTIFIED = np.array(
    [
        math.exp(-z * z / 2) / math.sqrt(math.tau) - z * math.erfc(z / math.sqrt(2)) / 2
        for z in _SCORES
    ]
)


class Sampler:
    def __init__(self, transient: Transient, noise: NoiseMaker, mains: Mains) -> None:
        self._transient, self._noise, self._mains = transient, noise, mains

    def sample(self, point: str, middles: Array, interval: float, aperture: float) -> Array:
        """The mean over `aperture` about each of `middles`, which are `interval` apart."""
        count = len(middles)
        noise, hum, reach, unseen_rms, low, high = np.zeros((6, count))
        noises: dict[Modes, Array] = {}
        fastest = 0.0
        for piece, indices in self._states(middles):
            modes, node = piece.modes, piece.equations.nodes[point]
            if modes not in noises:
                noises[modes] = self._noise.make(modes, node, middles, interval, aperture)
            noise[indices] = noises[modes][indices]
            hum[indices] = self._mains.hum(modes, node, middles[indices], aperture)
            unseen_rms[indices] = rms = averaged_away(modes, node, aperture)
            reach[indices] = self._mains.peak(modes, node) + _NOISE_CREST * rms
            low[indices], high[indices] = piece.equations.rails.get(point, (-math.inf, math.inf))
            fastest = max(fastest, piece.signal.frequency)

        volts = self._across(point, middles, aperture, fastest, with_hum=False) + noise[:, None]
        means = np.asarray(volts.mean(axis=1) + hum)
        near = (volts.max(axis=1) + reach > high) | (volts.min(axis=1) - reach < low)
        if near.any():  # the board clips before the instrument averages
            fastest = max(fastest, self._mains.frequency)
            volts = self._across(point, middles[near], aperture, fastest, with_hum=True)
            volts += noise[near, None]
            rms_near = unseen_rms[near, None]
            volts += _excess(low[near, None] - volts, rms_near) - _excess(
                volts - high[near, None], rms_near
            )
            means[near] = volts.mean(axis=1)
        return means

    def _states(self, times: Array) -> Iterator[tuple[Piece, NDArray[np.intp]]]:
        """A piece for each state of the switches and rails, with the indices of its times."""
        alike: dict[object, tuple[Piece, list[NDArray[np.intp]]]] = {}
        for piece, indices, _ in self._transient.pieces(times):
            state = piece.modes, piece.equations, piece.signal.frequency
            alike.setdefault(state, (piece, []))[1].append(indices)
        return ((piece, np.concatenate(parts)) for piece, parts in alike.values())

    def _across(
        self, point: str, middles: Array, aperture: float, frequency: float, *, with_hum: bool
    ) -> Array:
        """A row for each sample, with enough points to follow a wave of `frequency`."""
        for_edge = min(aperture / _EDGE_STEP_S, _EDGE_POINTS)
        points = math.ceil(max(for_edge, _POINTS_PER_CYCLE * aperture * frequency, 1))
        points = min(points, max(_MAX_POINTS // len(middles), 1))
        times = (middles[:, None] + ((np.arange(points) + 0.5) / points - 0.5) * aperture).ravel()
        volts, part = np.zeros(len(times)), aperture / points
        for first in range(0, len(times), _BATCH):
            batch, into = times[first : first + _BATCH], volts[first : first + _BATCH]
            into[:] = self._transient.volts(point, batch, part)
            for piece, indices in self._states(batch) if with_hum else ():
                node = piece.equations.nodes[point]
                into[indices] += self._mains.hum(piece.modes, node, batch[indices], part)
        return volts.reshape(len(middles), points)


def _excess(volts: Array, rms: Array) -> Array:
    """The mean of what is above zero, once normal noise of `rms` is added to `volts`."""
    rectified = rms * np.interp(abs(volts) / (rms + 1e-15), _SCORES, _RECTIFIED)
    return np.asarray(np.maximum(volts, 0) + rectified)
