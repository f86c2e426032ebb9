"""Whether a unit oscillates, floats, clips or is dead, so that a bench would get no number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from benchlab.circuit.defects import Defect
from benchlab.circuit.network import Mask, Network
from benchlab.circuit.probes import AT_REST, Probe
from benchlab.circuit.rails import Rails
from benchlab.circuit.solver import Path, Solver
from benchlab.values import Array

_GROWING_PER_S = 1e-3
_ADRIFT_TIMES, _ADRIFT_OHMS = 30.0, 1e9  # V at a net for each ampere that leaks in anywhere
_SLOW_TIMES, _SLOW_S = 10.0, 1.0  # a time constant that a bench does not wait for
_CLIPPING_GAIN = 5.0  # times the nominal signal
_DEAD_GAIN = 0.1  # of the nominal signal
_REACHES = 1e-3  # V/V from a stage's input to the probe, for it to be in the signal's path
_CROSSTALK = 1e-3  # of a channel's own signal
_NO_ROOM = 0.4  # of a stage's whole swing, from its middle
_AT_RAIL = 0.02  # of a stage's swing: it may follow another that is held, and so be free but no use
_TRIED_TROUBLES = 5
_OFFSET_TRIALS = 2  # units with offsets of random signs, each tried both ways round


@dataclass(frozen=True)
class Trouble:
    """A reading for which the board gave no number: it was `silent`, or else at a rail or wild.

    The trouble may have begun with the word `before` on the lines, as the board was deblocked.
    """

    probe: Probe
    before: int
    silent: bool = False


class Unit:
    """The layout is left out, which saves most of the work and changes none of these answers."""

    def __init__(self, network: Network, defect: Defect, values: Array) -> None:
        self._network, self._defect, self._rails = network, defect, _rails(network)
        self._values = np.where(_is_stored_layout(network), 0.0, values)
        self._solver = cache(self._solved)
        self._adrift = cache(self._adrift_rows)
        self._is_off_trim = cache(self._has_no_room_after_trimming)

    def is_unstable(self, word: int) -> bool:
        return bool((self._solver(word).poles.real > _GROWING_PER_S).any())

    def is_adrift(self, word: int) -> bool:
        """Whether the level of some net is left to leakage, or is far too slow to get there."""
        return bool(self._adrift(word)) or self._is_slow(word)

    def spoils(self, probe: Probe) -> bool:
        """Whether a number from this probe is the rails' doing, and not the linear circuit's."""
        if self.is_unstable(probe.word):
            return True
        trimmers = self._network.design.trimmers
        if probe.net in (*trimmers, *trimmers.values()) and self._is_off_trim(probe.word):
            return True
        if probe.frequency:
            return False
        slow = probe.lead == AT_REST and self._is_slow(probe.word)
        return slow or self._row(probe) in self._adrift(probe.word)

    def is_sensitive(self, word: int) -> bool:
        """Whether offsets alone can take a stage to a rail."""
        low, high = self._rails.ends(self._solver(word).rest[None])
        moves = abs(self._by_offsets(word)[self._rails.outputs]).sum(axis=1)
        return bool((moves > (high - low) / 4).any())

    def explains(self, troubles: Sequence[Trouble]) -> bool:
        """All of them, or a few from the first to the last."""
        picks = np.unique(np.linspace(0, len(troubles) - 1, _TRIED_TROUBLES).round())
        return not troubles or all(
            any(self._gives(one, word) for word in dict.fromkeys([one.probe.word, one.before]))
            for one in (troubles[int(pick)] for pick in picks)
        )

    def _gives(self, trouble: Trouble, word: int) -> bool:
        probe, unit = replace(trouble.probe, word=word), self._solver(word)
        held, outputs = unit.within_rails(), self._rails.outputs
        (low, high), levels = self._rails.ends(held.rest[None]), held.rest[outputs]
        near = np.minimum(levels - low, high - levels)[0] <= _AT_RAIL * (high - low)[0]
        near &= np.isfinite(high - low)[0] & ~self._rails.never_held
        at_rail = self._row(probe) in outputs[~np.isnan(held.held) | near]
        if probe.lead == AT_REST:
            return at_rail or self.spoils(probe)
        path, frequency = Path(str(probe.net), probe.lead), abs(probe.frequency)
        good = nominal_solver(self._network, word)
        linear, clipped, meant = (abs(u.response(path, frequency)[0]) for u in (unit, held, good))
        if clipped < _DEAD_GAIN * (meant if trouble.silent else linear):
            return True
        seen, usual = (abs(one.signals(probe.lead, frequency)[0, outputs]) for one in (unit, good))
        too_large = seen.max(initial=0.0) > _CLIPPING_GAIN * usual.max(initial=0.0)
        if not trouble.silent and (at_rail or too_large or linear > _CLIPPING_GAIN * meant):
            return True
        return self.spoils(probe) or self.drifts(probe)

    def _has_no_room_after_trimming(self, word: int) -> bool:
        """Whether a trimmer, which was set with no line high, can leave its stage no room."""
        network, unit = self._network, self._solver(word)
        for stage in (one for one in network.stages if one.ref in network.design.trimmers.values()):
            level = (
                unit.level(stage.ref) + unit.level(stage.plus) - self._solver(0).level(stage.plus)
            )
            moves = (self._by_offsets(word) - self._by_offsets(0))[network.rows[stage.plus] - 1]
            off = abs(level - np.mean(stage.swing)) + abs(moves).sum()
            if off > _NO_ROOM * np.ptp(stage.swing) or self._is_slow(word) or self._is_slow(0):
                return True
        return False

    def drifts(self, probe: Probe) -> bool:
        """Whether a stage that floats is in the signal's path."""
        floating = np.isin(self._rails.outputs, list(self._adrift(probe.word)))
        if not floating.any():
            return False
        s, seen = 2j * np.pi * abs(probe.frequency), self._network.pick(probe.net)
        reaching = self._solver(probe.word).solve(s, seen, adjoint=True)[0, self._rails.laws]
        return bool((abs(reaching[floating]) > _REACHES).any())

    def _is_slow(self, word: int) -> bool:
        usual = max(_SLOW_TIMES * _slowest(nominal_solver(self._network, word)), _SLOW_S)
        return _slowest(self._solver(word)) > usual

    def _by_offsets(self, word: int) -> Array:
        """How far each offset or bias current, at its most, moves each unknown."""
        network, unit = self._network, self._solver(word)
        offsets = network.having("source") & (network.nominal == 0) & unit.active
        return np.linalg.solve(unit.matrices[0], network.left[:, offsets] * network.high[offsets])

    def _row(self, probe: Probe) -> int:
        return self._network.rows[probe.net] - 1

    def _solved(self, word: int) -> Solver:
        return Solver(self._network, word, self._values, self._defect.active(self._network, word))

    def _adrift_rows(self, word: int) -> frozenset[int]:
        rows, usual = _usual_ohms(self._network, word)
        floating = _ohms(self._solver(word), rows) > np.maximum(_ADRIFT_TIMES * usual, _ADRIFT_OHMS)
        return frozenset(np.array(rows)[floating].tolist())


