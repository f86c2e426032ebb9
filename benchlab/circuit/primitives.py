"""A schematic in the few terms that the solver and the simulated board both take."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from benchlab.circuit.schematic import (
    GROUND,
    OPEN_OHMS,
    SHORT_OHMS,
    AmplifierModel,
    Element,
    InAmp,
    Place,
    Schematic,
    Switch,
)

Positions = tuple[int, ...]  # of each switch, counted from 0

UNITS = {"R": "Ω", "C": "F", "L": "H", "V": "V", "I": "A"}
SUPPLY_OHMS = 0.5  # assumed: a supply with its leads, so that a short across it pulls it down
UNDRAWN_RAILS_V = (-10.0, 10.0)  # assumed: where an amplifier with no supply pins clips


@dataclass(frozen=True, kw_only=True)
class Stage:
    """Drives `out` to `ref + gain × (plus − minus)`, by one pole at `gain_bandwidth / gain`.

    With a `gain_error` it is the closed difference stage of an instrumentation amplifier.
    """

    name: str
    model: AmplifierModel
    plus: str
    minus: str
    out: str
    rails: tuple[str, str] | None
    place: Place
    ref: str = GROUND
    gain_error: float | None = None


@dataclass(frozen=True)
class Fitted:
    """One physical part. Each value that a switch gives to an element is a part of its own."""

    name: str  # as a unit file has it: `R4`, or `R4.high`
    title: str  # as a sentence has it: `R4`, or `R4 (range = high)`
    element: Element  # with this part's value
    selected_by: tuple[int, int] | None = None  # a switch, and its position

    @property
    def is_component(self) -> bool:
        """Not a source, a switch's contact, or something inside another part."""
        element = self.element
        contact = element.kind == "R" and not SHORT_OHMS < element.value < OPEN_OHMS
        return element.kind in "RCL" and bool(element.value) and not (contact or element.parasitic)


def lowered(schematic: Schematic) -> tuple[list[Fitted], list[Stage]]:
    """Every part, and every amplifier, with instrumentation amplifiers taken apart."""
    elements = list(schematic.elements)
    stages = [
        Stage(
            name=one.name,
            model=one.model,
            plus=one.plus,
            minus=one.minus,
            out=one.out,
            rails=one.rails,
            place=one.place,
        )
        for one in schematic.opamps
    ]
    for inamp in schematic.inamps:
        resistors, inner = _inside(inamp)
        elements += resistors
        stages += inner
    return [part for one in elements for part in _fitted(one, schematic.switches)], stages


def in_circuit(parts: Sequence[Fitted], positions: Positions) -> list[bool]:
    """Whether each part is selected. Of two switches that set one element, the later wins."""
    chosen = {
        part.element.name: part
        for part in parts
        if part.selected_by is None or positions[part.selected_by[0]] == part.selected_by[1]
    }
    return [chosen.get(part.element.name) is part for part in parts]


def switch_lines(switches: Sequence[Switch]) -> list[range]:
    """The logic lines on which each switch's position is written, in binary."""
    lines, first = [], 0
    for switch in switches:
        lines.append(range(first, first := first + (len(switch.positions) - 1).bit_length()))
    return lines


def word_for(switches: Sequence[Switch], positions: Positions) -> int:
    return sum(p << lines.start for p, lines in zip(positions, switch_lines(switches), strict=True))


def positions_for(switches: Sequence[Switch], word: int) -> Positions:
    """A number beyond a switch's last position selects the last."""
    return tuple(
        min(word >> lines.start & (1 << len(lines)) - 1, len(switch.positions) - 1)
        for switch, lines in zip(switches, switch_lines(switches), strict=True)
    )


def _fitted(element: Element, switches: Sequence[Switch]) -> Iterator[Fitted]:
    name = element.name
    if not any(all(name in values for values in s.positions.values()) for s in switches):
        yield Fitted(name, name, element)
    setting_it = [s for s in switches if any(name in values for values in s.positions.values())]
    for switch in setting_it:
        prefix = f"{name}.{switch.name}" if len(setting_it) > 1 else name
        for index, (position, values) in enumerate(switch.positions.items()):
            if name in values:
                yield Fitted(
                    f"{prefix}.{position}",
                    f"{name} ({switch.name} = {position})",
                    replace(element, value=values[name]),
                    (switches.index(switch), index),
                )


def _inside(inamp: InAmp) -> tuple[list[Element], list[Stage]]:
    model, name = inamp.model, inamp.name
    # The two input stages share the offset and the noise of the pair.
    half = replace(
        model,
        vos_max=model.vos_max / 2,
        vos_tempco=model.vos_tempco / 2,
        noise=model.noise / 2**0.5,
    )
    resistors, stages = [], []
    for index, (side, lead) in enumerate((("minus", inamp.minus), ("plus", inamp.plus))):
        out = feedback = f"{name} {side} stage"
        if inamp.rg and model.gain_resistance:
            feedback, ohms = inamp.rg[index], model.gain_resistance / (2 * model.gain)
            resistors.append(
                Element(
                    f"{name}.rf_{side}",
                    "R",
                    (out, feedback),
                    ohms,
                    model.gain_error,
                    parasitic=True,
                )
            )
        stages.append(
            Stage(
                name=f"{name}.{side}",
                model=half,
                plus=lead,
                minus=feedback,
                out=out,
                rails=inamp.rails,
                place=inamp.place,
            )
        )
    difference = replace(
        model,
        open_loop_gain=model.gain,
        gain_bandwidth=model.gain * model.bandwidth,
        vos_max=model.vos_output_max / model.gain,
        noise=model.output_noise / model.gain,
        ib_max=0.0,
        current_noise=0.0,
        cmrr_min=model.cmrr_unity_min,
    )
    last = replace(
        stages[0],
        name=name,
        model=difference,
        plus=stages[1].out,
        minus=stages[0].out,
        out=inamp.out,
        ref=inamp.ref,
        gain_error=model.gain_error,
    )
    return resistors, [*stages, last]
