"""A board whose circuit is a SPICE netlist."""

from typing import Self

from pydantic import Field, PrivateAttr

from benchlab.boards.parts.common import Allowances, Parts
from benchlab.circuit.description import Description, Tolerance
from benchlab.circuit.schematic import Schematic
from benchlab.files.quantity import Decibels, Ratio


class Margins(Allowances):
    gain_bandwidth: Tolerance = 0.3
    open_loop_gain: Ratio = Field(default=4.0, ge=1)  # times less
    noise: Ratio = Field(default=1.5, ge=1)  # times more
    capacitance: Tolerance = 0.25
    flatness: Decibels = Field(default=0.1, ge=0)
    model_error: Tolerance = 0.003  # more than for a circuit that is drawn with its parts' flaws
    supply: Tolerance = 0.02


class NetlistParts(Parts, Description):
    margins: Margins = Field(default_factory=Margins)
    _schematic: Schematic = PrivateAttr()

    @property
    def schematic(self) -> Schematic:
        """The netlist as read; `read_board` attaches it."""
        return self._schematic

    def with_schematic(self, schematic: Schematic) -> Self:
        parts = self.model_copy()
        parts._schematic = schematic
        return parts
