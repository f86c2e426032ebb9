"""The defects that follow from a circuit: each part open or shorted, and each line stuck."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations

from benchlab.circuit.design import Design, Part
from benchlab.circuit.network import Mask, Network
from benchlab.circuit.schematic import OPEN_OHMS
from benchlab.values import Array

_BRIDGE_OHMS = 0.02  # a bridge of solder
# Values that stand for the defect in the equations, at every frequency that is tested.
_OPEN = {"R": OPEN_OHMS, "C": 1e-18, "L": 1e12}
_SHORT = {"R": _BRIDGE_OHMS, "L": 1e-12}
_MOST_SWAPPED = 16  # positions of one switch: the pairs grow as their square


@dataclass(frozen=True)
class Defect:
    """Quantities are named as the design has them. The default is no defect at all."""

    name: str = ""  # as a unit file's `faults` has it
    sentence: str = ""
    changes: Mapping[str, float] = field(default_factory=dict)
    stuck: tuple[int, int] | None = None  # a logic line, and its level
    always: str | None = None  # a switched part that is never switched out
    swapped: tuple[str, str] | None = None

    def word(self, asked: int) -> int:
        """What the board takes the logic lines to say."""
        if self.stuck is None:
            return asked
        line, level = self.stuck
        return asked & ~(1 << line) | level << line

    def active(self, network: Network, word: int) -> Mask:
        active = network.active(self.word(word))
        if self.always:
            active = active.copy()
            active[network.index[self.always]] = True
        return active

    def values(self, network: Network, good: Array) -> Array:
        values = good.copy()
        for name, value in self.changes.items():
            values[network.index[name]] = value
        if self.swapped:
            pair = [network.index[name] for name in self.swapped]
            values[pair] = good[pair[::-1]]
        return values


def defects(design: Design) -> Iterator[Defect]:
    """A switched part has its own in each position, and those of all its positions together."""
    for element, parts in _elements(design).items():
        whole = parts[0].value.title if parts[0].value.name == element else element
        each = [(p.value.name, p.value.title, [p]) for p in parts if p.value.name != element]
        for name, title, which in [(element, whole, parts), *(each if len(parts) > 1 else ())]:
            opened = {part.value.name: _OPEN[part.kind] for part in which}
            yield Defect(f"{name}-open", f"{title} is open", opened)
            yield Defect(f"{name}-short", f"{title} is shorted", dict(map(_shorted, which)))
    for element, parts in _contacts(design).items():
        for way, state, ohms in (("open", "open", OPEN_OHMS), ("short", "shorted", _BRIDGE_OHMS)):
            changes = {part.value.name: ohms for part in parts}
            yield Defect(f"{element}-{way}", f"{element} is {state}", changes)
    for line, sentences in design.stuck_lines.items():
        for level, way in enumerate(("low", "high")):
            yield Defect(f"line{line}-{way}", sentences[level], stuck=(line, level))


def switch_defects(design: Design) -> Iterator[Defect]:
    """A contact that never opens, and two parts that are fitted in each other's places."""
    for parts in _elements(design).values():
        values = [part.value for part in parts]
        if not 1 < len(parts) <= _MOST_SWAPPED or parts[0].kind == "L":
            continue
        for one in values:
            sentence = f"the switch of {one.title} is shorted"
            yield Defect(f"{one.name}-always", sentence, always=one.name)
        for a, b in (
            pair for pair in combinations(values, 2) if pair[0].nominal != pair[1].nominal
        ):
            sentence = f"{a.title} and {b.title} are swapped"
            yield Defect(f"{a.name}-{b.name}-swapped", sentence, swapped=(a.name, b.name))


def _contacts(design: Design) -> dict[str, list[Part]]:
    """The resistors that a switch only opens and closes, with a part for each position."""
    found: dict[str, list[Part]] = {}
    valued = _elements(design)
    for part in (part for part in design.parts if part.kind == "R" and part.value.when):
        if part.element not in valued:
            found.setdefault(part.element, []).append(part)
    return {
        element: parts
        for element, parts in found.items()
        if {part.value.nominal >= OPEN_OHMS for part in parts} == {True, False}
    }


def _elements(design: Design) -> dict[str, list[Part]]:
    elements: dict[str, list[Part]] = {}
    for part in (part for part in design.parts if part.component):
        elements.setdefault(part.element, []).append(part)
    return elements


def _shorted(part: Part) -> tuple[str, float]:
    if part.kind == "C":
        return f"{part.value.name} bridge", 1 / _BRIDGE_OHMS
    return part.value.name, _SHORT[part.kind]
