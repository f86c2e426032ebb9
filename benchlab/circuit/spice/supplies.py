"""Finds the supplies: the sources that are drawn, and those that only a net's name states."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from benchlab.circuit.amplifiers.pins import DUAL, channels, customary_orders
from benchlab.circuit.schematic import GROUND, Diode, Element, OpAmp, Place
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.draft import Draft, Drive, Instance, Part, nets_of
from benchlab.circuit.spice.graph import joined, reach
from benchlab.circuit.spice.names import (
    bare,
    is_like_ground,
    is_like_supply,
    match_net,
    volts_in_name,
)
from benchlab.files.spelling import suggest

MAX_FEED_OHMS = 470.0  # a larger resistor from a supply is a bias or a load, not a supply filter
_DROP_V, _DROP_TOLERANCE = 0.5, 0.6  # of a diode in a supply: from a Schottky's to a silicon one's


def source_levels(sources: Iterable[tuple[Element, float]]) -> dict[str, float]:
    """The level of each net that a chain of these sources, at these volts, ties to ground."""
    steps: dict[str, list[tuple[str, float]]] = {}
    for source, volts in sources:
        plus, minus = source.nodes
        steps.setdefault(minus, []).append((plus, volts))
        steps.setdefault(plus, []).append((minus, -volts))
    levels, queue = {GROUND: 0.0}, [GROUND]
    for net in queue:
        for other, step in steps.get(net, ()):
            if other not in levels:
                levels[other] = levels[net] + step
                queue.append(other)
    return levels


def supply_levels(draft: Draft) -> dict[str, float]:
    """Roughly, the level of each net that could feed an amplifier, also through a filter."""
    levels = source_levels((v, draft.drives[v.name].settled) for v in draft.elements("V"))
    levels = _split_levels(draft) | levels
    for group in joined(_feeds(draft)):
        if known := [levels[net] for net in sorted(group) if net in levels]:
            levels = dict.fromkeys(group, known[0]) | levels
    for feed in draft.elements("RL"):
        if GROUND in feed.nodes and (feed.kind == "L" or feed.value <= 10):  # a link to ground
            levels = dict.fromkeys(feed.nodes, 0.0) | levels
    return levels


def _split_levels(draft: Draft) -> dict[str, float]:
    """The ends of each battery that only a divider ties to ground."""
    to_ground = {net: r.value for r in draft.elements("R") if GROUND in r.nodes for net in r.nodes}
    levels = {}
    for source in draft.elements("V"):
        plus, minus = source.nodes
        volts = draft.drives[source.name].settled
        if volts and GROUND not in source.nodes and {plus, minus} <= to_ground.keys():
            levels[plus] = volts * to_ground[plus] / (to_ground[plus] + to_ground[minus])
            levels[minus] = levels[plus] - volts
    return levels


def _feeds(draft: Draft) -> list[tuple[str, ...]]:
    small = [e for e in draft.elements("RL") if e.kind == "L" or e.value <= MAX_FEED_OHMS]
    return [element.nodes for element in small if GROUND not in element.nodes]


def _add_supply(draft: Draft, net: str, volts: float, place: Place) -> None:
    name = f"V({net})"
    draft.add(Element(name, "V", (net, GROUND), volts, place=place))
    draft.drives[name] = Drive(settled=volts)


def add_supplies(draft: Draft, stated: Mapping[str, float], netlist: Place) -> None:
    """Adds those of the board file, and one for each net like +12V that nothing else feeds."""
    pins = [net for instance in draft.instances for net in instance.nets]
    nets = [net for net in dict.fromkeys([*draft.users, *pins]) if net != GROUND]
    for typed, volts in stated.items():
        if (net := match_net(typed, nets)) is None:
            raise refusal(
                netlist, f"`supplies` names {typed}, which is no net; {suggest(typed, nets)}"
            )
        for source in draft.elements("V"):
            if set(source.nodes) == {net, GROUND}:
                draft.leave_out(source, f"`supplies` sets the level of {net}")
        _add_supply(draft, net, volts, netlist)
    named = {net: volts for net in nets if (volts := volts_in_name(net) or 0.0)}
    for net in sorted(named, key=lambda net: -abs(named[net])):
        if net in supply_levels(draft):
            continue
        if _is_made_on_board(draft, net):
            draft.notes.append(
                f"The level of {net} is taken as made by the board's own parts; if it is a supply, "
                "give it in [supplies]."
            )
        else:
            _add_supply(draft, net, named[net], netlist)
            draft.notes.append(
                f"No source feeds {net}, so it is taken as a {named[net]:g} V supply."
            )


def pass_supply_diodes(draft: Draft) -> None:
    """Makes a fixed drop of each diode that feeds a rail, as one against a reversed supply does."""
    rails = {net for amplifier in draft.amplifiers for net in amplifier.rails or ()}
    rails |= set(filter(is_like_supply, draft.users))
    rails = rails.union(*(group for group in joined(_feeds(draft)) if group & rails))
    while True:
        levels = supply_levels(draft)
        feeding = {
            diode: volts
            for diode in draft.parts.values()
            if isinstance(diode, Diode)
            for near, far, sign in (
                (diode.anode, diode.cathode, 1),
                (diode.cathode, diode.anode, -1),
            )
            if (volts := sign * levels.get(near, 0.0)) > _DROP_V and far in rails - levels.keys()
        }
        if not feeding:
            return
        diode = max(feeding, key=feeding.__getitem__)  # of two supplies, the higher wins
        ends = diode.anode, diode.cathode
        draft.add(Element(diode.name, "V", ends, _DROP_V, place=diode.place))
        draft.stated_tolerances[diode.name] = _DROP_TOLERANCE
        draft.drives[diode.name] = Drive(settled=_DROP_V)
        draft.notes.append(
            f"{diode.name} ({diode.place}) is in series with a supply, so it is taken to drop "
            f"{_DROP_V * (1 - _DROP_TOLERANCE):g} V to {_DROP_V * (1 + _DROP_TOLERANCE):g} V."
        )


def _is_made_on_board(draft: Draft, net: str) -> bool:
    """Whether a source, a buffer, or a divider or a Zener diode from a supply gives its level."""
    if any(_is_buffered(instance, net) for instance in draft.instances):
        return True
    levels, volts = supply_levels(draft), volts_in_name(net) or 0.0
    near = draft.users.get(net, ())
    if any(isinstance(p, Element) and p.kind in "VEH" and net in p.nodes[:2] for p in near):
        return True
    resistors = [p for p in near if isinstance(p, Element) and p.kind == "R"]
    diodes = [p for p in near if isinstance(p, Diode)]

    def leads(part: Part) -> list[float]:
        """The known levels that it joins, as multiples of the level in the net's name."""
        return [levels[other] / volts for other in nets_of(part) if other in levels]

    def resistors_at(other: str) -> list[Part]:
        return [p for p in draft.users[other] if isinstance(p, Element) and p.kind == "R"]

    beyond = [r for p in resistors for n in p.nodes if n not in levels for r in resistors_at(n)]
    is_fed = any(share > 1 for part in resistors for share in leads(part))
    return is_fed and any(share < 1 for part in (*beyond, *diodes) for share in leads(part))


