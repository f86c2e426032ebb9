"""The AC-coupled ECG amplifier, wired as its schematic is. Ground is its mid-supply reference."""

import math
from dataclasses import dataclass
from types import MappingProxyType

from benchlab.boards.parts.ecg import EcgParts
from benchlab.sim.circuits.amplifiers import noisy
from benchlab.sim.circuits.biopotential import RIGHT_LEG_FAULTS, Bin, RightLegDriver
from benchlab.sim.circuits.circuit import MINUS, PLUS, Circuit
from benchlab.sim.netlist import GROUND, Netlist, OpAmp
from benchlab.sim.unit import Draw

_FAULTS = {
    "r1-wrong": "R1 *is too low*",
    "r3-wrong": "The gain is * low: R3*",
    "c-low": "*coupling capacitor*",
    "c-leaky": "*capacitor is leaky*",
    "filter-c-wrong": "*low-pass filter*",
    "network-grounded": "*path to ground*",
    "opamp-noisy": "*noisy*",
    **RIGHT_LEG_FAULTS,
}


@dataclass
class Side:
    """One half of the input network and of the differential stage."""

    r1: float
    r2: float
    c: float
    absorption: float
    stray: float
    r4: float
    r_in: float  # to the difference amplifier
    r_across: float  # its feedback resistor, or the one from its reference
    opamp: OpAmp
    leakage: float = math.inf  # Ω, across C


class EcgCircuit(Circuit):
    """Network → differential stage → difference amplifier and integrator → Sallen-Key filter."""

    faults = MappingProxyType(_FAULTS)
    probes = MappingProxyType({1: "out"})

    def __init__(self, parts: EcgParts, draw: Draw) -> None:
        stock = Bin(parts, draw)
        self.floating = parts.network == "floating"
        self.sides = {
            lead: Side(
                stock.resistor(f"r1_{lead}", parts.r1),
                stock.resistor(f"r2_{lead}", parts.r2),
                stock.capacitor(f"c_{lead}", parts.c),
                stock.absorption(f"c_{lead}"),
                stock.input_capacitance(f"input_capacitance_{lead}"),
                stock.resistor(f"r4_{lead}", parts.r4),
                stock.resistor(f"r_in_{lead}", parts.r_difference),
                stock.resistor(f"r_across_{lead}", parts.r_difference),
                stock.opamp(lead, parts.opamp),
            )
            for lead in (PLUS, MINUS)
        }
        self.r3 = stock.resistor("r3", parts.r3)
        self.r_integrator = stock.resistor("r_integrator", parts.r_integrator)
        self.c_integrator = stock.capacitor("c_integrator", parts.c_integrator)
        self.integrator_absorption = stock.absorption("c_integrator")
        self.r_filter = draw.bank("r_filter", [parts.r_filter] * 2, parts.resistor_tolerance, "Ω")
        self.c_filter = draw.bank("c_filter", [parts.c_filter] * 2, parts.capacitor_tolerance, "F")
        self.opamps = {
            name: stock.opamp(name, parts.opamp) for name in ("difference", "integrator", "filter")
        }
        self.right_leg = RightLegDriver(parts, parts.opamp, draw)
        self.to_ground = math.inf  # Ω, from the floating node
        for fault in sorted(draw.faults):
            self._spoil(fault)

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        for lead, side in self.sides.items():
            coupled, gain, first = f"{lead} coupled", f"{lead} gain", f"{lead} first"
            net.capacitor(lead, coupled, side.c, side.absorption)
            net.resistor(lead, coupled, side.leakage)
            net.capacitor(coupled, GROUND, side.stray)
            net.resistor(coupled, "floating" if self.floating else GROUND, side.r2)
            if self.floating:
                net.resistor(lead, "floating", side.r1)
            net.opamp(first, coupled, gain, side.opamp.at(temperature))
            net.resistor(first, gain, side.r4)
            net.resistor(first, f"{lead} sum", side.r_in)
            net.resistor(f"{lead} sum", "integral" if lead == PLUS else "single", side.r_across)
        net.resistor("floating", GROUND, self.to_ground)
        net.resistor("plus gain", "minus gain", self.r3)
        net.opamp("single", "plus sum", "minus sum", self.opamps["difference"].at(temperature))

        net.resistor("single", "charge", self.r_integrator)
        net.capacitor("charge", "integral", self.c_integrator, self.integrator_absorption)
        net.opamp("integral", GROUND, "charge", self.opamps["integrator"].at(temperature))

        net.resistor("single", "filter 1", self.r_filter[0])
        net.capacitor("filter 1", "out", self.c_filter[0])
        net.resistor("filter 1", "filter 2", self.r_filter[1])
        net.capacitor("filter 2", GROUND, self.c_filter[1])
        net.opamp("out", "filter 2", "out", self.opamps["filter"].at(temperature))
        self.right_leg.wire(net, ["plus first", "minus first"], temperature)

    def _spoil(self, fault: str) -> None:
        side = self.sides[PLUS]
        match fault:
            case "r1-wrong":
                side.r1 /= 10
            case "r3-wrong":
                self.r3 *= 470 / 400
            case "c-low":
                side.c *= 0.47
            case "c-leaky":
                side.leakage = 50e6
            case "filter-c-wrong":
                self.c_filter[1] *= 0.22
            case "network-grounded":
                self.to_ground = 20e6
            case "opamp-noisy":
                side.opamp = noisy(side.opamp)
