"""The universal front end, wired as its schematic is."""

from dataclasses import dataclass
from types import MappingProxyType

from benchlab.boards.parts.common import stuck
from benchlab.boards.parts.fixture import LEADS, Lead
from benchlab.boards.parts.front_end import STRAPS, FrontEndParts, Terminal, strapped
from benchlab.sim.circuits.amplifiers import NOISE_TOLERANCE, differential_inputs
from benchlab.sim.circuits.circuit import AUXILIARY, MINUS, PLUS, Circuit
from benchlab.sim.netlist import GROUND, Amplifier, Netlist, Noise
from benchlab.sim.unit import Draw
from benchlab.values import ROOM_TEMPERATURE

_RESISTANCE = 2e12  # Ω, assumed, from each input to ground
_IDEAL_CONTACT = 1e-3  # Ω

# A welded or dead contact acts as though its line were held: the line, and its level.
_STUCK = {
    "sw1-plus-closed": (0, 1, "SW1 of the + terminal is stuck closed"),
    "sw1-minus-open": (3, 0, "SW1 of the − terminal is stuck open*"),
    "sw2-plus-open": (1, 1, "SW2 of the + terminal is stuck open"),
    "sw2-minus-closed": (4, 0, "SW2 of the − terminal is stuck closed"),
    "sw3-plus-generator": (2, 1, "SW3 of the + terminal is stuck on the generator"),
    "sw3-minus-ground": (5, 0, "SW3 of the − terminal is stuck on ground"),
    "gain-200-open": (STRAPS[200], 0, "The gain relay for 200 is stuck open"),
    "gain-10-closed": (STRAPS[10], 1, "The gain relay for 10 is stuck closed"),
}
_FAULTS = {
    **{fault: cause for fault, (*_, cause) in _STUCK.items()},
    "r2-wrong": "R2 over R1 of the + terminal is * high",
    "gain-error": "The gain of 1 is out by*",
    "gain-drift": "The gain drifts*",
    "input-leaky": "The − input leaks*",
    "ina-offset": "*offset*above its datasheet*",
    "ina-noisy": "*noisy",
    "guard-open": "*capacitance*",
}


@dataclass
class _Input:
    r1: float
    r2: float
    contacts: list[float]  # of SW1, SW2 and SW3
    emfs: list[float]  # across SW1 and SW2
    bias: float
    capacitance: float


