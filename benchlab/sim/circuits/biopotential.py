"""What the simulated ECG and EEG amplifiers share: drawing their parts, and the right leg."""

from collections.abc import Sequence
from dataclasses import replace

from benchlab.boards.parts.biopotential import BiopotentialParts, LeadOpAmp
from benchlab.sim.circuits.amplifiers import draw_opamp
from benchlab.sim.circuits.capacitors import draw_absorption
from benchlab.sim.circuits.circuit import THIRD_ELECTRODE
from benchlab.sim.netlist import GROUND, Netlist, OpAmp
from benchlab.sim.unit import Draw

RIGHT_LEG_FAULTS = {"right-leg-open": "*driven right leg*"}
_ROOM_KELVIN = 298.0  # an input pair's V_OS grows about in step with absolute temperature
_TEMPCO_SPREAD = 3.0  # assumed: the largest drift of V_OS, over the typical


class Bin:
    """Parts as they come, each within the board file's tolerance for its kind."""

    def __init__(self, parts: BiopotentialParts, draw: Draw) -> None:
        self._parts, self._draw = parts, draw

    def resistor(self, name: str, ohms: float) -> float:
        return self._draw.part(name, ohms, self._parts.resistor_tolerance, "Ω")

    def capacitor(self, name: str, farads: float) -> float:
        return self._draw.part(name, farads, self._parts.capacitor_tolerance, "F")

    def absorption(self, name: str) -> float:
        return draw_absorption(self._draw, f"{name}_absorption", self._parts.c_absorption)

    def input_capacitance(self, name: str) -> float:
        parts = self._parts
        return self._draw.part(name, parts.input_capacitance, parts.margins.capacitance, "F")

    def opamp(self, name: str, sheet: LeadOpAmp) -> OpAmp:
        opamp = draw_opamp(self._draw, f"{name}_", sheet, self._parts.margins, sheet.swing)
        usual = 10 ** (-sheet.cmrr_typical / 20)
        error = self._draw.error(f"{name}_common_mode_error", usual, sheet.common_mode_error)
        tempco = sheet.vos_typical / _ROOM_KELVIN if sheet.vos_tempco is None else sheet.vos_tempco
        tempco = self._draw.error(f"{name}_vos_tempco", tempco, _TEMPCO_SPREAD * tempco, "V/°C")
        return replace(
            opamp, common_mode_error=error, vos_tempco=tempco, ib_doubling=sheet.ib_doubling
        )


class RightLegDriver:
    def __init__(self, parts: BiopotentialParts, sheet: LeadOpAmp, draw: Draw) -> None:
        leg, stock = parts.right_leg, Bin(parts, draw)
        self._opamp = stock.opamp("right_leg", sheet)
        self._input = stock.resistor("right_leg_input", leg.input)
        self._feedback = stock.resistor("right_leg_feedback", leg.feedback)
        self._capacitor = stock.capacitor("right_leg_capacitor", leg.capacitor)
        self._protection = stock.resistor("right_leg_protection", leg.protection)
        self._open = "right-leg-open" in draw.faults

    def wire(self, net: Netlist, senses: Sequence[str], temperature: float) -> None:
        """Drive the third electrode against the mean of the nodes that it `senses`."""
        for node in senses:
            net.resistor(node, "leg sum", self._input * len(senses))
        net.resistor("leg sum", "leg", self._feedback)
        net.capacitor("leg sum", "leg", self._capacitor)
        net.opamp("leg", GROUND, "leg sum", self._opamp.at(temperature))
        if not self._open:
            net.resistor("leg", THIRD_ELECTRODE, self._protection)
