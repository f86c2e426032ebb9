"""Finds the board's input and output: from the board file, the stimulus or the nets' names."""

import itertools
import re
from collections.abc import Collection

from benchlab.circuit.description import Description
from benchlab.circuit.schematic import GROUND, Element, Place
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.draft import Draft
from benchlab.circuit.spice.names import (
    bare,
    is_unconnected,
    match_net,
    part_aliases,
    without_sheet,
)
from benchlab.circuit.spice.supplies import source_levels
from benchlab.files.spelling import nearest

MAX_NETS_LISTED = 40

_IN = r"(?:v_?|a|sig(?:nal)?_?|audio_?)?in(?:put)?"
_INPUTS = (_IN, r"vi|[a-z]+_in(?:put)?")  # the plainer name wins
_OUTPUTS = (r"(?:v_?)?out(?:put)?", r"vo|(?:\w+_|a|sig)?v?out(?:put)?(?:_?\w+)?")
_PAIRS = ((rf"{_IN}_?(?:p|\+|pos|plus)", rf"{_IN}_?(?:n|m|-|neg|minus)"), ("la", "ra"))
_REFERENCE = re.compile(r"ref|mid|bias|half|gnd|com|cm")


def find_ends(
    draft: Draft, description: Description, rails: Collection[str], netlist: Place
) -> tuple[tuple[str, ...], str]:
    nets = [net for net in draft.users if net != GROUND and not is_unconnected(net)]
    signals = [net for net in nets if net not in rails]
    if description.input:
        typed = list(description.input)
        if len(typed) == 2 and bare(typed[1]) in (GROUND, "gnd"):
            typed.pop()
        inputs = tuple(named_net("input", name, nets, netlist) for name in typed)
    else:
        inputs = _plain_inputs(draft, signals)
    if description.output:
        output = named_net("output", description.output, nets, netlist)
    else:
        output = _by_name(_OUTPUTS, signals)
    if not (inputs and output):
        missing = [end for end, found in (("input", inputs), ("output", output)) if not found]
        options = " ".join(f"--set {end}=…" for end in missing)
        cause = f"the {' and the '.join(missing)} cannot be told from the netlist; give {options}"
        raise refusal(netlist, f"{cause} with {_listed(signals)}")
    for net in (*inputs, output):
        if net in rails:
            raise refusal(netlist, f"{net} is a supply, so it cannot be the input or the output")
    if len({*inputs, output}) <= len(inputs):
        raise refusal(netlist, "the input and the output must be different nets")
    return inputs, output


def named_net(key: str, typed: str, nets: Collection[str], netlist: Place) -> str:
    if net := match_net(typed, nets):
        return net
    close = nearest(typed, nets)
    hint = f"did you mean {close}?" if close else f"choose from {_listed(nets)}"
    raise refusal(netlist, f"`{key}` names {typed[:60]}, which is no net of the board; {hint}")


def _listed(nets: Collection[str]) -> str:
    shown = sorted(nets, key=lambda net: "." in net)[:MAX_NETS_LISTED]  # the top level first
    more = f" and {len(nets) - len(shown)} more" * (len(nets) > len(shown))
    return f"these nets: {', '.join(shown)}{more}"


def _by_name(patterns: tuple[str, ...], nets: Collection[str]) -> str:
    """The one net that fits the first pattern that any fits; else nothing."""
    for name_of, pattern in itertools.product((bare, without_sheet), patterns):
        if found := [net for net in nets if re.fullmatch(pattern, name_of(net))]:
            return found[0] if len(found) == 1 else ""
    return ""


def _named_inputs(nets: Collection[str]) -> tuple[str, ...]:
    pairs = [tuple(_by_name((side,), nets) for side in pair) for pair in _PAIRS]
    found = [ends for ends in ((_by_name(_INPUTS, nets),), *pairs) if all(ends)]
    return found[0] if len(found) == 1 else ()


def _plain_inputs(draft: Draft, nets: list[str]) -> tuple[str, ...]:
    sources, users = draft.elements("V"), draft.users
    stimuli = [source for source in sources if draft.drives[source.name].is_signal]
    stimuli = stimuli or [s for s in sources if re.fullmatch(_IN, part_aliases(s.name)[1])]
    pins = {net for amplifier in draft.amplifiers for net in (amplifier.plus, amplifier.minus)}
    outputs = {amplifier.out for amplifier in draft.amplifiers}
    named = _named_inputs([net for net in nets if net not in pins | outputs])
    if not stimuli:
        for source in draft.elements("I"):
            if draft.drives[source.name].is_signal:
                cause = f"{source.name} is a current stimulus, and the bench drives a voltage"
                advice = "draw a voltage source and a series resistor in its place, or set `input`"
                raise refusal(source.place, f"{cause}; {advice}")
        return named or _named_inputs([net for net in nets if net not in outputs])

    steady = source_levels((source, 0.0) for source in sources if source not in stimuli)
    driven = {
        net: source
        for source in stimuli
        for net in source.nodes
        if net in nets and net not in steady
        if net in named or not all(isinstance(p, Element) and p.kind == "V" for p in users[net])
    }
    if by_name := _named_inputs(driven):
        return by_name
    if named or not 1 <= len(driven) <= 2:  # the names and the source disagree
        return ()
    if len(driven) == 1:
        return tuple(driven)
    (first, a), (second, b) = driven.items()
    if a is b:
        return () if any(_REFERENCE.search(bare(net)) for net in driven) else a.nodes
    swings = [draft.drives[v.name].ac * (1 if v.nodes[0] == n else -1) for n, v in driven.items()]
    if not swings[0] or abs(sum(swings)) > 1e-6 * abs(swings[0]):
        return ()
    return (first, second) if swings[0].real > 0 else (second, first)
