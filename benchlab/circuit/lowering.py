"""Turns a netlist's schematic into a design: a part for each value, and plain amplifier stages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from benchlab.circuit.design import MINUS, PLUS, Design, Part, Stage
from benchlab.circuit.quantity import Drift, error, exact, ranged, toleranced
from benchlab.circuit.schematic import (
    OPEN_OHMS,
    SHORT_OHMS,
    AmplifierModel,
    Element,
    InAmp,
    OpAmp,
    Schematic,
    Switch,
)
from benchlab.circuit.stages import doubling, noise_figures
from benchlab.circuit.switches import Address, addresses
from benchlab.circuit.terminals import add_terminals

_UNITS = {"R": "Ω", "C": "F", "L": "H", "V": "V", "I": "A"}
_UNDRAWN_RAILS_V = (-10.0, 10.0)  # assumed: where an amplifier with no supply pins clips
FET_BIAS_A = 1e-9  # a bias current under this is a junction's leakage, which grows with heat
# Assumed, of the amplifiers that a simulated unit gets.
_FET_DOUBLING_C = 11.0
_OFFSET_CURRENT = 0.2  # of the bias current, at most
TEMPCO_SPREAD = 2.5  # the largest drift of V_OS, over the typical


@dataclass(frozen=True, kw_only=True)
class Spreads:
    """How far a good part may be from a figure that is known only as typical."""

    gain_bandwidth: float = 0.0  # a fraction, either way
    open_loop_gain: float = 1.0  # times more or less
    supply: float = 0.0  # a fraction, for a source with no tolerance of its own


def design_of(schematic: Schematic, spreads: Spreads = Spreads()) -> Design:
    """The output is on probe 1, and the test points follow it."""
    switches = schematic.switches
    design = Design(
        leads=dict(zip((PLUS, MINUS), schematic.inputs, strict=False)),
        probes=dict(enumerate((schematic.output, *schematic.test_points), 1)),
        stages=[_stage(one, one.model, spreads) for one in schematic.opamps],
        diodes=schematic.diodes,
        bias=schematic.input_bias,
    )
    for switch, address in zip(switches, addresses_of(switches), strict=True):
        design.stuck_lines |= address.stuck_lines(switch.name)
    elements = list(schematic.elements)
    for inamp in schematic.inamps:
        resistors, stages = _inside(inamp, spreads)
        elements += resistors
        design.stages += stages
    design.parts = [part for one in elements for part in _parts(one, switches, spreads)]
    add_terminals(design, [*schematic.opamps, *schematic.inamps])
    return design


def addresses_of(switches: Sequence[Switch]) -> list[Address]:
    return addresses([len(switch.positions) for switch in switches])


def _parts(element: Element, switches: Sequence[Switch], spreads: Spreads) -> Iterator[Part]:
    """Each value that a switch gives to an element is a part of its own."""
    name = element.name
    choices = [
        (switch, address, index, position, values[name])
        for switch, address in zip(switches, addresses_of(switches), strict=True)
        for index, (position, values) in enumerate(switch.positions.items())
        if name in values
    ]
    places = [(address, index) for _, address, index, *_ in choices]
    if not any(all(name in values for values in s.positions.values()) for s in switches):
        part = _part(element, name, name, spreads)
        when = partial(_is_chosen, places, None) if choices else None
        yield replace(part, value=part.value.selected(when))
    several = len({switch.name for switch, *_ in choices}) > 1
    for place, (switch, *_, position, value) in zip(places, choices, strict=True):
        own = f"{name}.{switch.name}.{position}" if several else f"{name}.{position}"
        title = f"{name} ({switch.name} = {position})"
        part = _part(replace(element, value=value), own, title, spreads)
        alias = name if value == element.value else ""  # the part that the netlist shows
        when = partial(_is_chosen, places, place)
        yield replace(part, value=replace(part.value, when=when, alias=alias))


def _is_chosen(
    places: Sequence[tuple[Address, int]], place: tuple[Address, int] | None, word: int
) -> bool:
    """Of two switches that set one element, the later wins."""
    return next((one for one in reversed(places) if one[0].is_at(one[1], word)), None) == place


def _part(element: Element, name: str, title: str, spreads: Spreads) -> Part:
    kind, value, unit = element.kind, element.value, _UNITS.get(element.kind, "")
    contact = kind == "R" and not SHORT_OHMS < value < OPEN_OHMS
    if (contact and not element.parasitic) or not value:
        quantity = exact(name, title, unit, value or SHORT_OHMS * (kind == "R"))
    else:
        tolerance = element.tolerance or spreads.supply * (kind in "VI")
        quantity = toleranced(name, title, unit, value, tolerance)
    component = kind in "RCL" and bool(value) and not (contact or element.parasitic)
    return Part(kind, element.nodes, quantity, element.name, component, element.control)


def _stage(
    amplifier: OpAmp | InAmp, model: AmplifierModel, spreads: Spreads, name: str = ""
) -> Stage:
    name, owner = name or amplifier.name, amplifier.name

    def named(key: str, title: str) -> tuple[str, str]:
        return f"{name}.{key}", f"{owner}'s {title}"

    gain, times, leak = model.open_loop_gain, spreads.open_loop_gain, 10 ** (-model.cmrr_min / 20)
    speed = model.gain_bandwidth, spreads.gain_bandwidth
    tempco = model.vos_tempco, TEMPCO_SPREAD * model.vos_tempco
    vos = error(*named("vos", "offset"), "V", model.vos_max / 3, model.vos_max)
    most = model.ib_max / (1 + _OFFSET_CURRENT)
    ib = error(*named("ib", "bias current"), "A", most / 3, most)
    if model.ib_max < FET_BIAS_A:
        ib = ib.drifting(doubling(_FET_DOUBLING_C))
    noise, noise_corner = noise_figures(f"{name}.", model.noise, model.noise_corner)
    return Stage(
        name=name,
        title=owner,
        plus=amplifier.plus,
        minus=amplifier.minus,
        out=amplifier.out,
        gain=[ranged(*named("open_loop_gain", "gain"), "", (gain, gain / times, gain * times))],
        speed=[toleranced(*named("gain_bandwidth", "gain-bandwidth"), "Hz", *speed)],
        vos=vos.drifting(Drift(error(f"{name}.vos_tempco", "", "V/°C", *tempco))),
        ib=ib.within(-model.ib_max, model.ib_max),
        ib_imbalance=error(f"{name}.ib_imbalance", "", "", 0.05, _OFFSET_CURRENT),
        common_mode=error(*named("common_mode", "CMRR"), "", leak / 4, leak).blamed(
            f"{owner} rejects common mode poorly"
        ),
        noise=noise,
        noise_corner=noise_corner,
        current_noise=model.current_noise,
        slew_rate=model.slew_rate,
        swing=_UNDRAWN_RAILS_V,
        rails=amplifier.rails,
        headroom=(model.headroom_low, model.headroom_high),
        place=amplifier.place,
    )


def _inside(inamp: InAmp, spreads: Spreads) -> tuple[list[Element], list[Stage]]:
    """Two input op-amps, which share the pair's offset and noise, and a difference stage."""
    model, name = inamp.model, inamp.name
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
            inner = Element(f"{name}.rf_{side}", "R", (out, feedback), ohms, model.gain_error)
            resistors.append(replace(inner, parasitic=True))
        stage = _stage(inamp, half, spreads, f"{name}.{side}")
        stages.append(replace(stage, plus=lead, minus=feedback, out=out))
    difference = replace(
        model,
        gain_bandwidth=model.gain * model.bandwidth,
        vos_max=model.vos_output_max / model.gain,
        noise=model.output_noise / model.gain,
        current_noise=0.0,
        cmrr_min=model.cmrr_unity_min,
    )
    gain = toleranced(f"{name}.gain", f"{name}'s gain", "", model.gain, model.gain_error)
    last = replace(
        _stage(inamp, difference, spreads),
        plus=stages[1].out,
        minus=stages[0].out,
        ref=inamp.ref,
        gain=[gain],
        closed=True,
        ib=None,
        ib_imbalance=None,
    )
    return resistors, [*stages, last]
