"""From a netlist and what its board file says of it, to a `Schematic`."""

import os
from pathlib import Path

from benchlab.circuit.amplifiers.identify import Identifier
from benchlab.circuit.description import Description
from benchlab.circuit.schematic import GROUND, Diode, InAmp, LeftOut, OpAmp, Place, Schematic
from benchlab.circuit.spice import connections, surroundings
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.choices import apply_tolerances, read_switches
from benchlab.circuit.spice.deck import Deck
from benchlab.circuit.spice.draft import Draft
from benchlab.circuit.spice.ends import find_ends, named_net
from benchlab.circuit.spice.feeds import count_supply_currents
from benchlab.circuit.spice.flatten import Flattener
from benchlab.circuit.spice.folder import Folder
from benchlab.circuit.spice.supplies import (
    add_supplies,
    check_supplies,
    pass_supply_diodes,
    settle_supplies,
)


def load_schematic(description: Description, folder: Path, *, copies: bool = False) -> Schematic:
    """`folder` is the board file's; with `copies`, one that holds an earlier `Schematic.files`."""
    name = Path(os.path.normpath(description.circuit.replace("\\", "/")))
    if name.is_absolute() or name.parts[0] == "..":  # its own folder is then the board's
        folder, name = folder if copies else (folder / name).parent, Path(name.name)
    files, netlist = Folder(folder), Place(name.as_posix())
    draft = _read_parts(Deck(files, netlist.file), description, files, copies)

    rails = settle_supplies(draft)
    inputs, output = find_ends(draft, description, rails, netlist)
    nets = [net for net in draft.users if net != GROUND]
    points = [named_net("test_points", typed, nets, netlist) for typed in description.test_points]
    ends = (*inputs, output, *points)
    bias = surroundings.remove_stimuli(draft, inputs, (output, *points))
    surroundings.remove_indicators(draft, ends)
    drawn = draft.amplifiers
    surroundings.remove_idle_parts(draft, ends)
    check_supplies(draft, inputs)
    apply_tolerances(draft, description, netlist)
    switches = read_switches(draft, description, netlist)
    connections.link_controls(draft)
    connections.check_source_loops(draft, inputs)
    connections.check_signal_path(draft, inputs, output, netlist)
    connections.check_dc_paths(draft, inputs, switches)
    for point in points:
        named_net("test_points", point, draft.users, netlist)
    surroundings.note_doubtful_parts(draft, ends)
    count_supply_currents(draft, drawn, switches)

    parts = draft.parts.values()
    diodes = tuple(part for part in parts if isinstance(part, Diode))
    off = [LeftOut(diode.name, "it is a diode that stays off", diode.place) for diode in diodes]
    return Schematic(
        elements=tuple(draft.elements("RCLVIEFGH")),
        inputs=inputs,
        output=output,
        opamps=tuple(part for part in parts if isinstance(part, OpAmp)),
        inamps=tuple(part for part in parts if isinstance(part, InAmp)),
        diodes=diodes,
        input_bias=bias if description.input_bias is None else description.input_bias,
        test_points=tuple(dict.fromkeys(points)),
        switches=switches,
        left_out=tuple(sorted([*draft.left_out, *off], key=lambda x: (x.place.file, x.place.line))),
        notes=tuple(dict.fromkeys(draft.notes)),
        files=files.files,
    )


def _read_parts(deck: Deck, description: Description, files: Folder, copies: bool) -> Draft:
    netlist = deck.top.place
    identifier = Identifier(description, deck, files, copies)
    flattener = Flattener(deck, description, identifier.is_amplifier)
    draft = flattener.draft
    if not (draft.parts or draft.instances):
        lacking = (
            f", and {deck.missing_files[0]} is not in its folder" if deck.missing_files else ""
        )
        raise refusal(netlist, f"the netlist has no parts{lacking}")
    _check_unread(deck, draft)
    pins = (net for instance in draft.instances for net in instance.nets)
    if GROUND not in {*draft.users, *pins, *draft.loose_nets}:
        raise refusal(netlist, "no net is named 0 or GND; name the ground net in `ground`")
    add_supplies(draft, description.supplies, netlist)
    pass_supply_diodes(draft)  # to nets named as supplies, whose levels tell the amplifiers' pins
    identifier.add_amplifiers(flattener)
    pass_supply_diodes(draft)
    for typed in flattener.unused_leave_out.values():
        raise refusal(netlist, f"`leave_out` names {typed}, which is no part of the netlist")
    return draft


def _check_unread(deck: Deck, draft: Draft) -> None:
    """Unless some part lacks its model, an include that was not read may hold more of the board."""
    if any(instance.definition is None for instance in draft.instances):
        return
    for unread in deck.unread:
        if unread.is_outside:
            cause = f"{unread.name} is outside the board's folder, and may hold parts of the board"
            raise refusal(unread.place, f"{cause}; copy it into that folder")
        draft.notes.append(
            f"{unread.name} ({unread.place}) was not found, and is taken to hold no parts."
        )
