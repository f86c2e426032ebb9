"""A unit that is wired as its design says, on a layout that the design says nothing of."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from benchlab.circuit.defects import Defect, defects, switch_defects
from benchlab.circuit.design import Design, Part, Stage
from benchlab.circuit.network import Network
from benchlab.circuit.quantity import Quantity
from benchlab.circuit.schematic import GROUND, OPEN_OHMS, SHORT_OHMS
from benchlab.circuit.solver import Solver
from benchlab.circuit.spice.names import as_on_the_schematic
from benchlab.sim.circuits.circuit import Circuit
from benchlab.sim.circuits.fixture import NODES
from benchlab.sim.circuits.stages import Drawn, wire_stage
from benchlab.sim.netlist import Netlist
from benchlab.sim.unit import Draw

# What a small board with a ground plane has, and what op-amps do.
_STRAY_F = (0.3e-12, 1.5e-12)
_LEAKAGE_S = (1e-12, 5e-11)
_SECOND_POLE = (2.0, 4.0)  # times the gain-bandwidth
# An ideal unit keeps this much of its layout: equal poles have no separate modes to be solved for.
_IDEAL_SHARE = 0.02
_SAME_RAIL = 0.05  # a netlist's source this near a rail's voltage is that rail
_MOST_ABSORBING = 4  # capacitors: each adds five modes, and the work grows as their cube


@dataclass(frozen=True)
class Fault:
    """One that has a name of its own. `pattern` is a wildcard for the diagnosis that is right."""

    pattern: str
    changes: Mapping[str, Callable[[float], float]] = field(default_factory=dict)
    defect: str = ""  # or it is this one of the design's defects


def no_faults(parts: Any) -> dict[str, Fault]:
    return {}


class DesignedCircuit(Circuit):
    design_for: ClassVar[Callable[[Any], Design]]
    named_faults: ClassVar[Callable[[Any], Mapping[str, Fault]]] = no_faults

    @classmethod
    def catalogue(cls, parts: Any) -> dict[str, str]:
        """The named faults that this board file has the parts for, then the design's defects."""
        design = cls.design_for(parts)
        names = {one.name for one in design.quantities()}
        names |= {one.name for one in (*defects(design), *switch_defects(design))}
        names |= {f"{net}.leakage" for net in design.laid_out}
        names |= {f"{part.value.name} bridge" for part in design.parts}
        named = {
            name: fault.pattern
            for name, fault in cls.named_faults(parts).items()
            if {*fault.changes, *filter(None, [fault.defect])} <= names
        }
        return named | {one.name: _pattern(one.sentence) for one in defects(design)}

    def __init__(self, parts: Any, draw: Draw) -> None:
        self.design = design = type(self).design_for(parts)
        self._nodes = {net: f"net {net}" if net in NODES else net for net in (*design.nets, GROUND)}
        self._nodes |= {net: lead for lead, net in design.leads.items()}
        self.probes = {probe: self._nodes[net] for probe, net in design.probes.items()}
        self.values = {one.name: draw.quantity(one) for one in design.quantities()}
        absorbing = [part.absorption.name for part in design.parts if part.absorption]
        self.values |= dict.fromkeys(absorbing if len(absorbing) > _MOST_ABSORBING else (), 0.0)
        self._draw_layout(draw, _IDEAL_SHARE if draw.ideal else 1.0)

        offered = type(self).named_faults(parts)
        named = [fault for name, fault in offered.items() if name in draw.faults]
        for name, change in (pair for fault in named for pair in fault.changes.items()):
            self.values[name] = change(self.values.get(name, 0.0))
        wanted = draw.faults | {fault.defect for fault in named}
        every = (*defects(design), *switch_defects(design)) if draw.faults else ()
        self._defects = [d for d in every if {d.name, as_on_the_schematic(d.name)} & wanted]
        for defect in self._defects:
            self.values |= defect.changes
            if defect.swapped:
                a, b = defect.swapped
                self.values[a], self.values[b] = self.values[b], self.values[a]
        self._swings = lru_cache(maxsize=None)(self._supplied)

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        for defect in self._defects:
            lines = defect.word(lines)
        always = {defect.always for defect in self._defects}

        def value(*choices: Quantity | None) -> float:
            """Of the one that is in circuit."""
            chosen = (one for one in choices if one and (not one.when or one.when(lines)))
            return next((self._at(one, temperature) for one in chosen), 0.0)

        for part in self.design.parts:
            if not (one := part.value).when or one.when(lines) or one.name in always:
                self._wire_part(net, part, self._at(one, temperature), value(part.absorption))
        for stage, swing in zip(self.design.stages, self._swings(lines), strict=True):
            second_pole = self.values.get(f"{stage.name}.second_pole", math.inf)
            wire_stage(net, stage, Drawn(value, self._nodes, swing, second_pole))
        for name in self._laid_out:
            siemens = self.values[f"{name}.leakage"]
            net.capacitor(self._nodes[name], GROUND, self.values[f"{name}.stray"])
            net.resistor(self._nodes[name], GROUND, 1 / siemens if siemens else math.inf)

    def _follow_supply(self, levels: tuple[tuple[float, float], ...]) -> bool:
        followed = False
        for part in (
            part for part in self.design.parts if part.kind == "V" and GROUND in part.nodes
        ):
            sign = 1 if part.nodes[1] == GROUND else -1
            for nominal, volts in levels:
                if math.isclose(sign * part.value.nominal, nominal, rel_tol=_SAME_RAIL):
                    self.values[part.value.name], followed = sign * volts, True
                    self._swings.cache_clear()
        return followed

    def _draw_layout(self, draw: Draw, share: float) -> None:
        design = self.design
        self._laid_out = [*design.laid_out, *({*design.leads.values()} - design.shielded)]
        self._laid_out.sort()
        for key, bounds, unit in (("stray", _STRAY_F, "F"), ("leakage", _LEAKAGE_S, "S")):
            for name in (f"{net}.{key}" for net in self._laid_out):
                self.values[name] = draw.flaw(name.lower(), _times(bounds, share), unit)
        for name in (f"{s.name}.second_pole" for s in design.stages if not s.fixed_pole):
            self.values[name] = draw.flaw(name.lower(), _times(_SECOND_POLE, 1 / share))

    def _at(self, quantity: Quantity, temperature: float) -> float:
        value = self.values[quantity.name]
        if not (drift := quantity.drift):
            return value
        change = self.values[drift.coefficient.name] * drift.curve(temperature)
        return value + change * (value if drift.relative else 1.0)

    def _supplied(self, word: int) -> list[tuple[float, float]]:
        """Where each stage's output stops, on this unit's own supplies."""
        stages: list[Stage] = self.design.stages
        if not any(stage.rails for stage in stages):
            return [stage.swing for stage in stages]
        network = Network(self.design)
        own = {name: value for name, value in self.values.items() if name in network.index}
        unit = Solver(network, word, Defect(changes=own).values(network, network.nominal))
        try:
            unit = unit.within_rails()
        except np.linalg.LinAlgError:
            unit = Solver(network, word)
        return [unit.rails(index) for index in range(len(stages))]

    def _wire_part(self, net: Netlist, part: Part, value: float, absorption: float) -> None:
        a, b, *control = (self._nodes[node] for node in part.nodes)
        current = f"current of {part.element}"
        if part.control:
            control = [f"current of {part.control}", GROUND]
        if part.kind in "LVEH":  # a node whose voltage stands for the current from a to b
            net.transconductor(a, b, current, GROUND, 1.0)
            net.transconductor(GROUND, current, a, b, 1.0)
            net.transconductor(current, GROUND, current, GROUND, part.series_ohms)
        match part.kind:
            case "R":
                net.resistor(a, b, (value or SHORT_OHMS) if abs(value) < OPEN_OHMS else math.inf)
            case "C":
                net.capacitor(a, b, value, absorption)
                if siemens := self.values.get(f"{part.value.name} bridge"):
                    net.resistor(a, b, 1 / siemens)
            case "L":
                net.capacitor(current, GROUND, value)
            case "V":
                net.current(current, GROUND, value)
            case "I":
                net.current(a, b, value)
            case "E" | "H":
                net.transconductor(current, GROUND, control[0], control[1], value)
            case "G" | "F":
                net.transconductor(a, b, control[0], control[1], value)


def _pattern(sentence: str) -> str:
    """The first letter may be a capital."""
    first = sentence[0]
    start = f"[{first}{first.upper()}]" if first.islower() else first
    return f"*{start}{sentence[1:].replace('[', '[[]')}*"


def _times(bounds: tuple[float, float], factor: float) -> tuple[float, float]:
    return bounds[0] * factor, bounds[1] * factor
