"""What a simulated programmable amplifier has beyond its design: a trimmer that has been set."""

import math

import numpy as np

from benchlab.boards.circuits import pga
from benchlab.boards.parts.pga import PgaParts
from benchlab.circuit.design import MINUS, PLUS
from benchlab.sim.circuits import faults
from benchlab.sim.circuits.designed import DesignedCircuit, no_faults
from benchlab.sim.netlist import GROUND, Netlist
from benchlab.sim.unit import Draw
from benchlab.values import ROOM_TEMPERATURE

# µA at G = 47 and G = 2000, from 10 µF up: the paper's offsets over its 1 MΩ. Where its output
# saturated, the leakage was above 13.5 µA, and is assumed to be 20.
_LEAKAGE = [
    (4.02, 10),
    (2.2, 8.5),
    (20, 20),
    (20, 20),
    (13.13, 20),
    (1, 0.466),
    (4.1, 20),
    (1.9, 2.45),
]


class PgaCircuit(DesignedCircuit):
    design_for = pga.amplifier
    named_faults = faults.of_pga

    def __init__(self, parts: PgaParts, draw: Draw) -> None:
        self._parts = _with_slowest_opamp(parts) if "opamp-wrong" in draw.faults else parts
        super().__init__(self._parts, draw)
        values = self.values
        if draw.named("ib") and not draw.named("ib_rise"):  # a junction's leakage scales as one
            values["ib_rise"] = values["ib"] / self._parts.fitted.ib_usual
        if "opamp-offset" in draw.faults and "inverter_vos" in values:
            values["vos"] += values["inverter_vos"]  # which it would otherwise partly cancel
        values["trim"] -= self._settled_offset()

    def _settled_offset(self) -> float:
        """`vhpf` in the reference setting, which the trimmer was turned to cancel."""
        net = Netlist()
        net.resistor(PLUS, GROUND)
        net.resistor(MINUS, GROUND)
        self.wire(net, 0, ROOM_TEMPERATURE)
        equations, swing = net.equations(), self._parts.swing
        volts = np.linalg.solve(equations.conduction, equations.constant)
        return float(np.clip(volts[equations.nodes["vhpf"]], -swing, swing))


class BasicCircuit(PgaCircuit):
    """Each electrolytic leaks as much as the paper's did, between its two measured gains."""

    named_faults = no_faults

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        super().wire(net, lines, temperature)
        first, second = (address.position(lines) for address in self._parts.addresses)
        gain = math.log(self._parts.r2[first] / self._parts.r1)
        amps = np.interp(gain, np.log([47, 2000]), _LEAKAGE[second % len(_LEAKAGE)])
        net.current("integral", "charge", float(amps) * 1e-6)


def _with_slowest_opamp(parts: PgaParts) -> PgaParts:
    """Of the others that the board file lists, on the same supply."""
    others = [sheet for sheet in parts.opamps.values() if sheet is not parts.fitted]
    slowest = min(others or [parts.fitted], key=lambda sheet: sheet.gain_bandwidth)
    fitted = slowest.model_copy(update={"supply": parts.fitted.supply})
    return parts.model_copy(update={"opamps": {parts.opamp: fitted}})
