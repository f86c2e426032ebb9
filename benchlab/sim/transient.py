"""Follows a circuit through time, piece by piece, and remembers its recent past."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchlab.sim.modes import Modes
from benchlab.sim.netlist import Equations
from benchlab.sim.piece import Piece
from benchlab.sim.signal import Signal
from benchlab.values import Array

_HISTORY = 4000  # pieces
_CACHED = 512  # sets of modes
_INSTANT = 1e-12  # s
# A wave that clips in every cycle is followed this far, then taken to repeat itself.
_MOST_CLAMPS = 200
# So is a circuit that oscillates or chatters by itself: it meets the same rails this many times.
_MOST_RETURNS, _SHORTEST_PERIOD = 12, 1e-8
_STEADY_CYCLES = 0.1  # of a sine, over which it barely moves


@dataclass(frozen=True)
class _Repeat:
    """From `start`, the cycle just before it over again."""

    start: float
    period: float


class Transient:
    def __init__(self, start: float, equations: Equations, signal: Signal) -> None:
        self._modes: dict[tuple[bytes, frozenset[int]], Modes] = {}
        self._past: list[Piece | _Repeat] = []
        self.time = start
        self._begin(np.zeros(len(equations.nodes)), equations, {}, signal)

    def change(self, equations: Equations, signal: Signal) -> None:
        """Rewire the circuit or change its drive, now. Capacitors keep their charge."""
        before = self._piece.equations.nodes
        present = self._piece.voltages(self.time - self._piece.start)
        voltages = np.array([present[before[n]] if n in before else 0.0 for n in equations.nodes])
        clamped = {
            equations.nodes[name]: self._piece.clamped[row]
            for name, row in before.items()
            if row in self._piece.clamped
        }
        self._begin(voltages, equations, clamped, signal)

    def advance(self, until: float) -> None:
        clamps, first, quick = 0, self.time, 0
        visits: dict[frozenset[tuple[int, float]], list[float]] = {}
        while self.time < until:
            piece = self._piece
            # Amplifiers that keep swapping rails within an instant are given ever longer to settle.
            after = max(self.time - piece.start, _INSTANT * 2**quick)
            span = until - piece.start
            event = piece.next_clamp(after, span) if after < span else None
            if event is None:
                self.time = until
                return
            elapsed, clamped = event
            voltages = piece.voltages(elapsed)
            self.time = piece.start + elapsed
            clamps, quick = clamps + 1, quick + 1 if elapsed < 4 * after < 1 else 0
            returns = visits.setdefault(frozenset(clamped.items()), [])
            returns.append(self.time)
            frequency = piece.signal.frequency
            if clamps > _MOST_CLAMPS and (self.time - first) * frequency > 2:
                self._repeat(1 / frequency, until)
                clamps, first, visits = 0, self.time, {}
            elif period := _own_period(returns, frequency):
                self._repeat(period, min(until, self.time + _steady_for(piece.signal, self.time)))
                visits = {}
            self._begin(voltages, piece.equations, clamped, piece.signal)

    def pieces(self, times: Array) -> Iterator[tuple[Piece, NDArray[np.intp], Array]]:
        """Each piece that holds some of `times`, with their indices and its own times for them."""
        low = max(bisect_right(self._past, times.min(), key=lambda piece: piece.start) - 1, 0)
        starts = [piece.start for piece in self._past[low:]]
        owners = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
        for owner in np.flatnonzero(np.bincount(owners)):
            piece, indices = self._past[low + owner], np.flatnonzero(owners == owner)
            elapsed = np.maximum(times[indices] - piece.start, 0.0)
            if isinstance(piece, Piece):
                yield piece, indices, elapsed
            elif low + owner:
                folded = piece.start - piece.period + elapsed % piece.period
                for inner, some, own in self.pieces(np.minimum(folded, piece.start - 1e-9)):
                    yield inner, indices[some], own

    def _repeat(self, period: float, until: float) -> None:
        self._past.append(_Repeat(self.time, period))
        self.time += (until - self.time) // period * period

    def _begin(
        self, voltages: Array, equations: Equations, clamped: Mapping[int, float], signal: Signal
    ) -> None:
        key = equations.fingerprint, frozenset(clamped)
        if key not in self._modes:
            if len(self._modes) >= _CACHED:
                del self._modes[next(iter(self._modes))]
            self._modes[key] = Modes(equations, clamped)
        self._piece = Piece(self.time, voltages, equations, self._modes[key], clamped, signal)
        self._past.append(self._piece)
        del self._past[:-_HISTORY]


def _steady_for(signal: Signal, now: float) -> float:
    """Until the generator has moved enough that an oscillation may stop, s."""
    if not signal.frequency:
        return math.inf
    phase = (now - signal.start) * signal.frequency % 1.0
    to_edge = (signal.duty if phase < signal.duty else 1.0) - phase
    return (to_edge if signal.shape == "square" else _STEADY_CYCLES) / signal.frequency


def _own_period(returns: list[float], driven_at: float) -> float | None:
    """The period of an oscillation that is not the generator's, if `returns` shows one."""
    if len(returns) < _MOST_RETURNS or (returns[-1] - returns[-_MOST_RETURNS]) * driven_at > 1:
        return None
    period = returns[-1] - returns[-3]  # a cycle may pass through the same state twice
    steady = abs(returns[-3] - returns[-5] - period) < 0.2 * period
    return period if steady and period > _SHORTEST_PERIOD else None
