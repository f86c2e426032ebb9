"""Applies a board file's tolerances and switches to the netlist's parts."""

from dataclasses import replace

from benchlab.circuit.description import Description
from benchlab.circuit.schematic import OPEN_OHMS, SHORT_OHMS, Element, Place, Switch
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.draft import Draft
from benchlab.circuit.spice.names import match_part
from benchlab.circuit.spice.passives import GREATEST_VALUE, LEAST_VALUE, UNITS
from benchlab.files.spelling import suggest
from benchlab.quantities.units import parse_quantity

_STATES = {
    "R": {"open": OPEN_OHMS, "closed": SHORT_OHMS, "short": SHORT_OHMS},
    "C": {"open": 0.0},
}


def apply_tolerances(draft: Draft, description: Description, netlist: Place) -> None:
    """A part's is the first of these: from `[tolerances]`, from its own line, or its kind's."""
    by_kind = {
        "R": description.resistor_tolerance,
        "C": description.capacitor_tolerance,
        "L": description.inductor_tolerance,
    }
    stated = dict(draft.stated_tolerances)
    left_out = [entry.name for entry in draft.left_out]
    for typed, tolerance in description.tolerances.items():
        if not match_part(typed, left_out):
            stated[_element(draft, "RCLVIEFGH", "`tolerances`", typed, netlist).name] = tolerance
    for element in draft.elements("RCLVIEFGH"):
        usual = 0.0 if element.parasitic else by_kind.get(element.kind, 0.0)
        draft.add(replace(element, tolerance=stated.get(element.name, usual)))


def read_switches(draft: Draft, description: Description, netlist: Place) -> tuple[Switch, ...]:
    switches, owners = [], dict[str, str]()
    for table in description.switch:
        positions: dict[str, dict[str, float]] = {}
        what = f"the switch {table.name}"
        for position, settings in table.positions.items():
            values = positions[position] = {}
            for typed, written in settings.items():
                part = _element(draft, "RCL", what, typed, netlist)
                if (owner := owners.setdefault(part.name, table.name)) != table.name:
                    raise refusal(netlist, f"{what} and the switch {owner} both set {part.name}")
                try:
                    values[part.name] = _value(part, written)
                except ValueError as error:
                    raise refusal(netlist, f"{what} sets {typed} at {position}: {error}") from None
        if not any(positions.values()):
            raise refusal(netlist, f"{what} sets no part in any position")
        switches.append(Switch(table.name, positions))
    return tuple(switches)


def _element(draft: Draft, kinds: str, what: str, typed: str, netlist: Place) -> Element:
    elements = {element.name: element for element in draft.elements(kinds)}
    if (name := match_part(typed, elements)) is None:
        hint = suggest(typed, list(elements))
        raise refusal(
            netlist, f"{what} names {typed[:60]}, which is no part that it can set; {hint}"
        )
    return elements[name]


def _value(part: Element, written: float | str) -> float:
    states = _STATES.get(part.kind, {})
    if str(written).lower() in states:
        return states[str(written).lower()]
    value = parse_quantity(written, UNITS[part.kind])
    if value == 0 and part.kind != "L":
        return SHORT_OHMS if part.kind == "R" else 0.0
    if not LEAST_VALUE <= value <= GREATEST_VALUE:
        raise ValueError(f"no real part is {value:g} {UNITS[part.kind]}")
    return value
