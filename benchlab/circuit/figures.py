"""Figures of a response, such as a corner or a Q, each with its derivative by every parameter."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from benchlab.circuit.solver import Complex, Path, Solver
from benchlab.values import Array

_NUDGE = 1e-4  # of a frequency, for a derivative
_REACH = 30.0  # times the nominal corner, or under it, within which a unit's is looked for
_CENTRE_REACH = 3.0  # likewise for a peak or a notch
_ASCENTS = 4
_MOST_SCANNED, _TURNING_SHARE = (
    2,
    0.1,
)  # parameters, and the share of all the effects that makes one
_SCANNED_SHARES = (0.1, 0.25, 0.5, 0.75)  # of a range


class Figure(NamedTuple):
    value: float
    slopes: Array
    frequency: float  # Hz, where it shows


class NoFigure(Exception):
    """This unit's response has no such corner, peak or pair of poles."""


@dataclass(frozen=True)
class Landmarks:
    """Where the nominal response has its features, in Hz. Each method finds one on any unit."""

    path: Path
    reference: float  # in the pass band
    highpass: float | None = None
    lowpass: float | None = None
    peak: float | None = None  # of a resonance that has no flat band beside it
    notch: float | None = None
    pair: complex | None = None  # the only complex pole in the band, rad/s

    def gain(self, unit: Solver) -> Figure:
        return self._size(unit, self.centre(unit).value if self.peak else self.reference)

    def highpass_corner(self, unit: Solver) -> Figure:
        return self._corner(unit, (self.highpass or self.reference) / _REACH)

    def lowpass_corner(self, unit: Solver) -> Figure:
        return self._corner(unit, (self.lowpass or self.reference) * _REACH)

    def centre(self, unit: Solver) -> Figure:
        """Of the notch, or of the peak."""
        nominal, way = self.notch or self.peak or self.reference, 1 if self.notch else -1
        grid = np.geomspace(nominal / _CENTRE_REACH, nominal * _CENTRE_REACH, 25)
        for _ in range(6):
            best = int(np.argmin(way * abs(unit.response(self.path, grid))))
            if best in (0, len(grid) - 1):
                raise NoFigure
            centre, grid = grid[best], np.geomspace(grid[best - 1], grid[best + 1], 9)
        response, slopes = unit.sensitivity(self.path, centre * (1 + _NUDGE * np.arange(-1, 2)))
        power, rises = abs(response) ** 2, 2 * (response.conj()[:, None] * slopes).real
        step = centre * _NUDGE / 2 / (power[0] - 2 * power[1] + power[2])
        centre -= step * (power[2] - power[0])
        return Figure(centre, -step * (rises[2] - rises[0]), centre)

    def residue(self, unit: Solver) -> Figure:
        """What the notch lets through at its centre, as a share of the gain."""
        least, gain = self._size(unit, self.centre(unit).value), self.gain(unit)
        share = least.value / gain.value
        return Figure(share, (least.slopes - share * gain.slopes) / gain.value, least.frequency)

    def damping(self, unit: Solver) -> Figure:
        """1/Q, which stays smooth where the two poles become real, or unstable."""
        assert self.pair
        first = unit.poles[np.argmin(abs(np.log(unit.poles / self.pair)))]
        real = unit.poles[(unit.poles.imag == 0) & (unit.poles != first)]
        if not (first.imag or len(real)):
            raise NoFigure
        second = first.conjugate() if first.imag else real[np.argmin(abs(np.log(real / first)))]
        poles = np.array([first, second])
        moves, rate = _pole_slopes(unit, self.path, poles), math.sqrt(abs(first * second))
        damping = -poles.sum().real / rate
        slopes = -moves.sum(axis=0) / rate - damping / 2 * (moves / poles[:, None]).sum(axis=0)
        return Figure(damping, slopes.real, rate / math.tau)

    def _size(self, unit: Solver, frequency: float) -> Figure:
        (response,), (slopes,) = unit.sensitivity(self.path, frequency)
        return Figure(abs(response), (slopes * np.exp(-1j * np.angle(response))).real, frequency)

    def _corner(self, unit: Solver, furthest: float) -> Figure:
        """The last place, on the way out from the pass band, at which half the power is left."""
        gain = self.gain(unit)
        grid = np.geomspace(gain.frequency, furthest, 25)
        for _ in range(4):
            sizes = abs(unit.response(self.path, grid)) + 1e-30
            excess = np.log(sizes * math.sqrt(2) / (gain.value + 1e-30))
            if excess[-1] > 0 or not (excess > 0).any():
                raise NoFigure
            last = np.flatnonzero(excess > 0)[-1]
            inner, outer = grid[last : last + 2]
            slope = (excess[last + 1] - excess[last]) / math.log(outer / inner)
            grid = np.geomspace(inner, outer, 6)
        corner = inner * math.exp(-excess[last] / slope)
        size = self._size(unit, corner)
        moves = gain.slopes / gain.value - size.slopes / size.value
        return Figure(corner, moves * corner / slope, corner)


