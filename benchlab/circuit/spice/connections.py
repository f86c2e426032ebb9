"""Refuses a circuit whose connections alone show that it has no solution, or no signal path."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from benchlab.circuit.schematic import GROUND, OPEN_OHMS, Diode, Element, InAmp, Place, Switch
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.draft import Draft, nets_of
from benchlab.circuit.spice.graph import reach
from benchlab.circuit.spice.supplies import source_levels
from benchlab.files.spelling import match_name


def link_controls(draft: Draft) -> None:
    """Gives each F and H the exact name of the source whose current it follows."""
    sources = [source.name for source in draft.elements("V")]
    for element in draft.elements("FH"):
        if (control := match_name(element.control or "", sources)) is None:
            cause = f"follows {element.control}, which is not a voltage source of the board"
            raise refusal(element.place, f"{element.name} {cause}")
        draft.add(replace(element, control=control))


def check_dc_paths(draft: Draft, inputs: Sequence[str], switches: Sequence[Switch]) -> None:
    resting = {
        k: v for switch in switches for k, v in next(iter(switch.positions.values())).items()
    }
    _check_floating(draft, inputs, resting, "")
    for switch in switches:
        others = {
            k: v for k, v in resting.items() if all(k not in p for p in switch.positions.values())
        }
        for position, values in switch.positions.items():
            _check_floating(
                draft, inputs, others | dict(values), f" with {switch.name} at {position}"
            )


def _check_floating(
    draft: Draft, inputs: Sequence[str], values: Mapping[str, float], when: str
) -> None:
    # A transconductance counts: in a loop, it sets the level of the capacitor that it charges.
    links = [e.nodes[:2] for e in draft.elements("LVEFGH")]
    links += [r.nodes for r in draft.elements("R") if values.get(r.name, r.value) < OPEN_OHMS]
    driven = [GROUND, *inputs, *(amplifier.out for amplifier in draft.amplifiers)]
    driven += [net for a in draft.amplifiers if isinstance(a, InAmp) for net in a.rg or ()]
    held = reach(driven, links)
    for net, parts in draft.users.items():
        if net in held:
            continue
        if diode := next((part for part in parts if isinstance(part, Diode)), None):
            cause = f"only {diode.name} gives the net {net} a DC path"
            raise refusal(diode.place, f"{cause}, and benchlab cannot model a diode that conducts")
        names = ", ".join(part.name for part in parts[:4])
        cause = f"the net {net}, at {names}, floats{when}: it has no DC path to ground"
        raise refusal(parts[0].place, cause)


def check_source_loops(draft: Draft, inputs: Sequence[str]) -> None:
    """Two things that each fix the same voltage, such as an output that is tied to a supply."""
    tied_to = dict.fromkeys(inputs, GROUND)

    def root(net: str) -> str:
        while net in tied_to:
            net = tied_to[net]
        return net

    for name, nets, place in _voltage_setters(draft):
        a, b = sorted(map(root, nets), key=lambda net: net == GROUND)
        if a == b:
            cause = f"{name} sets the voltage between {' and '.join(nets)}, which is already set"
            raise refusal(place, f"{cause} by the input, a source, an inductor or an amplifier")
        tied_to[a] = b


def _voltage_setters(draft: Draft) -> Iterator[tuple[str, tuple[str, ...], Place]]:
    yield from ((e.name, e.nodes[:2], e.place) for e in draft.elements("VEHL"))
    yield from ((a.name, (a.out, GROUND), a.place) for a in draft.amplifiers)


def check_signal_path(draft: Draft, inputs: Sequence[str], output: str, netlist: Place) -> None:
    steady = source_levels((source, 0.0) for source in draft.elements("V"))
    # A steady net carries no signal, unless an F or an H follows the current that flows into it.
    sensed = {net for e in draft.elements("FH") for net in nets_of(draft.parts[e.control or ""])}
    chains = (set(source.nodes) - {GROUND} for source in draft.elements("V"))
    dead = steady.keys() - reach(sensed - {GROUND}, chains)
    links = []
    for part in draft.parts.values():
        nets = set() if isinstance(part, Diode) else set(nets_of(part))
        if isinstance(part, Element) and part.control:
            nets.update(nets_of(draft.parts[part.control]))
        links.append(nets - dead)
    if output in steady:
        raise refusal(netlist, f"the output {output} is tied to a supply or to ground")
    for net in inputs:
        if output in (reached := reach([net], links)):
            continue
        for diode in draft.parts.values():
            if (
                isinstance(diode, Diode)
                and len({diode.anode, diode.cathode} - reached - steady.keys()) == 1
            ):
                cause = f"the signal passes through {diode.name}"
                raise refusal(
                    diode.place, f"{cause}, and benchlab cannot model a diode that conducts"
                )
        raise refusal(netlist, f"no part joins the input {net} to the output {output}")
