"""A circuit's past, as pieces and as repeats of a cycle of them, and how to read it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from benchlab.sim.piece import Piece
from benchlab.values import Array

Indices = NDArray[np.intp]

_TABLE = np.linspace(0, 1, 257)  # the phases between which an oscillation's shape is kept
_SAME_RESPONSE = 0.1  # a response to the generator that the rails change by less is not theirs


@dataclass(frozen=True, eq=False)
class Cycle:
    """Whole turns of the generator's wave, or one of an oscillation of the circuit's own."""

    stretches: Sequence[Piece | Repeat]
    opening: Piece
    closing: Piece  # the piece that follows it
    own: bool
    _integrals: dict[str, Array] = field(default_factory=dict)

    @property
    def period(self) -> float:
        return self.closing.start - self.opening.start

    def times(self, phases: Array) -> Array:
        return self.opening.start + phases * self.period

    def volts(self, point: str, phases: Array, aperture: float, passed: complex) -> Array:
        """Less the generator's sine, as far as the phasor `passed` brings it to `point`."""
        if not self.own:
            return volts(self.stretches, point, self.times(phases), aperture)
        if point not in self._integrals:
            shape = volts(self.stretches, point, self.times(_TABLE[1:] - _TABLE[1] / 2), 0.0)
            self._integrals[point] = np.append(0.0, shape.cumsum() * _TABLE[1])
        integral, width = self._integrals[point], max(aperture / self.period, _TABLE[1])
        turns, ends = np.divmod([phases - width / 2, phases + width / 2], 1.0)
        before, after = turns * integral[-1] + np.interp(ends, _TABLE, integral)
        middle = self.opening.turn(self.period / 2)
        return np.asarray((after - before) / width - (passed * middle).imag)

    def passed(self, point: str) -> complex:
        """The phasor of the generator's sine at `point`, if an oscillation leaves it alone."""
        if not self.own or self.opening.signal.shape != "sine":
            return 0j
        node = self.opening.equations.nodes[point]
        each = np.array([one.phasors[node] for one in self.stretches if isinstance(one, Piece)])
        mean = complex(each.mean())
        return mean if abs(each - mean).max() < _SAME_RESPONSE * abs(mean) else 0j


@dataclass(frozen=True, eq=False)
class Repeat:
    """`count` cycles that were skipped, over which the one `before` fades into the one `after`.

    `step` is the matrix of `drift.step`. Without it, nothing drifts and the two cycles are one.
    """

    before: Cycle
    after: Cycle
    count: int
    step: Array | None = None

    @property
    def start(self) -> float:
        return self.before.closing.start

    def turns(self, times: Array) -> tuple[Array, Array]:
        """The whole cycles since `start`, and the phase in the present one."""
        return np.divmod((times - self.start) / self.before.period, 1.0)

    def volts(self, point: str, times: Array, aperture: float) -> Array:
        (turns, phases), passed = self.turns(times), self.before.passed(point)
        total = self.before.volts(point, phases, aperture, passed)
        if self.after is not self.before:
            later = self.after.volts(point, phases, aperture, passed)
            total += (later - total) * (turns + 1) / (self.count + 1)
        if passed:
            piece = self.before.closing
            angles = math.tau * piece.signal.frequency * (times - self.start)
            total += (passed * piece.turn(0.0) * np.exp(1j * angles)).imag
        return total


def index_at(stretches: Sequence[Piece | Repeat], time: float) -> int:
    """Of the stretch that holds `time`; the first stands for all that came before it."""
    return max(bisect_right(stretches, time, key=attrgetter("start")) - 1, 0)


def volts(stretches: Sequence[Piece | Repeat], point: str, times: Array, aperture: float) -> Array:
    """At each time. An oscillation that is repeated is averaged over `aperture` about it."""
    found = np.zeros(len(times))
    for stretch, indices in _owners(stretches, times):
        if isinstance(stretch, Repeat):
            found[indices] = stretch.volts(point, times[indices], aperture)
        else:
            nodes, elapsed = stretch.equations.nodes, np.maximum(times[indices] - stretch.start, 0)
            found[indices] = stretch.at(np.eye(1, len(nodes), nodes[point]), elapsed)[0]
    return found


def pieces(
    stretches: Sequence[Piece | Repeat], times: Array
) -> Iterator[tuple[Piece, Indices, Array]]:
    """Each piece that holds or stands for some of `times`, their indices, and its own times."""
    for stretch, indices in _owners(stretches, times):
        if isinstance(stretch, Repeat):
            cycle, (_, phases) = stretch.before, stretch.turns(times[indices])
            for piece, some, elapsed in pieces(cycle.stretches, cycle.times(phases)):
                yield piece, indices[some], elapsed
        else:
            yield stretch, indices, np.maximum(times[indices] - stretch.start, 0.0)


def _owners(
    stretches: Sequence[Piece | Repeat], times: Array
) -> Iterator[tuple[Piece | Repeat, Indices]]:
    low, high = index_at(stretches, times.min()), index_at(stretches, times.max())
    starts = [stretch.start for stretch in stretches[low + 1 : high + 1]]
    order = np.argsort(times, kind="stable")
    bounds = [0, *times[order].searchsorted(starts).tolist(), len(times)]
    for index, (first, last) in enumerate(pairwise(bounds), low):
        if first < last:
            yield stretches[index], order[first:last]