def is_another_channel(network: Network, probe: Probe, troubles: Sequence[Trouble]) -> bool:
    """Whether the troubled settings send it no signal, so it can work while they oscillate."""
    if not troubles or not isinstance(probe.net, str) or probe.lead == AT_REST:
        return False
    path, words = Path(probe.net, probe.lead), {one.probe.word for one in troubles}
    own, *others = (
        abs(nominal_solver(network, word).response(path, abs(probe.frequency))[0])
        for word in (probe.word, *words)
    )
    return max(others) < _CROSSTALK * own and all(one.probe.net != probe.net for one in troubles)


def offset_trials(network: Network, start: Array, spreads: Array) -> list[Array]:
    """The signs of the offsets decide which rail a stage takes."""
    offsets = network.having("source") & (network.nominal == 0)
    signs = np.random.default_rng(0).uniform(-2, 2, (_OFFSET_TRIALS, len(offsets)))
    return [start + way * one * offsets * spreads for one in signs for way in (-1, 1)]


_rails = lru_cache(maxsize=8)(Rails)


@lru_cache(maxsize=8)
def _is_stored_layout(network: Network) -> Mask:
    return np.asarray((network.having("layout") | network.having("lead")) & (network.orders > 0))


@lru_cache(maxsize=128)
def nominal_solver(network: Network, word: int) -> Solver:
    return Solver(network, word)


@lru_cache(maxsize=128)
def _usual_ohms(network: Network, word: int) -> tuple[list[int], Array]:
    rows = [network.rows[net] - 1 for net in network.design.nets]
    return rows, _ohms(nominal_solver(network, word), rows)


def _slowest(unit: Solver) -> float:
    return float(1 / abs(unit.poles.real).min(initial=1e9).clip(1e-12))


def _ohms(unit: Solver, rows: list[int]) -> Array:
    return np.asarray(abs(np.linalg.inv(unit.matrices[0])[np.ix_(rows, rows)]).max(axis=1))
