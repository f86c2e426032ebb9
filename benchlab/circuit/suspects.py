"""Which one part, or stuck line, would explain all the readings with the rest in tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from benchlab.circuit.defects import Defect
from benchlab.circuit.fit import Estimate, Fit, Observation
from benchlab.circuit.hypotheses import WrongValue, hard_defects, wrong_values
from benchlab.circuit.joint import EXPLAINED, loosened
from benchlab.circuit.misbehaviour import (
    Trouble,
    Unit,
    is_another_channel,
    nominal_solver,
    offset_trials,
)
from benchlab.circuit.network import Network
from benchlab.circuit.probes import AT_REST, Probe
from benchlab.values import Array

NEARLY = 4.0  # a misfit, in allowances, beyond which nothing is named
_HOPELESS = 8.0  # after least squares, which no trade between the misses brings down to `NEARLY`
_HOPELESS_COST = 100.0  # for each observation, that least squares expects to be left with
_BEYOND_TOLERANCE = 4.0  # times, that least squares may move another part before it is given up
_GROSS_MISFIT = 30.0
_GROSS_ERROR_NEPERS = 0.02  # on a board so far out, the corrections for loading no longer hold
_SCREENED_WORDS, _SCREENED_EACH = 2, 24  # the settings, and readings of each, that are tried first
_SHOWS = 0.2  # of the worst miss: a part that cannot move any miss this far is not tried
_LUCKY_TIMES = 3  # as many settings that work as do not: too many for a circuit that floats in all
_STRAY_SHARE = 0.05  # of the readings, that the nearest defect may leave unexplained
_WILD_COST = 10.0  # for a defect that explains readings only by making them meaningless


@dataclass(frozen=True)
class Evidence:
    observations: Sequence[Observation]
    troubles: Sequence[Trouble] = ()  # where the board gave no number

    @property
    def probes(self) -> list[Probe]:
        return [one.probe for one in self.troubles] + [one.probe for one in self.observations]

    def within(self, words: Sequence[int]) -> Evidence:
        return Evidence(
            [one for one in self.observations if one.probe.word in words],
            [one for one in self.troubles if one.probe.word in words],
        )


@dataclass(frozen=True)
class Suspect:
    sentence: str
    misfit: float
    cost: float
    far_fetched: bool = False


def suspects(network: Network, evidence: Evidence) -> list[Suspect]:
    """The likeliest first. Leaks in the layout are tried only if nothing commoner will do."""
    search = _Search(network, evidence)
    values = list(wrong_values(network, rare=False, q=_sharpest(network, evidence)))
    found = list(search.run(list(hard_defects(network)), values))
    if not any(one.misfit <= EXPLAINED and not one.far_fetched for one in found):
        found += search.run([], list(wrong_values(network, rare=True)))
    plain = min((one.misfit for one in found if not one.far_fetched), default=math.inf)
    found = [one for one in found if not one.far_fetched or plain > max(one.misfit, EXPLAINED)]
    return sorted(found, key=lambda one: round(one.cost, 1))


class _Search:
    """Each guess is tried first on the settings that are furthest out, which rules out most."""

    def __init__(self, network: Network, evidence: Evidence) -> None:
        self._network, low, high = network, network.low, network.high
        self._middle, self._spreads = (low + high) / 2, (high - low) / 4
        fit = Fit(network, evidence.observations)
        self._good = fit.at(np.clip(fit.likeliest(self._middle, self._spreads).values, low, high))
        misses = abs(self._good.misses[: len(evidence.observations)])
        if evidence.troubles or self._good.misfit > _GROSS_MISFIT:
            observations = loosened(evidence.observations, _GROSS_ERROR_NEPERS)
            evidence = replace(evidence, observations=observations)
        ranked = [evidence.observations[index] for index in np.argsort(-misses)]
        troubled = list(dict.fromkeys(one.probe.word for one in evidence.troubles))
        wrong = [
            one.probe.word for one in ranked[: max((misses > EXPLAINED / 2).sum(), not troubled)]
        ]
        words = list(dict.fromkeys([*troubled[:1], *wrong[:1], *troubled[-1:], *wrong]))
        worst = Evidence(ranked, evidence.troubles).within(words[:_SCREENED_WORDS])
        worst = replace(worst, observations=worst.observations[: _SCREENED_WORDS * _SCREENED_EACH])
        small = len(evidence.observations) <= _SCREENED_EACH
        self._rounds = [evidence] if small else [worst, evidence]

    def run(self, defects: Sequence[Defect], values: Sequence[WrongValue]) -> Iterator[Suspect]:
        explained: set[str] = set()
        for defect in filter(self._touches, defects):
            with suppress(np.linalg.LinAlgError):
                if suspect := self._try_defect(defect):
                    explained |= defect.changes.keys() if suspect.misfit <= EXPLAINED else set()
                    yield suspect
        for wrong in values:
            if wrong.name not in explained and self._could_show(wrong):
                with suppress(np.linalg.LinAlgError):
                    if suspect := self._try_value(wrong):
                        yield suspect

    def _try_defect(self, defect: Defect) -> Suspect | None:
        for evidence in self._rounds:
            if not (suspect := self._with_defect(defect, evidence)):
                return None
        return suspect

    def _try_value(self, wrong: WrongValue) -> Suspect | None:
        trials = wrong.trials(self._middle)
        for evidence in self._rounds:
            if not (found := self._with_wrong_value(wrong, trials, evidence)):
                return None
            suspect, trials = found[0], self._worth_keeping(wrong, trials, found[1])
        return suspect

    def _touches(self, defect: Defect) -> bool:
        """Whether it changes the circuit in any of the settings that are furthest out."""
        network, first = self._network, self._rounds[0]
        words = {probe.word for probe in first.probes}
        words |= {0, *(one.before for one in first.troubles)} if first.troubles else set()
        changed = defect.values(network, network.nominal) != network.nominal
        return any(
            (changed & (active := defect.active(network, word))).any()
            or (active != network.active(word)).any()
            for word in words
        )

    def _needed(self, evidence: Evidence, known: Sequence[Observation]) -> bool:
        """Not if all that a defect does is to make the wrong readings meaningless."""
        if len(known) == len(evidence.observations):
            return True
        return self._misfit_if_good(known) > EXPLAINED or not known

    def _misfit_if_good(self, observations: Sequence[Observation]) -> float:
        return Fit(self._network, observations).at(self._good.values, slopes=False).misfit

    def _could_show(self, wrong: WrongValue) -> bool:
        if self._rounds[0].troubles:
            return True
        misses, reach = abs(self._good.misses), abs(wrong.trials(self._middle) - self._middle)
        moves = abs(self._good.slopes) @ reach.max(axis=0)
        return bool((moves > _SHOWS * misses)[misses > self._good.misfit / 2].any())

    def _worth_keeping(self, wrong: WrongValue, trials: Array, found: Estimate) -> Array:
        """The value that the first round found, and the others too if it had little to go on."""
        best = np.where(wrong.free, found.values, self._middle)[None]
        return np.concatenate([best, trials]) if self._rounds[0].troubles else best

    def _with_defect(self, defect: Defect, evidence: Evidence) -> Suspect | None:
        network = self._network
        low, high = (defect.values(network, ends) for ends in (network.low, network.high))
        start, spreads = (low + high) / 2, (high - low) / 4
        unit, starts = Unit(network, defect, start), [start]
        troubled = {one.probe.word for one in evidence.troubles}
        # The settings that gave numbers and no trouble. A level alone may be a rail's.
        steady = {
            one.probe.word: one.probe
            for one in evidence.observations
            if one.probe.word not in troubled
            and not (troubled and (one.kind == "angle" or one.probe.lead == AT_REST))
        }
        unstable = (probe for word, probe in steady.items() if unit.is_unstable(word))
        if not all(is_another_channel(network, probe, evidence.troubles) for probe in unstable):
            return None
        if 0 < _LUCKY_TIMES * len(troubled) < len(steady) and all(
            map(unit.drifts, steady.values())
        ):
            return None
        known = [one for one in evidence.observations if not unit.spoils(one.probe)]
        adrift = any(unit.is_adrift(one.probe.word) for one in evidence.observations)
        if not evidence.troubles and not self._needed(evidence, known):
            return None
        if any(unit.is_sensitive(probe.word) for probe in evidence.probes[:1]):
            starts += offset_trials(network, start, spreads)
        starts = [one for one in starts if Unit(network, defect, one).explains(evidence.troubles)]
        if not starts:
            return None
        wild = _WILD_COST * (len(evidence.observations) - len(known))

        def fitted(observations: Sequence[Observation], rails: bool) -> tuple[Estimate, float]:
            fit = Fit(network, observations, defect, rails=rails)
            hopeless = _HOPELESS_COST * (len(observations) + 1)
            found = fit.likeliest(_best_start(fit, starts), spreads, hopeless=hopeless)
            closest = _refined(fit, found, low, high)
            return found, closest.misfit if closest else math.inf

        # A stage that is adrift may not have got to its rail yet.
        tries = [(*fitted(known, rails), rails) for rails in (True, False)[: 1 + adrift]]
        found, misfit, rails = min(tries, key=lambda one: (max(one[1], EXPLAINED), one[0].cost))
        if misfit <= NEARLY:
            return Suspect(defect.sentence, misfit, found.cost + wild)
        if evidence is self._rounds[0]:
            return None
        # The methods were not made for a board so far out, so a few of its readings may be wrong.
        order = np.argsort(-abs(found.misses[: len(known)]))
        rest = [known[n] for n in order[int(_STRAY_SHARE * len(known)) :]]
        if not evidence.troubles and self._misfit_if_good(rest) <= NEARLY:
            return None
        found, misfit = fitted(rest, rails)
        return Suspect(defect.sentence, NEARLY, found.cost + wild) if misfit <= EXPLAINED else None

    def _with_wrong_value(
        self, wrong: WrongValue, trials: Array, evidence: Evidence
    ) -> tuple[Suspect, Estimate] | None:
        network, troubles = self._network, evidence.troubles
        starts = [one for one in trials if Unit(network, Defect(), one).explains(troubles)]
        if not starts:
            return None
        fit = Fit(network, evidence.observations, rails=True)
        hopeless = _HOPELESS_COST * (len(evidence.observations) + 1)
        found = fit.likeliest(
            _best_start(fit, starts), self._spreads, wrong.free, hopeless=hopeless
        )
        if not (closest := _refined(fit, found, *wrong.bounds(found.values))):
            return None
        if not Unit(network, Defect(), found.values).explains(troubles):
            return None
        # With nothing but an output at its rail to go on, the value is only far out.
        known = abs(found.slopes @ (found.values * wrong.free)).max(initial=0.0) > 1.0
        values = closest.values if wrong.is_inside(found.values) else found.values
        if not (sentence := wrong.sentence(values, known=bool(known))):
            return None
        cost = found.cost + wrong.cost
        return Suspect(sentence, closest.misfit, cost, wrong.is_far_fetched(values)), found


def _sharpest(network: Network, evidence: Evidence) -> float:
    """The highest Q among the poles that lie near the tones."""
    tones: dict[int, float] = {}
    for probe in evidence.probes:
        tones[probe.word] = max(tones.get(probe.word, 0.0), math.tau * abs(probe.frequency))
    poles: list[complex] = []
    for word, top in tones.items():
        poles += [pole for pole in nominal_solver(network, word).poles if abs(pole) < 2 * top]
    return max((abs(pole / pole.real) / 2 for pole in poles if pole.real), default=0.0)


def _best_start(fit: Fit, starts: Sequence[Array]) -> Array:
    def cost(start: Array) -> float:
        return float(np.linalg.norm(fit.at(start, slopes=False).misses))

    return starts[0] if len(starts) == 1 else min(starts, key=cost)


def _refined(fit: Fit, found: Estimate, low: Array, high: Array) -> Estimate | None:
    """The nearest unit with every other part inside its tolerance, if it is at all near."""
    excess = np.maximum(low - found.values, found.values - high)
    beyond = (excess > _BEYOND_TOLERANCE * (high - low) / 2) & (high > low)
    if not found.misfit < _HOPELESS or beyond.any():
        return None
    closest = fit.closest(found.values, low, high, EXPLAINED)
    return closest if closest.misfit <= NEARLY else None
