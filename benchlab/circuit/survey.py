"""Looks over a nominal response: where its features are, and where its parts show."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from benchlab.circuit.figures import Figure, Landmarks, NoFigure, residues
from benchlab.circuit.solver import Complex, Path, Solver
from benchlab.values import Array

_GRID_HZ = np.geomspace(1e-3, 1e7, 81)
# Two cycles take 40 s at the one end, and at the other a fixture's cables begin to show.
TESTED_HZ = (0.05, 1e6)
_EASY_HZ = (0.5, 100e3)  # quick to measure, and where a generator is flat
_USUAL_HZ = 1e3
_MAINS_LINES_HZ = np.array([50.0, 60.0, 100.0, 120.0, 150.0, 180.0])
_CLEAR_OF_MAINS_HZ = 3.5
_FLAT = 0.05  # nepers and radians for each neper of frequency
_BROAD = 0.7  # likewise, at the top of a hump whose gain its corners hardly move
_DEEPEST = 0.01  # of the peak: further down, a bench reads little but its own feedthrough
_NOTHING = 1e-9  # V/V: rounding, as at a reference that the signal never reaches
_NOTCH = 0.3  # of the response to either side
_LEAST_SLOPE = 0.25  # at a corner: a shelf that only just reaches −3 dB has none worth the name
_LEAST_Q = 0.55
_BEYOND = 4.0  # times a corner, where the slope after it shows
_SEEN = 0.6  # of the most that a part shows anywhere
_FAINT = 0.02  # nepers for each neper of the part: below this it does not show at all
_MOST_FREQUENCIES = 12
_WRONG_NEPERS, _READ_NEPERS = 0.1, 0.004  # standard: a wrong part, and a reading with model error
_SURPRISE = 2.0  # times a reading's own error, that the tones before it must leave in doubt
PHASED_HZ = 10e3  # above it, the skew between the scope's channels hides the phase
_OTHER_PATH_POINTS = 3  # at a test point, or from the − input
_LEAST_TEST_POINT_V = 0.01  # peak: a smaller signal there is not worth a reading
_LIMIT_NEPERS = 0.02  # about what a limit adds to the tolerances
PLAIN_CONTRAST = 4.0  # enough to fail a limit, whatever the tolerances of both circuits do
_CABLE_F = 100e-12  # assumed: the probe bus, with its cables and its two instruments
MOST_CABLE = 0.15  # of a reading: past this it would say more of the cable than of the board


class Survey:
    def __init__(self, solver: Solver, path: Path) -> None:
        self.solver, self.path = solver, path
        pairs = solver.poles[solver.poles.imag > -solver.poles.real]
        steps = np.array([-3, -1, -0.4, 0, 0.4, 1, 3])
        near = (pairs.imag[:, None] + pairs.real[:, None] * steps).ravel() / math.tau
        self.grid = np.unique([*_GRID_HZ, *near[(near > _GRID_HZ[0]) & (near < _GRID_HZ[-1])]])
        self.signals = solver.signals(path.lead, self.grid)
        self.response: Complex = self.signals @ solver.network.pick(path.net)
        self.sizes = np.maximum(abs(self.response), 1e-30)
        self._tested = (self.grid >= TESTED_HZ[0]) & (self.grid <= TESTED_HZ[1])
        self.peak = float(self.sizes[self._tested].max())

    @cached_property
    def poles(self) -> Complex:
        """Those that the path shows."""
        poles = self.solver.poles
        if not len(poles) or self.peak < _NOTHING:
            return poles[:0]
        shown = abs(residues(self.solver, self.path, poles) / poles.real) > 1e-4 * self.peak
        return np.asarray(poles[shown])

    @cached_property
    def landmarks(self) -> Landmarks:
        if self.peak < _NOTHING:
            return Landmarks(self.path, _USUAL_HZ)
        reference, resonant = self._pass_band()
        marks = Landmarks(self.path, reference, peak=reference if resonant else None)
        gain = abs(self.solver.response(self.path, reference)[0])
        passed = self.grid[self.sizes > gain / math.sqrt(2)]
        marks = replace(marks, highpass=passed[0], lowpass=passed[-1])
        marks = replace(
            marks,
            highpass=self._corner(marks.highpass_corner),
            lowpass=self._corner(marks.lowpass_corner),
            notch=None if resonant else self._notch(marks),
        )
        rates = abs(self.poles)
        pairs = self.poles[(self.poles.imag > 0) & (rates > -2 * _LEAST_Q * self.poles.real)]
        shown = [p for p in pairs if self._worth_testing(abs(p) / math.tau) or marks.notch]
        shown = [p for p in shown if _EASY_HZ[0] < abs(p) / math.tau < _EASY_HZ[1]]
        return replace(marks, pair=complex(shown[0]) if len(shown) == 1 else None)

    @cached_property
    def frequencies(self) -> list[float]:
        """The landmarks, and then wherever a part shows much better than it does at those."""
        marks = self.landmarks
        wanted = [marks.highpass, marks.lowpass]
        wanted += [(marks.highpass or 0) / _BEYOND, (marks.lowpass or 0) * _BEYOND]
        wanted = [f for n, f in enumerate(wanted) if f and (n < 2 or _is_easy(f))]
        if marks.pair:
            centre, width = abs(marks.pair) / math.tau, -marks.pair.real / abs(marks.pair)
            wanted += [centre * math.exp(way * width) for way in (-1, 0, 1)]
        elif marks.notch:
            wanted += [marks.notch / 2, marks.notch * 2]
        chosen = [marks.reference]
        for frequency in map(clear_of_mains, filter(None, wanted)):
            self._add(chosen, frequency)
        candidates = self._candidates
        shows = self._shows(candidates)
        best = shows.max(axis=0, initial=0.0)
        for part in np.argsort(-best)[: int((best > _FAINT).sum())]:
            if len(chosen) >= _MOST_FREQUENCIES:
                break
            seen = np.array([np.interp(chosen, candidates, shows[:, part])]).max()
            if seen < _SEEN * best[part]:
                self._add(chosen, float(candidates[shows[:, part].argmax()]))
        self._add_surprises(chosen, candidates)
        return sorted(chosen)

    @cached_property
    def _candidates(self) -> Array:
        return np.unique([clear_of_mains(f) for f in self.grid[self._tested]])

    def showing(self, path: Path, volts: float) -> list[float]:
        """A few of `frequencies` at which another path has a signal worth reading.

        `volts` is the peak of the sine at the input.
        """
        frequencies, marks = np.array(self.frequencies), self.landmarks
        clear = volts * abs(self.solver.response(path, frequencies)) > _LEAST_TEST_POINT_V
        clear &= cable_loading(self.solver, path.net, frequencies) < MOST_CABLE
        clear &= frequencies >= min(marks.highpass or marks.reference, 1.0) / 1.1
        return _spread_out(frequencies[clear], _OTHER_PATH_POINTS)

    def contrasts(self, other: Solver, frequencies: Sequence[float] | Array) -> Array:
        """How far `other` reads from this circuit, over how far a good unit of it may."""
        network, tones = self.solver.network, np.asarray(frequencies, dtype=float)
        response, slopes = self.solver.sensitivity(self.path, tones)
        theirs = other.response(self.path, tones)
        apart = np.where(tones <= PHASED_HZ, abs(theirs - response), abs(theirs) - abs(response))
        spans = np.maximum(network.high - network.nominal, network.nominal - network.low)
        floor = _LIMIT_NEPERS * (abs(response) + _DEEPEST * self.peak) + _NOTHING
        return np.asarray(abs(apart) / (abs(slopes) @ spans + floor))

    def telling_from(self, other: Solver) -> tuple[float, float]:
        """The contrast with `other` at the tone that best shows it, and that tone."""
        tones = self._candidates
        ease = self._ease(tones, self.solver.response(self.path, tones))
        contrasts = self.contrasts(other, tones) * (ease > 0)
        best = (np.minimum(contrasts, 2 * PLAIN_CONTRAST) * ease).argmax()
        if contrasts[best] < PLAIN_CONTRAST:  # then it is worth a slow tone
            best = (contrasts * ease**0.25).argmax()
        return float(contrasts[best]), float(tones[best])

    def _add_surprises(self, chosen: list[float], candidates: Array) -> None:
        """Adds the tones that those chosen do not foretell, if each part may be a little wrong.

        One tone can show every part and still not tell them apart, so that a wrong one hides
        behind the tolerances of the rest. Sizes and angles are taken as jointly normal.
        """
        tones, network = np.concatenate([chosen, candidates]), self.solver.network
        response, slopes = self.solver.sensitivity(self.path, tones)
        effects = (slopes * network.nominal)[:, network.having("component")]
        effects *= (self._weights(tones, response) * np.exp(-1j * np.angle(response)))[:, None]
        rows = np.concatenate([effects.real, effects.imag * (tones <= PHASED_HZ)[:, None]])
        doubts = rows @ rows.T * (_WRONG_NEPERS / _READ_NEPERS) ** 2  # over a reading's variance
        for step in range(_MOST_FREQUENCIES):
            left = doubts.diagonal().reshape(2, -1).sum(axis=0)
            index = step if step < len(chosen) else int(left.argmax())
            if step == len(chosen):
                if left[index] < _SURPRISE**2:
                    break
                chosen.append(float(tones[index]))
            for row in (index, index + len(tones)):
                doubts -= np.outer(doubts[row], doubts[row]) / (1 + doubts[row, row])

    def _add(self, chosen: list[float], frequency: float) -> None:
        """Unless the response there is too small, or much like that at one already chosen."""
        response = self.solver.response(self.path, [frequency, *chosen])
        apart = abs(np.log(frequency / np.array(chosen))) + abs(np.log(response[0] / response[1:]))
        if self._worth_testing(frequency) and apart.min() > 0.3:
            chosen.append(frequency)

    def _worth_testing(self, frequency: float) -> bool:
        size = abs(self.solver.response(self.path, frequency)[0])
        loaded = cable_loading(self.solver, self.path.net, frequency)[0] >= MOST_CABLE
        readable = size > _DEEPEST * self.peak and not loaded
        return bool(TESTED_HZ[0] <= frequency <= TESTED_HZ[1] and readable)

    def _shows(self, frequencies: Array) -> Array:
        network = self.solver.network
        response, slopes = self.solver.sensitivity(self.path, frequencies)
        effects = abs(slopes * network.nominal)[:, network.having("component")]
        return np.asarray(effects * self._weights(frequencies, response)[:, None])

    def _weights(self, frequencies: Array, response: Complex) -> Array:
        """They make an effect relative, and less for a reading that is small, slow or fast."""
        ease = self._ease(frequencies, response)
        return np.asarray(ease / (abs(response) + 10 * _DEEPEST * self.peak))

    def _ease(self, frequencies: Array, response: Complex) -> Array:
        ease = 1 / (1 + _EASY_HZ[0] / frequencies) / (1 + (frequencies / _EASY_HZ[1]) ** 2)
        ease *= abs(response) > _DEEPEST * self.peak
        ease *= cable_loading(self.solver, self.path.net, frequencies) < MOST_CABLE
        return np.asarray(ease)

    def _pass_band(self) -> tuple[float, bool]:
        """A frequency in the highest flat band; or else at the peak, and whether that is sharp."""
        logarithm = np.log(self.sizes) + 1j * np.unwrap(np.angle(self.response))
        bends = abs(np.gradient(logarithm, np.log(self.grid)))
        flat = (bends < _FLAT) & (self.sizes > self.peak / 12) & self._tested
        if flat.any():
            top = self.grid[flat & (self.sizes > 0.9 * self.sizes[flat].max())]
            return clear_of_mains(top[abs(np.log(top / _USUAL_HZ)).argmin()]), False
        highest = int(np.argmax(self.sizes * self._tested))
        inside = self._tested[highest - 1] and self._tested[highest + 1]
        if inside and bends[highest] > _BROAD:
            return _rounded(self.grid[highest], 3), True
        return clear_of_mains(self.grid[highest]), False

    def _corner(self, find: Callable[[Solver], Figure]) -> float | None:
        with suppress(NoFigure):
            corner = find(self.solver).value
            below, above = abs(self.solver.response(self.path, [corner, 1.01 * corner]))
            if abs(math.log(above / below, 1.01)) > _LEAST_SLOPE:
                return corner
        return None

    def _notch(self, marks: Landmarks) -> float | None:
        """The deepest dip that has the pass band's level, or near it, on both sides."""
        sizes = np.where(self._tested, self.sizes, 0.0)
        shoulders = np.minimum(
            np.maximum.accumulate(sizes), np.maximum.accumulate(sizes[::-1])[::-1]
        )
        depths = np.where(self._tested & (shoulders > self.peak / 3), shoulders / self.sizes, 0.0)
        with suppress(NoFigure):
            found = replace(marks, notch=float(self.grid[depths.argmax()])).residue(self.solver)
            if depths.max() > 1.02 and found.value < _NOTCH:
                return found.frequency
        return None


