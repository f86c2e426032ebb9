"""The programmable amplifiers, wired as their schematics are."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cache
from types import MappingProxyType

import numpy as np

from benchlab.boards.parts.common import stuck
from benchlab.boards.parts.pga import OpAmpSheet, PgaParts
from benchlab.sim.circuits.amplifiers import NOISE_TOLERANCE, differential_inputs, draw_opamp
from benchlab.sim.circuits.capacitors import draw_absorption
from benchlab.sim.circuits.circuit import MINUS, PLUS, Circuit
from benchlab.sim.netlist import CONTACT, GROUND, Amplifier, Netlist, Noise, OpAmp
from benchlab.sim.unit import Draw
from benchlab.values import ROOM_TEMPERATURE

_IDEAL = {"open_loop_gain": 1e8, "gain_bandwidth": 1e9}
# Across an electrolytic that is switched out. With none, the solver could not keep its charge.
_SELF_DISCHARGE_OHMS = 1e8
_TRIMMED_TO = 0.05  # V, how near mid-supply the level shifter's trimmer leaves the output
_FAULTY_VOS_EXTRA_V = 30e-6  # so that it also outweighs a precision op-amp's I_B in the least R3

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

_FAULTS = {
    **{
        f"{bank}-bit{bit}-{level}": f"{bank.upper()} address bit {bit} stuck {level}*"
        for bank in ("r2", "r3")
        for bit in range(3)
        for level in ("low", "high")
    },
    "r2-channel3-open": "R2 switch channel 3 is open*",
    "r3-channel3-open": "R3 switch channel 3 is open*",
    "r2-channel6-shorted": "R2 switch channel 6 is shorted*",
    "r3-channel6-shorted": "R3 switch channel 6 is shorted*",
    "r2-wrong": "R2 channel 4 is * low*",
    "r3-wrong": "R3 channel 4 is * high*",
    "r2-swapped": "R2 channels 4 and 5 are swapped*",
    "r3-swapped": "R3 channels 2 and 3 are swapped*",
    "r1-wrong": "R1 *is * high*",
    "c-low": "C is * low*",
    "c-high": "C is * high*",
    "c-leaky": "C is leaky*",
    "switch-leaky": "*leaky switch*",
    "opamp-bias": "*bias current*",
    "opamp-offset": "*V_OS*",
    "opamp-noisy": "*noisy*",
    "opamp-wrong": "*wrong op-amp*",
    "relay-16-stuck-closed": "*imbalance relay*stuck*",
    "relay-3-stuck-closed": "*attenuator relay*stuck*",
}


class Switch:
    """An ADG408 that picks one of eight parts."""

    def __init__(self, bank: str, parts: PgaParts, draw: Draw) -> None:
        self._bank, self._faults = bank, draw.faults
        typical, most = parts.switch_resistance, parts.switch_resistance_max
        ohms = draw.size(f"{bank}_switch", typical, typical / 2, most, "Ω")
        self.resistance = 0.0 if draw.ideal and not draw.named(f"{bank}_switch") else ohms

    def closed(self, address: int) -> set[int]:
        for bit in range(3):
            for level, word in enumerate(("low", "high")):
                if f"{self._bank}-bit{bit}-{word}" in self._faults:
                    address = stuck(address, bit, level)
        channels = {address, 6} if f"{self._bank}-channel6-shorted" in self._faults else {address}
        return channels - {3} if f"{self._bank}-channel3-open" in self._faults else channels


class PgaCircuit(Circuit):
    """INA114 → `via` → inverting stage → `vhpf` → level shifter → filters → `vo`."""

    faults = MappingProxyType(_FAULTS)
    probes = MappingProxyType({1: "vo", 2: "vhpf", 3: "via"})

    def __init__(self, parts: PgaParts, draw: Draw) -> None:
        self.parts = parts
        self.swing = (-parts.swing, parts.swing)
        self._draw_input(draw)
        self._draw_passives(draw)
        self._draw_opamps(draw)
        self.anti_alias = draw.part("anti_alias", parts.filter.anti_alias, parts.filter.tolerance)
        self.corner = draw.part("filter", parts.filter.corner, parts.filter.tolerance, "Hz")
        level = draw.spread("trim", _TRIMMED_TO / 3, _TRIMMED_TO, "V")
        if not draw.named("trim"):  # a unit file gives the level itself, not its error
            level += parts.filter.supply / 2
        self.trim = level - self._settled_offset()

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        self._wire_stage(net, lines, temperature)
        self._wire_filters(net)

    @abstractmethod
    def _wire_loop(self, net: Netlist, temperature: float) -> None:
        """From `vhpf` to `divided`, and from `integral` back into the inverting stage."""

    def _wire_integrator(self, net: Netlist, lines: int) -> None:
        closed, switch = self.r3_switch.closed(lines >> 3 & 7), self.r3_switch.resistance
        if self.parts.switches_c:
            net.resistor("divided", "charge", self.r3[0])
            for channel, farads in enumerate(self.c):
                net.capacitor(f"c{channel}", "integral", farads)
                if channel in closed:
                    net.resistor("charge", f"c{channel}", switch + CONTACT)
                else:
                    net.resistor(f"c{channel}", "integral", _SELF_DISCHARGE_OHMS)
        else:
            for channel in closed:
                net.resistor("divided", "charge", self.r3[channel] + switch)
            net.capacitor("charge", "integral", self.c[0], self.absorption)
        net.resistor("charge", "integral", self.insulation)
        net.current("charge", GROUND, self.leakage)

    def _draw_input(self, draw: Draw) -> None:
        ina = self.parts.ina
        worst = 10 ** (-ina.cmrr_min / 20)
        self.mismatch = draw.error("ina_mismatch", 10 ** (-ina.cmrr_typical / 20), worst)
        bandwidth = _IDEAL["gain_bandwidth"] / ina.gain if draw.ideal else ina.bandwidth
        self.ina = Amplifier(
            "via",
            {},
            draw.part("ina_gain", ina.gain, ina.gain_error),
            draw.part("ina_bandwidth", bandwidth, self.parts.margins.gain_bandwidth, "Hz"),
            draw.error("ina_vos", ina.vos_max / 5, ina.vos_max, "V"),
            Noise(
                draw.part("ina_noise", ina.noise, NOISE_TOLERANCE, "V/√Hz"),
                draw.noise_corner("ina_noise_corner", ina.noise_corner),
            ),
            self.swing,
        )
        self.ina_bias = draw.error("ina_ib", ina.ib_max / 4, ina.ib_max, "A")
        self.ina_capacitance = {
            lead: draw.part(f"c_{lead}", ina.capacitance, self.parts.margins.capacitance, "F")
            for lead in (PLUS, MINUS)
        }

    def _draw_passives(self, draw: Draw) -> None:
        parts, tolerance = self.parts, self.parts.resistor_tolerance
        self.r1 = draw.part("r1", parts.r1, tolerance, "Ω")
        self.r4 = draw.part("r_sum", parts.r1, tolerance, "Ω")
        self.r2 = draw.bank("r2", parts.r2, tolerance, "Ω")
        self.r3 = draw.bank("r3", parts.r3, tolerance, "Ω")
        self.divider = draw.bank("divider", parts.divider, tolerance, "Ω")
        self.c = draw.bank("c", parts.c, parts.capacitor_tolerance, "F")
        if not parts.switches_c:
            self.absorption = draw_absorption(draw, "c_absorption", parts.c_absorption)
        least = parts.c_insulation
        self.insulation = draw.size("c_insulation", 3 * least, least, 9 * least, "Ω")
        if draw.ideal and not draw.named("c_insulation"):
            self.insulation = math.inf
        self.r2_switch, self.r3_switch = Switch("r2", parts, draw), Switch("r3", parts, draw)
        self.leakage = 0.0
        for fault in sorted(draw.faults):
            match fault:
                case "r1-wrong":
                    self.r1 *= 1.1
                case "r2-wrong":
                    self.r2[4] *= 510 / 560
                case "r3-wrong":
                    self.r3[4] *= 1.3
                case "r2-swapped":
                    self.r2[4], self.r2[5] = self.r2[5], self.r2[4]
                case "r3-swapped":
                    self.r3[2], self.r3[3] = self.r3[3], self.r3[2]
                case "c-low":
                    self.c = [0.82 * farads for farads in parts.c]
                case "c-high":
                    self.c = [1.2 * farads for farads in parts.c]
                case "c-leaky":
                    self.insulation = 1e9
                case "switch-leaky":
                    self.leakage = 5 * parts.fitted.ib_max + 100e-12

    def _draw_opamps(self, draw: Draw) -> None:
        parts = self.parts
        sheet = self.sheet = parts.fitted
        if "opamp-wrong" in draw.faults:
            others = [other for other in parts.opamps.values() if other is not sheet]
            sheet = self.sheet = min(others or [sheet], key=lambda other: other.gain_bandwidth)
        self.amplifier = self._opamp(sheet, draw, "amplifier_")
        self.integrator = self._opamp(sheet, draw, "")
        drift = parts.margins.drift
        self.tempco = draw.error("vos_tempco", sheet.vos_tempco, drift * sheet.vos_tempco, "V/°C")
        self.rise = draw.size("ib_rise", 1.0, 1 / drift, drift)
        if draw.named("ib") and not draw.named("ib_rise"):
            self.rise = self.integrator.ib / sheet.ib_usual  # a junction's leakage scales as one
        self._draw_loop(draw)
        if "opamp-bias" in draw.faults:
            self.integrator = replace(self.integrator, ib=2 * sheet.ib_max + 50e-12)
        if "opamp-offset" in draw.faults:
            self.integrator = replace(self.integrator, vos=self._faulty_vos())
        if "opamp-noisy" in draw.faults:
            self.amplifier = replace(self.amplifier, noise=Noise(1e-6, sheet.noise_corner))

    def _faulty_vos(self) -> float:
        return 1.3 * self.sheet.vos_max + _FAULTY_VOS_EXTRA_V

    def _draw_loop(self, draw: Draw) -> None:
        """The feedback path's further op-amps, if it has any."""

    def _opamp(self, sheet: OpAmpSheet, draw: Draw, prefix: str) -> OpAmp:
        if draw.ideal:
            sheet = sheet.model_copy(update=_IDEAL)
        return draw_opamp(draw, prefix, sheet, self.parts.margins, self.parts.swing)

    def _wire_stage(self, net: Netlist, lines: int, temperature: float) -> None:
        ina = self.parts.ina
        for lead, farads in self.ina_capacitance.items():
            net.capacitor(lead, GROUND, farads)
            net.resistor(lead, GROUND, ina.resistance)
            net.current(lead, GROUND, self.ina_bias)
        inputs = differential_inputs(net, PLUS, MINUS, self.mismatch, ina.cmrr_corner)
        net.amplifier(replace(self.ina, inputs=inputs))
        net.resistor("via", "sum", self.r1)
        for channel in self.r2_switch.closed(lines & 7):
            net.resistor("sum", "vhpf", self.r2[channel] + self.r2_switch.resistance)
        self._wire_loop(net, temperature)
        self._wire_integrator(net, lines)
        warm = replace(
            self.integrator,
            vos=self.integrator.vos + self.tempco * (temperature - ROOM_TEMPERATURE),
            ib=self.integrator.ib + self.rise * self.sheet.rise(temperature),
        )
        net.opamp("integral", GROUND, "charge", warm)

    def _wire_filters(self, net: Netlist) -> None:
        """The MAX7401 clips at its input, so its own poles round the clipping off."""
        node, rails = "shifted", self.parts.filter.rails
        shifter = Amplifier(node, {"vhpf": 1.0}, 1.0, self.anti_alias, self.trim, swing=rails)
        net.amplifier(shifter)
        for index, pole in enumerate(_bessel_poles()):
            # A state-variable section: two integrators in a loop.
            band, low = f"band{index}", "vo" if index == 3 else f"low{index}"
            centre, damping = self.corner * abs(pole), -2 * pole.real / abs(pole)
            net.amplifier(Amplifier(band, {node: 1, low: -1, band: 1 - damping}, 1.0, centre))
            net.amplifier(Amplifier(low, {band: 1, low: 1}, 1.0, centre))
            node = low
        net.rails["vo"] = rails

    def _settled_offset(self) -> float:
        """`vhpf` in the reference setting, which the trimmer was turned to cancel."""
        net = Netlist()
        net.resistor(PLUS, GROUND)
        net.resistor(MINUS, GROUND)
        self._wire_stage(net, 0, ROOM_TEMPERATURE)
        equations = net.equations()
        volts = np.linalg.solve(equations.conduction, equations.constant)
        return float(np.clip(volts[equations.nodes["vhpf"]], *self.swing))