class FrontEndCircuit(Circuit):
    """Electrode → R1 → SW1 → the INA110's input → SW2 → R2 → SW3 → ground or the generator."""

    faults = MappingProxyType(_FAULTS)
    probes = MappingProxyType({1: "output", 2: PLUS, 3: MINUS})

    def __init__(self, parts: FrontEndParts, draw: Draw) -> None:
        self._parts, ina = parts, parts.ina
        self._stuck = [_STUCK[fault][:2] for fault in draw.faults if fault in _STUCK]
        self._inputs = {lead: _draw_input(parts, lead, draw) for lead in LEADS}
        self._gain_errors = {
            # A maker's typical gain error is about a fifth of the largest.
            gain.value: draw.spread(
                f"gain_error_{gain.value:g}",
                gain.error if gain.typical else gain.error / 5,
                parts.most_error(gain),
            )
            for gain in parts.gain
        }
        self._gain_drifts = {
            gain.value: draw.spread(
                f"gain_drift_{gain.value:g}", gain.most_drift / 3, gain.most_drift, "/°C"
            )
            for gain in parts.gain
        }
        self._errors = {
            name: draw.spread(name, getattr(ina, name) / 4, getattr(ina, name), unit)
            for kind, unit in (("vos", "V"), ("drift", "V/°C"))
            for name in (f"{kind}_input", f"{kind}_output")
        }
        typical = 10 ** (-ina.cmrr_typical / 20)
        self._mismatch = draw.spread("mismatch", typical, 3 * typical)
        self._noise = draw.part("noise", ina.noise, NOISE_TOLERANCE, "V/√Hz")
        self._noise_corner = draw.noise_corner("noise_corner", ina.noise_corner)
        (self._corner,) = draw.product(
            "bandwidth", [parts.bandwidth], parts.bandwidth_tolerance, "Hz"
        )
        self._gain_bandwidth = draw.part("gain_bandwidth", ina.gain_bandwidth, 0.3, "Hz")
        if "r2-wrong" in draw.faults:
            self._inputs["plus"].r2 *= 11.3 / 10.2
        if "gain-error" in draw.faults:
            self._gain_errors[parts.gain[0].value] = 2 * parts.most_error(parts.gain[0])
        if "gain-drift" in draw.faults:
            self._gain_drifts = {gain.value: 2 * gain.most_drift for gain in parts.gain}
        if "input-leaky" in draw.faults:
            self._inputs["minus"].bias = 3 * ina.ib_max
        if "ina-offset" in draw.faults:
            self._errors["vos_input"] = 1.3 * ina.vos_input
        if "ina-noisy" in draw.faults:
            self._noise = 5 * ina.noise
        if "guard-open" in draw.faults:
            self._inputs["plus"].capacitance += 2e-12

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        parts, errors = self._parts, self._errors
        for line, level in self._stuck:
            lines = stuck(lines, line, level)
        for lead in LEADS:
            self._wire_input(net, lead, Terminal.of(lines, lead), parts.ina.growth(temperature))
        net.capacitor("in plus", "in minus", parts.ina.capacitance_between)

        gain = parts.gain_with(strapped(lines))
        rise, rails = temperature - ROOM_TEMPERATURE, (-parts.output_range, parts.output_range)
        gain *= (1 + self._gain_errors.get(gain, 0.0)) * (
            1 + self._gain_drifts.get(gain, 0.0) * rise
        )
        at_input = errors["vos_input"] + errors["drift_input"] * rise
        at_output = errors["vos_output"] + errors["drift_output"] * rise
        inputs = differential_inputs(
            net, "in plus", "in minus", self._mismatch, parts.ina.cmrr_corner
        )
        pole, offset = self._gain_bandwidth / gain, at_input + at_output / gain
        noise = Noise(self._noise, self._noise_corner)
        net.amplifier(Amplifier("ina", inputs, gain, pole, offset, noise, rails))
        net.amplifier(Amplifier("output", {"ina": 1.0}, 1.0, self._corner))
        net.rails["output"] = rails

    def _wire_input(self, net: Netlist, lead: Lead, relays: Terminal, growth: float) -> None:
        own, node = self._inputs[lead], f"in {lead}"
        if relays.sw1:
            net.source(node, lead, own.emfs[0], own.r1 + own.contacts[0])
        if relays.sw2:
            far = AUXILIARY if relays.sw3 else GROUND
            net.source(node, far, own.emfs[1], own.r2 + sum(own.contacts[1:]))
        net.capacitor(node, GROUND, own.capacitance)
        net.resistor(node, GROUND, _RESISTANCE)
        net.current(node, GROUND, own.bias * growth)


def _draw_input(parts: FrontEndParts, lead: Lead, draw: Draw) -> _Input:
    ina, most, emf = parts.ina, parts.contact, parts.thermal_emf
    typical = _IDEAL_CONTACT if draw.ideal else most / 2
    return _Input(
        draw.part(f"r1_{lead}", parts.r1, parts.resistor_tolerance, "Ω"),
        draw.part(f"r2_{lead}", parts.r2, parts.resistor_tolerance, "Ω"),
        [draw.size(f"sw{n}_{lead}", typical, typical / 2, most, "Ω") for n in (1, 2, 3)],
        [draw.spread(f"sw{n}_{lead}_emf", emf / 4, emf, "V") for n in (1, 2)],
        draw.size(f"ib_{lead}", ina.ib_max / 5, ina.ib_max / 20, ina.ib_max, "A"),
        draw.part(f"c_{lead}", ina.capacitance, 0.1, "F"),
    )
