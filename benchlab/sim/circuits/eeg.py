"""The two-op-amp EEG amplifier, wired as its schematic is, with an adapter to steer a lead."""

import math
from dataclasses import dataclass, replace
from types import MappingProxyType

from benchlab.boards.parts.eeg import CHANNEL_LINES, DEBLOCK_LINE, EegParts
from benchlab.sim.circuits.amplifiers import noisy
from benchlab.sim.circuits.biopotential import RIGHT_LEG_FAULTS, Bin, RightLegDriver
from benchlab.sim.circuits.circuit import MINUS, PLUS, Circuit
from benchlab.sim.netlist import GROUND, Netlist, OpAmp
from benchlab.sim.unit import Draw

_REFERENCE = "reference"

# A channel's fault is in the last one.
_FAULTS = {
    "r4-wrong": "Channel *: the gain is * high*",
    "c-a-low": "Channel *: * an integrator's*",
    "deblock-open": "Channel *: the deblock switch*",
    "amp1-noisy": "Channel *: AMP1 is noisy*",
    "amp1-slow": "Channel *: * AMP1's gain-bandwidth*",
    "integrator-offset": "Channel *: *V_OS*",
    "amp0-noisy": "*AMP0 is noisy*",
    "reference-track": "*shared reference*",
    **RIGHT_LEG_FAULTS,
}


@dataclass
class Integrator:
    """Non-inverting, about the reference: its gain is 1 + 1/(s·R·C)."""

    r: float
    c: float
    deblock: float
    opamp: OpAmp

    def wire(
        self, net: Netlist, source: str, output: str, temperature: float, *, deblocked: bool
    ) -> None:
        charge = f"{output} charge"
        net.opamp(output, source, charge, self.opamp.at(temperature))
        net.capacitor(charge, output, self.c)
        net.resistor(charge, _REFERENCE, self.r)
        if deblocked:
            net.resistor(charge, _REFERENCE, self.deblock)


class Channel:
    def __init__(self, number: int, parts: EegParts, stock: Bin) -> None:
        self.name = name = f"ch{number}"
        self.r3, self.r4, self.r5, self.r6 = (
            stock.resistor(f"{name}_{key}", getattr(parts, key)) for key in ("r3", "r4", "r5", "r6")
        )
        self.stray = stock.input_capacitance(f"{name}_input_capacitance")
        self.amp1 = stock.opamp(f"{name}_amp1", parts.input_opamp)
        self.integrators = [
            Integrator(
                stock.resistor(f"{name}_r_{letter}", getattr(parts, f"r_{letter}")),
                stock.capacitor(f"{name}_c_{letter}", getattr(parts, f"c_{letter}")),
                stock.resistor(f"{name}_deblock_{letter}", getattr(parts, f"deblock_{letter}")),
                stock.opamp(f"{name}_{amplifier}", parts.integrator_opamp),
            )
            for letter, amplifier in (("a", "amp2"), ("b", "amp3"))[: parts.integrators]
        ]

    def wire(self, net: Netlist, lead: str, temperature: float, *, deblocked: bool) -> None:
        """AMP1's feedback runs through AMP3, the divider R6 and R5, AMP2, then R4 and R3."""
        out = top = self.name
        minus, tap, amp2 = f"{out} minus", f"{out} tap", f"{out} amp2"
        net.capacitor(lead, GROUND, self.stray)
        net.opamp(out, lead, minus, self.amp1.at(temperature))
        for integrator in self.integrators[1:]:
            top = f"{out} amp3"
            integrator.wire(net, out, top, temperature, deblocked=deblocked)
        net.resistor(top, tap, self.r6)
        net.resistor(tap, _REFERENCE, self.r5)
        self.integrators[0].wire(net, tap, amp2, temperature, deblocked=deblocked)
        net.resistor(amp2, minus, self.r4)
        net.resistor(minus, _REFERENCE, self.r3)


class EegCircuit(Circuit):
    """The − lead is the reference input E0. Every channel but the addressed one is tied to it."""

    faults = MappingProxyType(_FAULTS)

    def __init__(self, parts: EegParts, draw: Draw) -> None:
        stock = Bin(parts, draw)
        self.channels = [Channel(number + 1, parts, stock) for number in range(parts.channels)]
        self.probes = {number: channel.name for number, channel in enumerate(self.channels, 1)}
        self.amp0 = stock.opamp("amp0", parts.input_opamp)
        self.stray = stock.input_capacitance("input_capacitance")
        self.buffer_resistance = parts.buffer_resistance
        self.track = 0.0  # Ω, between AMP0's feedback point and the channels
        self.right_leg = RightLegDriver(parts, parts.integrator_opamp, draw)
        for fault in sorted(draw.faults):
            self._spoil(fault, parts)

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        sensed = "buffered" if self.track else _REFERENCE
        net.capacitor(MINUS, GROUND, self.stray)
        net.opamp("amp0", MINUS, sensed, self.amp0.at(temperature))
        net.resistor("amp0", sensed, self.buffer_resistance)
        if self.track:
            net.resistor(sensed, _REFERENCE, self.track)
        for address, channel in enumerate(self.channels):
            lead = PLUS if address == lines & CHANNEL_LINES else MINUS
            channel.wire(net, lead, temperature, deblocked=bool(lines & DEBLOCK_LINE))
        self.right_leg.wire(net, [sensed], temperature)

    def _spoil(self, fault: str, parts: EegParts) -> None:
        channel = self.channels[-1]
        match fault:
            case "r4-wrong":
                channel.r4 *= 22 / 19
            case "c-a-low":
                channel.integrators[0].c *= 0.47
            case "deblock-open":
                channel.integrators[0].deblock = math.inf
            case "amp1-noisy":
                channel.amp1 = noisy(channel.amp1)
            case "amp1-slow":
                channel.amp1 = replace(channel.amp1, gain_bandwidth=channel.amp1.gain_bandwidth / 3)
            case "integrator-offset":
                last = channel.integrators[-1]
                last.opamp = replace(last.opamp, vos=3 * parts.integrator_opamp.vos_max)
            case "amp0-noisy":
                self.amp0 = noisy(self.amp0)
            case "reference-track":
                self.track = 0.3
