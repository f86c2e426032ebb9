"""A stretch of time over which the circuit is linear, solved in closed form."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from benchlab.sim.crossing import Crossings
from benchlab.sim.decay import Complex, decayed, decayed_between, powers
from benchlab.sim.modes import Modes
from benchlab.sim.netlist import Equations
from benchlab.sim.signal import Signal
from benchlab.values import Array

_STEPS = np.linspace(0, 1, 33)
_OVERSHOOT = 1e-4  # V past a rail before an output is held, so that rounding cannot chatter
_RUNAWAY_NEPERS = 30.0  # of growth in one cycle: such a mode meets a rail before the next edge
_AFTER_EDGE = np.concatenate([np.geomspace(1e-7, 0.05, 18), np.linspace(0.1, 1 - 1e-7, 10)])


class _View(NamedTuple):
    """Some sums of node voltages, a row for each, in the parts that a piece is made of."""

    level: Array
    weights: Any  # of each decaying mode
    wave: Any = None  # the response to the generator's wave, if there is one
    kicks: Any = None  # of each mode, at a square wave's edge


class Piece:
    """Node voltages from `start`: a steady level, the generator's steady wave, and decaying modes.

    `signal` is continuous, not a burst. Times given to methods count from `start`.
    """

    def __init__(
        self,
        start: float,
        voltages: Array,
        equations: Equations,
        modes: Modes,
        clamped: Mapping[int, float],
        signal: Signal,
    ) -> None:
        self.start, self.equations, self.modes, self.signal = start, equations, modes, signal
        self.clamped, self.initial = clamped, voltages
        self._phase = (start - signal.start) * signal.frequency % 1.0
        rest = (signal.low + signal.high) / 2 if signal.shape == "sine" else signal.low
        sources = equations.constant + equations.drive * rest
        sources[list(clamped)] = list(clamped.values())
        swing = equations.drive * (signal.high - signal.low)
        wave = still = np.zeros(len(sources))
        self._response: (
            Any  # to the wave: a sine's phasor, or the settled height of a square's step
        )
        if signal.shape == "sine":
            self._response = modes.phasor(swing / 2, signal.frequency)
            wave = (self._response * self.turn(0.0)).imag
        elif signal.shape == "square":
            self._response = modes.steady(swing)
            turns = modes.rates / signal.frequency
            runaway = turns.real > _RUNAWAY_NEPERS
            self._kick = modes.amounts(self._response) * ~runaway
            self._kick /= np.expm1(np.where(runaway, 1.0, turns))
            nodes = _View(still, None, self._response, modes.shapes * self._kick)
            wave = self._wave(nodes, np.zeros(1))[:, 0]
        self._level, self._amounts = modes.departure(voltages - wave, sources)

    def at(self, rows: Array, times: Array) -> Array:
        """`rows @ v` at each time."""
        return self._values(self._view(lambda nodes: rows @ nodes), times)

    def voltages(self, time: float) -> Array:
        """Of every node."""
        if self.signal.shape == "square":
            return self._values(self._view(lambda nodes: nodes), np.array([time]))[:, 0]
        left = self._amounts * powers(self.modes.rates, time)
        volts = self._level + (self.modes.shapes @ left).real
        return np.asarray(volts + (self.phasors * self.turn(time)).imag)

    @property
    def phasors(self) -> Complex:
        """Each node's steady response to the generator's sine, which is zero without one."""
        sine = self.signal.shape == "sine"
        return np.asarray(self._response) if sine else np.zeros(len(self._level), complex)

    def turn(self, time: float) -> complex:
        """The generator's phase, as a point on the unit circle."""
        return cmath.exp(1j * math.tau * (self._phase + time * self.signal.frequency))

    def slopes(self, time: float) -> Array:
        """Of every node, V/s. Not for a square wave."""
        left = self._amounts * self.modes.rates * powers(self.modes.rates, time)
        wave = self.phasors * (self.turn(time) * math.tau * self.signal.frequency)
        return np.asarray((self.modes.shapes @ left + wave).real)

    def next_clamp(self, after: float, until: float) -> tuple[float, dict[int, float]] | None:
        """When an amplifier first meets or leaves a rail, and which are held from then on."""
        rows, offsets, outcomes = _margins(self.equations, frozenset(self.clamped.items()))
        if not outcomes:
            return None
        view = self._view(rows.dot)
        view = view._replace(level=view.level + offsets)
        if self.signal.shape == "dc":
            found = _crossings(self.modes, 0.0).first(view.level, view.weights, after, until)
        elif self.signal.shape == "sine" and until * self.signal.frequency <= 1:
            sine = view.wave[:, None] * (-1j * self.turn(0.0))  # as one more mode
            weights = np.concatenate([view.weights, sine], axis=1)
            search = _crossings(self.modes, self.signal.frequency)
            found = search.first(view.level, weights, after, until)
        else:
            found = self._first_in_wave(view, after, until)
        if found is None:
            return None
        node, rail = outcomes[found[1]]
        held = {row: level for row, level in self.clamped.items() if row != node}
        return found[0], held if rail is None else held | {node: rail}

    def _first_in_wave(self, view: _View, after: float, until: float) -> tuple[float, int] | None:
        """Skips the cycles in which even the wave's worst moment leaves a margin."""
        count = int(8 * math.log10(until / after)) + 3
        grid = after * (until / after) ** (np.arange(count) / (count - 1))
        grid[-1] = until
        period, duty = 1 / self.signal.frequency, self.signal.duty
        phases = _STEPS[:-1]
        if self.signal.shape == "square":
            phases = np.concatenate([_AFTER_EDGE * duty, duty + _AFTER_EDGE * (1 - duty)])
        cycle = (phases - self._phase) * period
        worst = self._wave(view, cycle).min(axis=1, keepdims=True)
        while (near := _first_negative(lambda t: self._drift(view, t) + worst, grid)) is not None:
            end = min(near + period, grid[-1])
            cycles = (np.floor(near / period) + np.arange(3))[:, None] * period
            times = np.concatenate([[near, end], (cycles + cycle).ravel(), grid])
            times = np.unique(times[(times >= near) & (times <= end)])
            time = _first_negative(partial(self._values, view), times)
            if time is not None:
                return time, int(self._values(view, np.array([time])).argmin())
            if end == grid[-1]:
                break
            grid = np.concatenate([[end], grid[grid > end]])
        return None

    def _view(self, pick: Callable[[Any], Any]) -> _View:
        """`pick` takes an array with a row for each node, and gives the rows that are wanted."""
        shape, modal = self.signal.shape, pick(self.modes.shapes)
        wave = pick(self._response) if shape != "dc" else None
        kicks = modal * self._kick if shape == "square" else None
        return _View(pick(self._level), modal * self._amounts, wave, kicks)

    def _values(self, view: _View, times: Array) -> Array:
        drift = self._drift(view, times)
        return drift if view.wave is None else drift + self._wave(view, times)

    def _drift(self, view: _View, times: Array) -> Array:
        return view.level[:, None] + decayed(self.modes.rates, view.weights, times)

    def _wave(self, view: _View, times: Array) -> Array:
        signal, rates = self.signal, self.modes.rates
        phase = (self._phase + times * signal.frequency) % 1.0
        if view.kicks is None:
            return np.asarray((view.wave[:, None] * np.exp(2j * np.pi * phase)).imag)
        high = phase < signal.duty
        since_rise = phase / signal.frequency
        since_fall = (phase + high - signal.duty) / signal.frequency
        slow = abs(rates) < signal.frequency
        fast = rates[~slow], view.kicks[:, ~slow]
        return np.asarray(
            view.wave[:, None] * high
            + decayed(*fast, since_rise)
            - decayed(*fast, since_fall)
            + decayed_between(rates[slow], view.kicks[:, slow], since_rise, since_fall)
        )


