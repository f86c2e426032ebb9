"""Reads netlists that a test writes."""

import pytest

from benchlab.circuit.description import Description
from benchlab.circuit.spice.load import load_schematic
from benchlab.errors import InputError

DIVIDER = "V1 in 0 AC 1\nR1 in out 1k\nR2 out 0 1k\n"
STAGE = "V1 in 0 AC 1\nVP vcc 0 12\nVN 0 vee 12\nR1 out fb 9k\nR2 fb 0 1k\n"  # and an amplifier


def read(folder, body, **keys):
    """`body` starts on line 2, after a title."""
    (folder / "board.cir").write_text(f"A board\n{body}", "utf-8")
    return load_schematic(Description(circuit="board.cir", **keys), folder)


def refusal(folder, body, **keys):
    with pytest.raises(InputError) as caught:
        read(folder, body, **keys)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def elements(schematic):
    return {element.name: element for element in schematic.elements}


def left_out(schematic):
    return {entry.name: entry.reason for entry in schematic.left_out}
