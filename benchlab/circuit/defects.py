"""The defects that follow from a netlist: each part open or shorted, and each line stuck."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from benchlab.circuit.network import Network
from benchlab.circuit.primitives import Positions, positions_for, switch_lines, word_for
from benchlab.values import Array

BRIDGE_OHMS = 0.02  # a bridge of solder
# Values that stand for the defect in the solver's equations, at every frequency that is tested.
_OPEN = {"R": 1e15, "C": 1e-18, "L": 1e12}
_SHORT = {"R": BRIDGE_OHMS, "L": 1e-12}


@dataclass(frozen=True)
class Defect:
    name: str  # as a unit file's `faults` has it
    sentence: str
    parts: tuple[int, ...] = ()  # in the network
    shorted: bool = False
    stuck: tuple[int, int] | None = None  # a logic line, and its level

    def values(self, network: Network, good: Array) -> Array:
        values = good.copy()
        for index in self.parts:
            kind = network.parts[index].element.kind if index < len(network.parts) else "R"
            if self.shorted and kind == "C":
                values[network.index[f"{network.parts[index].name} bridge"]] = 1 / BRIDGE_OHMS
            else:
                values[index] = (_SHORT if self.shorted else _OPEN)[kind]
        return values

    def selected(self, network: Network, positions: Positions) -> Positions:
        """The positions that the switches take when these are asked for."""
        if self.stuck is None:
            return positions
        (line, level), switches = self.stuck, network.schematic.switches
        return positions_for(switches, word_for(switches, positions) & ~(1 << line) | level << line)


def defects(network: Network) -> Iterator[Defect]:
    """A switched part has its own in each position, and those of all its positions together."""
    elements: dict[str, list[int]] = {}
    for index, part in enumerate(network.parts):
        if part.is_component:
            elements.setdefault(part.element.name, []).append(index)
    for name, indices in elements.items():
        parts = [(network.parts[i].name, network.parts[i].title, (i,)) for i in indices]
        several = [one for one in parts if one[0] != name] if len(indices) > 1 else []
        for key, title, which in [(name, name, tuple(indices)), *several]:
            yield Defect(f"{key}-open", f"{title} is open", which)
            yield Defect(f"{key}-short", f"{title} is shorted", which, shorted=True)
    switches = network.schematic.switches
    for switch, lines in zip(switches, switch_lines(switches), strict=True):
        for line in lines:
            for level, way in enumerate(("low", "high")):
                sentence = f"line {line}, of the switch {switch.name}, is stuck {way}"
                yield Defect(f"line{line}-{way}", sentence, stuck=(line, level))