@lru_cache(maxsize=32)
def _crossings(modes: Modes, frequency: float) -> Crossings:
    return Crossings(np.append(modes.rates, [1j * math.tau * frequency] * bool(frequency)))


@lru_cache(maxsize=256)
def _margins(
    equations: Equations, held: frozenset[tuple[int, float]]
) -> tuple[Array, Array, list[tuple[int, float | None]]]:
    """Rows and offsets that stay positive while a piece holds, and what follows if one does not."""
    clamped = dict(held)
    rows = np.zeros((2 * len(equations.amplifiers), len(equations.nodes)))
    offsets: list[float] = []
    outcomes: list[tuple[int, float | None]] = []
    for amplifier in equations.amplifiers:
        node = equations.nodes[amplifier.output]
        if node in clamped and amplifier.swing[1] - amplifier.swing[0] < _OVERSHOOT:
            continue  # with no supply its rails meet, and nothing can move it
        for sign, rail in zip((-1, 1), amplifier.swing, strict=True):
            if clamped.get(node) == rail:  # held while its input pushes it outward
                rows[len(offsets)] = -sign * equations.conduction[node]
                offsets.append(sign * equations.constant[node])
                outcomes.append((node, None))
            elif node not in clamped and math.isfinite(rail):
                rows[len(offsets), node] = -sign
                offsets.append(sign * rail + _OVERSHOOT)
                outcomes.append((node, rail))
    return rows[: len(offsets)], np.array(offsets), outcomes


def _first_negative(function: Callable[[Array], Array], times: Array) -> float | None:
    """The first time at which any row of `function` is negative, refined between `times`."""
    found = None
    for _ in range(5):
        negative = (function(times) < 0).any(axis=0)
        if not negative.any():
            break
        index = int(negative.argmax())
        found = float(times[index])
        if index == 0:
            break
        times = found - (found - times[index - 1]) * _STEPS[::-1]
    return found
