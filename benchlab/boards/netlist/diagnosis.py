"""Which one part, or stuck line, would explain all the readings with the rest in tolerance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from benchlab.boards.netlist.model import Model
from benchlab.boards.netlist.observations import (
    loosened,
    observations,
    predicted,
    without_feedthrough,
)
from benchlab.circuit.defects import Defect, defects
from benchlab.circuit.fit import Estimate, Fit
from benchlab.circuit.solver import Solver
from benchlab.quantities.judged import Measurement
from benchlab.quantities.units import format_quantity
from benchlab.values import Array

EXPLAINED = 1.0  # a misfit, in allowances
_NEARLY = 4.0
_HOPELESS = 6.0  # after least squares, which no trade between the misses brings down to `_NEARLY`
_BEYOND_TOLERANCE = 4.0  # times, that least squares may move another part before it is given up
_GROSS_MISFIT = 30.0
_GROSS_ERROR_NEPERS = 0.02  # on a board so far out, the corrections for loading no longer hold
_TRIAL_FACTORS = (1.0, 0.01, 0.1, 0.3, 0.6, 1.7, 3.3, 10.0, 100.0)
_OFFSET_TRIALS = 4  # units with offsets of random signs, which decide the rail that a stage takes
_ADRIFT_TIMES, _ADRIFT_OHMS = 30.0, 1e9  # V at a net for each ampere that leaks in anywhere
_CLIPPING_GAIN = 5.0  # times the nominal signal
_WHICH = {"plus": " (the + one)", "minus": " (the − one)"}
_SILENT_V = 2e-3
_ABSENT = "the board is absent or unpowered"


@dataclass(frozen=True)
class Suspect:
    sentence: str
    misfit: float
    cost: float


_LAST: WeakKeyDictionary[Model, tuple[object, list[Suspect]]] = WeakKeyDictionary()


class Diagnosis:
    def __init__(self, model: Model, measurements: Sequence[Measurement]) -> None:
        self.model, self.network = model, model.network
        self.observations = without_feedthrough(model, list(observations(model, measurements)))
        signals = [m for m in predicted(model, measurements) if m.name == "magnitude"]
        # The output was at a rail, or would not stay linear: only some defects can do that.
        self._troubled = any(m.value is None and m.verdict == "fail" for m in signals)
        self._spreads = (self.network.high - self.network.low) / 4
        self._middle = (self.network.high + self.network.low) / 2
        good = Fit(self.network, self.observations).likeliest(self._middle, self._spreads)
        if self._troubled or self._misfit_in_tolerance(good) > _GROSS_MISFIT:
            self.observations = loosened(self.observations, _GROSS_ERROR_NEPERS)

    def causes(self) -> list[str]:
        """One sentence for all that cannot be told apart, the likeliest first."""
        suspects = self.suspects()
        best = min((one.misfit for one in suspects), default=np.inf)
        named = [one.sentence for one in suspects if one.misfit <= max(1.3 * EXPLAINED, 1.5 * best)]
        if self._is_silent():
            named, best = [_ABSENT, *named], 0.0
        if not named:
            return ["No one part explains the readings: several are wrong, or the netlist is"]
        sentence = "; or ".join(named)
        if sentence.startswith(("an input", "line ", "the board")) and best <= 1.5 * EXPLAINED:
            sentence = sentence[0].upper() + sentence[1:]  # a part's name keeps its own spelling
        if best > 1.5 * EXPLAINED:
            return [f"No one part explains every reading; the nearest is that {sentence}"]
        return [sentence]

    def suspects(self) -> list[Suspect]:
        """The verdict and the causes both ask, so the board's last answer is kept."""
        evidence = self.observations, self._troubled
        if self.model not in _LAST or _LAST[self.model][0] != evidence:
            _LAST[self.model] = evidence, self._search()
        return _LAST[self.model][1]

    def _search(self) -> list[Suspect]:
        found, explained = [], set()
        for defect in (*defects(self.network), *self._open_leads()):
            with suppress(np.linalg.LinAlgError):
                if suspect := self._with_defect(defect):
                    found.append(suspect)
                    explained |= set(defect.parts) if suspect.misfit <= EXPLAINED else set()
        for index, parameter in enumerate(self.network.parameters):
            amplifiers = parameter.name.endswith((".vos", ".gain_bandwidth"))
            supply = parameter.role == "source" and parameter.nominal
            if (parameter.role == "component" or amplifiers or supply) and index not in explained:
                with suppress(np.linalg.LinAlgError):
                    found += filter(None, [self._with_wrong_value(index)])
        return sorted(found, key=lambda one: round(one.cost, 1))

    def _misfit_in_tolerance(self, found: Estimate) -> float:
        values = np.clip(found.values, self.network.low, self.network.high)
        return Fit(self.network, self.observations).at(values).misfit

    def _is_silent(self) -> bool:
        levels = [one.value for one in self.observations if one.kind == "level"]
        signals = [one for one in self.observations if one.kind == "size"]
        dead = all(one.side > 0 for one in signals) and (signals or self._troubled)
        return bool(dead and levels and max(map(abs, levels)) < _SILENT_V)

    def _open_leads(self) -> Iterator[Defect]:
        for lead in ("plus", "minus")[: len(self.model.schematic.inputs)]:
            which = _WHICH[lead] if len(self.model.schematic.inputs) > 1 else ""
            yield Defect("", f"an input lead is open{which}", (self.network.index[f"lead.{lead}"],))

    def _with_defect(self, defect: Defect) -> Suspect | None:
        network = self.network
        start, selected = defect.values(network, self._middle), partial(defect.selected, network)
        fixed = start != self._middle
        units = [Solver(network, selected(p), start) for p in self._positions()]
        if any((unit.poles.real > 1e-3).any() for unit in units):
            # It latches or oscillates, so its readings are whatever the rails make of them.
            return Suspect(defect.sentence, EXPLAINED, 50.0) if self._troubled else None
        # A floating net holds whatever charge it has, so the levels that follow it say nothing.
        adrift = {net for unit in units for net in self._adrift(unit)}
        known = [o for o in self.observations if o.kind != "level" or o.path.net not in adrift]
        troubled = any(stage.out in adrift for stage in network.stages)
        fits = [
            Fit(network, known, selected, rails=rails) for rails in (True, False)[: 1 + troubled]
        ]
        starts = [start]
        if self._is_sensitive(units):
            starts += [np.where(fixed, start, one) for one in self._offset_trials()]
        fit, first = min(
            ((fit, fit.at(one)) for fit in fits for one in starts),
            key=lambda pair: float(pair[1].misses @ pair[1].misses),
        )
        low, high = (np.where(fixed, start, ends) for ends in (network.low, network.high))
        found = fit.likeliest(first.values, self._spreads * ~fixed)
        closest = self._refined(fit, found, low, high)
        if closest is None or (
            self._troubled and not (troubled or self._clips(found.values, defect))
        ):
            return None
        return Suspect(defect.sentence, closest.misfit, found.cost + 10.0 * troubled)

    def _with_wrong_value(self, index: int) -> Suspect | None:
        network, parameter = self.network, self.network.parameters[index]
        fit = Fit(network, self.observations, rails=True)
        chosen = np.arange(len(self._middle)) == index
        trials = [parameter.nominal * factor for factor in _TRIAL_FACTORS]
        if not parameter.nominal:
            trials = [parameter.high * factor for factor in (0, -100, -10, 10, 100)]
        starts = (fit.at(np.where(chosen, value, self._middle)) for value in trials)
        first = min(starts, key=lambda one: float(one.misses @ one.misses))
        found = fit.likeliest(first.values, self._spreads, index)
        value = float(found.values[index])
        low = np.where(chosen, value - abs(value) / 4, network.low)
        high = np.where(chosen, value + abs(value) / 4, network.high)
        closest = self._refined(fit, found, low, high)
        if closest is None or (self._troubled and not self._clips(found.values, None)):
            return None
        value, misfit = float(closest.values[index]), closest.misfit
        seen = format_quantity(value, parameter.unit, 3 if parameter.role == "component" else 2)
        meant = format_quantity(parameter.nominal or parameter.high, parameter.unit, 3)
        against = f"not {meant}" if parameter.nominal else f"over its most of {meant}"
        sentence = f"{parameter.title} is about {seen}, {against}"
        if parameter.low <= value <= parameter.high:
            sentence = f"{parameter.title} is just outside its tolerance"
        elif parameter.role == "component" and not 0.02 < value / parameter.nominal < 50:
            way = "above" if value > parameter.nominal else "below"
            sentence = f"{parameter.title} is far {way} {meant}"
        # An open or a short is the commoner defect, and a wrong component commoner than the rest.
        return Suspect(
            sentence, misfit, found.cost + (2.0 if parameter.role == "component" else 20.0)
        )

    def _refined(self, fit: Fit, found: Estimate, low: Array, high: Array) -> Estimate | None:
        """The nearest unit with every other part inside its tolerance, if it is at all near."""
        beyond = (
            np.maximum(low - found.values, found.values - high)
            > _BEYOND_TOLERANCE * (high - low) / 2
        )
        if not found.misfit < _HOPELESS or (beyond & (high > low)).any():
            return None
        closest = fit.closest(found.values, low, high, EXPLAINED)
        return closest if closest.misfit <= _NEARLY else None

    def _positions(self) -> list[tuple[int, ...]]:
        return list(dict.fromkeys(one.positions for one in self.observations))

    def _adrift(self, unit: Solver) -> list[str]:
        """The nets whose level the defect has left to leakage."""
        nets = self.model.schematic.nets
        rows = [self.network.rows[net] - 1 for net in nets]
        good = self.model.solver(self.model.tested[0])
        ohms, usual = (
            abs(np.linalg.inv(one.matrices[0])[np.ix_(rows, rows)]).max(axis=1)
            for one in (unit, good)
        )
        floating = ohms > np.maximum(_ADRIFT_TIMES * usual, _ADRIFT_OHMS)
        return [net for net, is_adrift in zip(nets, floating, strict=True) if is_adrift]

    def _is_sensitive(self, units: Sequence[Solver]) -> bool:
        """Whether offsets alone can take a stage to a rail."""
        for unit in units:
            for index, stage in enumerate(self.network.stages):
                low, high = unit.rails(index)
                if abs(unit.level_slopes(stage.out)) @ self._spreads > (high - low) / 8:
                    return True
        return False

    def _offset_trials(self) -> Iterator[Array]:
        offsets = self.network.having("source") & (self.network.nominal == 0)
        for signs in np.random.default_rng(0).uniform(-2, 2, (_OFFSET_TRIALS // 2, len(offsets))):
            for way in (-1, 1):
                yield self._middle + way * signs * offsets * self._spreads

    def _clips(self, values: Array, defect: Defect | None) -> bool:
        """Whether such a unit has a stage at a rail, or far too much signal in one."""
        for setting in self.model.tested:
            good, frequencies = (
                self.model.solver(setting),
                self.model.shape(setting).survey.frequencies,
            )
            positions = defect.selected(self.network, good.positions) if defect else good.positions
            unit = Solver(self.network, positions, values)
            outputs = [self.network.rows[stage.out] - 1 for stage in self.network.stages]
            seen, meant = (
                abs(one.signals("plus", frequencies)[:, outputs]) for one in (unit, good)
            )
            too_large = seen.max(axis=1, initial=0) > _CLIPPING_GAIN * meant.max(axis=1, initial=0)
            if unit.within_rails().clamped or too_large.any() or (unit.poles.real > 0).any():
                return True
        return False