def extremes(figure: Callable[[Solver], Figure], nominal: Solver) -> tuple[float, float]:
    """The least and the most over the tolerances, by climbing from corner to corner of them.

    Each climb starts from both of two opposite corners, since a notch fills in either way. A
    parameter whose effect changes sign between them is also tried inside its range.
    """
    network, start = nominal.network, figure(nominal)
    spans = network.high - network.low
    visited: dict[bytes, Figure] = {}
    for first in (start.slopes, -start.slopes):
        for way in (-1, 1):
            upper = first > 0
            for _ in range(_ASCENTS):
                if (key := upper.tobytes()) not in visited:
                    values = network.low + spans * upper
                    visited[key] = figure(nominal.with_values(values))
                rises = way * visited[key].slopes * spans
                matters = abs(rises) > 1e-3 * abs(rises).sum() / len(rises)
                turned = matters & ((rises > 0) != upper)
                upper = (way * first > 0) if turned.sum() > 0.9 * matters.sum() else upper ^ turned
    slopes = np.array([start.slopes, *(one.slopes for one in visited.values())]) * spans
    # How much each parameter helps in one place and hinders in another: its best lies inside.
    turning = np.minimum(slopes.max(axis=0), -slopes.min(axis=0))
    inside = np.argsort(-turning)[:_MOST_SCANNED]
    inside = inside[turning[inside] > _TURNING_SHARE * abs(slopes).sum(axis=1).min()]
    found = [start.value]
    for key, end in visited.items():
        found.append(end.value)
        values = network.low + spans * np.frombuffer(key, dtype=bool)
        for index, share in product(inside, _SCANNED_SHARES):
            trial = values.copy()
            trial[index] = network.low[index] + share * spans[index]
            with suppress(NoFigure):
                found.append(figure(nominal.with_values(trial)).value)
    return min(found), max(found)


def residues(unit: Solver, path: Path, poles: Complex) -> Complex:
    """Of the response at each pole: next to nothing for one that the path does not show."""
    step = poles * 1e-7
    above, below = (
        unit.solve(poles + way * step, unit.drive(path.lead)) @ unit.network.pick(path.net)
        for way in (1, -1)
    )
    return np.asarray((above - below) * step / 2)


def _pole_slopes(unit: Solver, path: Path, poles: Complex) -> Complex:
    """Beside a pole, the solutions are its own left and right vectors."""
    s = poles * (1 + 1e-7)
    forward = unit.solve(s, unit.drive(path.lead))
    adjoint = unit.solve(s, unit.network.pick(path.net), adjoint=True)
    stored = (adjoint @ unit.matrices[1] * forward).sum(axis=1)
    return np.asarray(unit.slopes(s, forward, adjoint) / stored[:, None])