def _is_buffered(instance: Instance, net: str) -> bool:
    """Whether `net` is the output of a follower, in any of the usual orders of pins."""
    if instance.nets.count(net) > 1 and instance.nets[-1] == net and len(instance.nets) < len(DUAL):
        return True
    return any(
        roles["out"] == roles["-"] == net
        for order in customary_orders(len(instance.nets), is_inamp=False)
        for _, roles in channels(order, instance.nets)
    )


def settle_supplies(draft: Draft) -> set[str]:
    """Makes DC sources of those that feed amplifiers, whatever else they carry; gives the rails."""
    rails = {net for amplifier in draft.amplifiers for net in amplifier.rails or ()} - {GROUND}
    rails |= {net for net in draft.users if re.fullmatch("v(cc|dd|ee|ss)", bare(net))}
    towards_ground = source_levels((source, 1.0) for source in draft.elements("V"))
    order = {net: number for number, net in enumerate(towards_ground)}
    for group in joined(_feeds(draft)):
        if (group & rails) - order.keys():  # behind a filter
            rails |= group
    for source in sorted(draft.elements("V"), key=lambda v: -max(order.get(n, 0) for n in v.nodes)):
        upper = max(source.nodes, key=lambda net: order.get(net, 0))
        if upper not in rails or upper not in order:
            continue
        rails |= set(source.nodes) - {GROUND}
        drive = draft.drives[source.name]
        if drive.is_signal:
            draft.notes.append(
                f"{source.name} ({source.place}) feeds an amplifier, so it is taken as a steady "
                f"{drive.settled:g} V supply and not as a signal."
            )
        draft.add(replace(source, value=drive.settled))
        draft.drives[source.name] = Drive(settled=drive.settled, series_ohms=drive.series_ohms)
    return rails


def _check_diode_ways(draft: Draft, rail: str, levels: Mapping[str, float]) -> None:
    """Refuses a diode that would feed `rail` if it were turned round."""
    beyond = reach([rail], (r.nodes for r in draft.elements("RL") if GROUND not in r.nodes))
    for diode in (part for part in draft.parts.values() if isinstance(part, Diode)):
        for near, far, sign in ((diode.cathode, diode.anode, 1), (diode.anode, diode.cathode, -1)):
            if sign * levels.get(near, 0.0) > _DROP_V and far in beyond - levels.keys():
                cause = f"{diode.name} blocks the {levels[near]:g} V on {near}, so nothing feeds"
                raise refusal(diode.place, f"{cause} {rail}; check which way round it is")


def check_supplies(draft: Draft, inputs: tuple[str, ...]) -> None:
    """Refuses a rail, or a net named like a supply or a ground, that nothing holds at its level."""
    levels, users = supply_levels(draft), draft.users
    held = {*levels, *inputs, *(amplifier.out for amplifier in draft.amplifiers)}
    held |= {net for element in draft.elements("EH") for net in element.nodes[:2]}
    rails = {net for amplifier in draft.amplifiers for net in amplifier.rails or ()}
    for net, parts in users.items():
        is_input_pin = any(isinstance(p, OpAmp) and net in (p.plus, p.minus) for p in parts)
        is_suspect = is_like_ground(net) or (is_like_supply(net) and not is_input_pin)
        if net in held or not (net in rails or is_suspect):
            continue
        resistors = [p for p in parts if isinstance(p, Element) and p.kind == "R"]
        if any(levels.get(other) for resistor in resistors for other in resistor.nodes):
            continue  # a divider, or a large filter resistor
        if any(r.value <= MAX_FEED_OHMS and (held - {GROUND}) & set(r.nodes) for r in resistors):
            continue  # a buffer behind a small resistor
        _check_diode_ways(draft, net, levels)
        part = next((p for p in parts if isinstance(p, Diode)), parts[0])
        if is_like_ground(net):
            cause = f'is not joined to ground; if it is ground, set ground = ["{net}"]'
        else:
            cause = f'has no source; give its level in the table [supplies], as in "{net}" = "5 V"'
        raise refusal(part.place, f"the net {net}, at {part.name}, {cause}")