class InverterCircuit(PgaCircuit):
    def _faulty_vos(self) -> float:
        """Just past what two good op-amps can give together, whatever the inverter's is."""
        return 1.07 * 2 * self.sheet.vos_max + _FAULTY_VOS_EXTRA_V + self.inverter_vos

    def _draw_loop(self, draw: Draw) -> None:
        sheet, most_tempco = self.sheet, self.parts.margins.drift * self.sheet.vos_tempco
        self.inverter_vos = draw.spread("inverter_vos", sheet.vos_typical, sheet.vos_max, "V")
        self.inverter_tempco = draw.spread(
            "inverter_vos_tempco", sheet.vos_tempco, most_tempco, "V/°C"
        )

    def _wire_loop(self, net: Netlist, temperature: float) -> None:
        net.opamp("vhpf", GROUND, "sum", self.amplifier)
        net.resistor("vhpf", "inverter", self.divider[0])
        net.resistor("inverter", "divided", self.divider[1])
        vos = self.inverter_vos + self.inverter_tempco * (temperature - ROOM_TEMPERATURE)
        inverter = replace(self.amplifier, vos=vos, ib=0.0, noise=self.integrator.noise)
        net.opamp("divided", GROUND, "inverter", inverter)
        net.resistor("integral", "sum", self.r4)


class BasicCircuit(InverterCircuit):
    """Each electrolytic leaks as much as the paper's did, between its two measured gains."""

    faults = MappingProxyType({})

    def _wire_integrator(self, net: Netlist, lines: int) -> None:
        super()._wire_integrator(net, lines)
        gain = self.parts.r2[lines & 7] / self.parts.r1
        amps = np.interp(math.log(gain), np.log([47, 2000]), _LEAKAGE[lines >> 3 & 7])
        net.current("integral", "charge", float(amps) * 1e-6)


class TeeCircuit(PgaCircuit):
    def _wire_loop(self, net: Netlist, temperature: float) -> None:
        net.opamp("vhpf", "integral", "sum", self.amplifier)
        net.resistor("vhpf", "divided", self.divider[0])
        net.resistor("divided", GROUND, self.divider[1])


@cache
def _bessel_poles() -> list[complex]:
    """One of each pair of an 8th-order Bessel filter's poles, for −3 dB at 1."""
    polynomial = [1, 36, 630, 6930, 51975, 270270, 945945, 2027025, 2027025]
    return [complex(pole) / 3.17962 for pole in np.roots(polynomial) if pole.imag > 0]
