"""Takes away what is in the netlist but not on the board: stimuli, and parts that do nothing."""

import re
from collections.abc import Collection
from dataclasses import replace
from statistics import fmean

from benchlab.circuit.schematic import GROUND, Diode, Element, LeftOut, OpAmp
from benchlab.circuit.spice.draft import Draft, Part, nets_of
from benchlab.circuit.spice.graph import joined
from benchlab.circuit.spice.names import is_unconnected, part_aliases
from benchlab.circuit.spice.supplies import source_levels

MIN_SOURCE_OHMS = 1.0  # a DC source with less is taken as ideal, as a bench supply is


def remove_stimuli(draft: Draft, inputs: tuple[str, ...], probed: Collection[str]) -> float:
    """Leaves out what drives the inputs, and gives the DC level at which it held them."""
    sources = draft.elements("V")
    levels = source_levels((source, source.value) for source in sources)
    others = [source for source in sources if not set(source.nodes) & set(inputs)]
    fixed = source_levels((source, 0.0) for source in others)
    biases = [levels[net] for net in inputs if net in levels]
    for source in draft.elements("VI"):
        ends = set(source.nodes)
        is_across = ends <= {*inputs, *fixed}  # else it is in series, as an ammeter is
        if ends & set(inputs) and (is_across or draft.drives[source.name].is_signal):
            draft.leave_out(source, "it is a stimulus, and the bench drives the input instead")
            if not (is_across or biases):
                draft.notes.append(
                    f"{source.name} ({source.place}) rides on a net of the board, and the bench "
                    "drives the input against ground; `input_bias` sets its DC level."
                )
    steady = source_levels((v, 0.0) for v in others if not draft.drives[v.name].is_signal)
    for part in _ahead_of_inputs(draft, {*inputs, *steady}, probed):
        if isinstance(part, Element) and part.kind == "V" and not biases:
            biases = [levels[net] for net in part.nodes if net in levels and net not in steady]
        draft.leave_out(part, "it belongs to a stimulus, and is not between the board's ends")
    for source in draft.elements("VI"):
        _hold_steady(draft, source)
    return fmean(biases) if biases else 0.0


def _ahead_of_inputs(draft: Draft, borders: set[str], probed: Collection[str]) -> list[Part]:
    """Source resistors and electrode models: what only a stimulus joins to the inputs."""
    inner = {name: set(nets_of(part)) - borders for name, part in draft.parts.items()}
    signals = [v for v in draft.elements("VI") if draft.drives[v.name].is_signal]
    stimulated = {net for source in signals for net in source.nodes}
    outside = set[str]().union(
        *(
            group
            for group in joined(inner.values())
            if group & stimulated and group.isdisjoint(probed)
        )
    )
    return [draft.parts[name] for name, nets in inner.items() if nets & outside]


def _hold_steady(draft: Draft, source: Element) -> None:
    drive = draft.drives[source.name]
    if drive.is_signal:
        level = f"{source.value:g} {'V' if source.kind == 'V' else 'A'}"
        reason = f"it is not at the input, so the fixture must hold the source at {level}"
        draft.left_out.append(LeftOut(f"The signal of {source.name}", reason, source.place))
    if source.kind == "V" and drive.series_ohms >= MIN_SOURCE_OHMS:
        inner, (plus, minus) = f"{source.name}.Rser", source.nodes
        resistor = Element(inner, "R", (plus, inner), drive.series_ohms, parasitic=True)
        draft.add(replace(source, nodes=(inner, minus)), replace(resistor, place=source.place))


def remove_idle_parts(draft: Draft, ends: Collection[str]) -> None:
    """Leaves out spare op-amps, and parts with an end that is meant to be open."""
    while True:
        users = draft.users
        lone = {net for net, parts in users.items() if len(parts) == 1} - {GROUND, *ends}
        steady = source_levels((source, 0.0) for source in draft.elements("V"))
        reasons = [(part, _why_idle(draft, part, lone, steady)) for part in draft.parts.values()]
        if not any(reason for _, reason in reasons):
            return
        for part, reason in reasons:
            if reason:
                draft.leave_out(part, reason)


def remove_indicators(draft: Draft, ends: Collection[str]) -> None:
    """Leaves out each diode, with its resistor, that joins only supplies: a power LED, say."""
    steady = source_levels((source, 0.0) for source in draft.elements("V"))
    if draft.elements("FH"):  # a supply's current may then be a signal
        return
    inner = {name: set(nets_of(part)) - steady.keys() for name, part in draft.parts.items()}
    users = draft.users
    branches = [[draft.parts[name]] for name, nets in inner.items() if not nets]
    for group in joined(inner.values()):
        if group.isdisjoint(ends):
            branches.append(list({p.name: p for net in group for p in users[net]}.values()))
    for parts in branches:
        others = [part for part in parts if not isinstance(part, Diode)]
        if len(others) < len(parts) and all(map(_is_resistor, others)):
            for part in parts:
                draft.leave_out(part, "it joins only the supplies, so the signal does not see it")


def _is_resistor(part: Part) -> bool:
    return isinstance(part, Element) and part.kind == "R"


def _why_idle(draft: Draft, part: Part, lone: set[str], steady: Collection[str]) -> str:
    if isinstance(part, OpAmp):
        has_no_signal = all(net in lone or net in steady for net in (part.plus, part.minus))
        return "it is a spare op-amp" * (part.out in lone and has_no_signal)
    if isinstance(part, Diode) or (isinstance(part, Element) and part.kind in "RCLV"):
        is_source = isinstance(part, Element) and part.kind == "V"
        for net in lone.intersection(nets_of(part)):
            if is_unconnected(net) or net in draft.loose_nets or is_source:
                return f"nothing else on the board is on its net {net}"
    return ""


def note_doubtful_parts(draft: Draft, ends: Collection[str]) -> None:
    """Parts that stay in, though they may be a slip or not be on the board."""
    for net, (part, *others) in draft.users.items():
        if not others and net not in (GROUND, *ends) and isinstance(part, Element):
            draft.notes.append(f"Only {part.name} ({part.place}) is on the net {net}.")
    for part in draft.elements("RC"):
        if re.fullmatch(
            r"[rc]?_?(?:load|probe|scope|source|src|gen)\d?|[rc]l", part_aliases(part.name)[1]
        ):
            draft.notes.append(
                f"{part.name} ({part.place}) is taken as a part of the board; if it stands for "
                "an instrument or a load, name it in `leave_out`."
            )