def cable_loading(solver: Solver, net: str, frequencies: Array | float) -> Array:
    """The most that the probe's cable may take from a signal at `net`, as a share of it."""
    return np.asarray(abs(solver.impedance(net, frequencies)) * math.tau * frequencies * _CABLE_F)


def clear_of_mains(frequency: float) -> float:
    """A round frequency near this one, that hum at 50 or 60 Hz does not lie on."""
    frequency = _rounded(frequency, 2)
    line = _MAINS_LINES_HZ[abs(_MAINS_LINES_HZ - frequency).argmin()]
    if abs(frequency - line) > _CLEAR_OF_MAINS_HZ:
        return frequency
    return float(line + math.copysign(math.ceil(_CLEAR_OF_MAINS_HZ), frequency - line))


def _spread_out(frequencies: Iterable[float], count: int) -> list[float]:
    """At most `count` of them, from the lowest to the highest."""
    ordered = sorted(frequencies)
    picks = np.linspace(0, len(ordered) - 1, min(count, len(ordered)))
    return [ordered[round(pick)] for pick in picks]


def _is_easy(frequency: float) -> bool:
    return _EASY_HZ[0] <= frequency <= _EASY_HZ[1]


def _rounded(frequency: float, digits: int) -> float:
    return float(f"{frequency:.{digits}g}")
