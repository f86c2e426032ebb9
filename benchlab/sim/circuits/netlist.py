"""A board wired as its netlist says, on a layout that the netlist says nothing of."""

import math
from functools import lru_cache

import numpy as np

from benchlab.boards.parts.netlist import NetlistParts
from benchlab.circuit.defects import BRIDGE_OHMS, defects
from benchlab.circuit.network import Network, Spreads, series_ohms
from benchlab.circuit.primitives import UNITS, Fitted, Positions, Stage, positions_for
from benchlab.circuit.schematic import GROUND, OPEN_OHMS, SHORT_OHMS
from benchlab.circuit.solver import Solver
from benchlab.errors import InputError
from benchlab.sim.circuits.amplifiers import NOISE_TOLERANCE
from benchlab.sim.circuits.circuit import MINUS, PLUS, Circuit
from benchlab.sim.netlist import Amplifier, Netlist, Noise
from benchlab.sim.unit import Draw
from benchlab.values import FOUR_KT, ROOM_TEMPERATURE

# What a small board with a ground plane has, and what bench supplies and op-amps do.
_STRAY_F = (0.3e-12, 1.5e-12)
_LEAKAGE_S = (1e-12, 5e-11)
_SECOND_POLE = (2.0, 4.0)  # times the gain-bandwidth
_SUPPLY_TOLERANCE = 0.01
_GAIN_BANDWIDTH_TOLERANCE, _GAIN_SPREAD = 0.25, 3.0
_OFFSET_CURRENT = 0.2  # of the bias current, at most
_FET_BIAS_A, _FET_DOUBLING_C = 1e-9, 11.0
# An ideal unit keeps this much of its layout: equal poles have no separate modes to be solved for.
_IDEAL_SHARE = 0.02


class NetlistCircuit(Circuit):
    @classmethod
    def catalogue(cls, parts: NetlistParts) -> dict[str, str]:
        network = Network(parts.schematic, Spreads())
        return {
            defect.name: "*" + defect.sentence[bool(defect.stuck) :].replace("[", "[[]") + "*"
            for defect in defects(network)
        }

    def __init__(self, parts: NetlistParts, draw: Draw) -> None:
        schematic = parts.schematic
        self._network = network = Network(schematic, Spreads())
        self._nodes = {net: f"net {net}" for net in network.rows if isinstance(net, str)}
        self._nodes |= {GROUND: GROUND, **dict(zip(schematic.inputs, (PLUS, MINUS), strict=False))}
        probed = (schematic.output, *schematic.test_points)
        self.probes = {probe: self._nodes[net] for probe, net in enumerate(probed, 1)}

        self._defects = [defect for defect in defects(network) if defect.name in draw.faults]
        self._values = network.nominal.copy()
        self._values[: len(network.parts)] = [self._value(part, draw) for part in network.parts]
        for defect in self._defects:
            self._values = defect.values(network, self._values)
        self._amplifiers = [_Amplifier(stage, draw) for stage in network.stages]
        share = _IDEAL_SHARE if draw.ideal else 1.0
        self._layout = {
            self._nodes[net]: (
                draw.flaw(f"{net.lower()}.stray", _times(_STRAY_F, share), "F"),
                draw.flaw(f"{net.lower()}.leakage", _times(_LEAKAGE_S, share), "S"),
            )
            for net in schematic.nets
        }
        self._rails = lru_cache(maxsize=None)(self._supplied)

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        network = self._network
        positions = positions_for(network.schematic.switches, lines)
        for defect in self._defects:
            positions = defect.selected(network, positions)
        for index in np.flatnonzero(network.active(positions)[: len(network.parts)]):
            self._wire_part(net, network.parts[index], float(self._values[index]))
        for amplifier, rails in zip(self._amplifiers, self._rails(positions), strict=True):
            amplifier.wire(net, self._nodes, rails, temperature)
        for node, (farads, siemens) in self._layout.items():
            net.capacitor(node, GROUND, farads)
            net.resistor(node, GROUND, 1 / siemens if siemens else math.inf)

    def _value(self, part: Fitted, draw: Draw) -> float:
        element, name = part.element, part.name.lower()
        whole = element.name.lower()
        if part.selected_by and draw.named(whole) and not draw.named(name):
            twins = [one for one in self._network.parts if one.element.name == element.name]
            drawn = next(
                e.value for e in self._network.schematic.elements if e.name == element.name
            )
            if not any(one.element.value == drawn for one in twins):
                names = " or ".join(one.name for one in twins)
                raise InputError(
                    f"A switch sets {element.name}, so name one of its parts: {names}."
                )
            name = whole if element.value == drawn else name  # the part that the netlist shows
        if element.kind == "R" and not (part.is_component or element.parasitic):
            return element.value or SHORT_OHMS
        if not element.value:
            return 0.0
        tolerance = element.tolerance or _SUPPLY_TOLERANCE * (element.kind in "VI")
        size = draw.part(name, abs(element.value), tolerance, UNITS.get(element.kind, ""))
        return math.copysign(size, element.value)

    def _supplied(self, positions: Positions) -> list[tuple[float, float]]:
        unit = Solver(self._network, positions, self._values)
        try:
            unit = unit.within_rails()
            return [unit.rails(index) for index in range(len(self._amplifiers))]
        except np.linalg.LinAlgError:
            good = Solver(self._network, positions)
            return [good.rails(index) for index in range(len(self._amplifiers))]

    def _wire_part(self, net: Netlist, part: Fitted, value: float) -> None:
        element = part.element
        a, b, *control = (self._nodes[node] for node in element.nodes)
        current = f"current of {element.name}"
        if element.control:
            control = [f"current of {element.control}", GROUND]
        if element.kind in "LVEH":  # a node whose voltage stands for the current from a to b
            net.transconductor(a, b, current, GROUND, 1.0)
            net.transconductor(GROUND, current, a, b, 1.0)
            net.transconductor(current, GROUND, current, GROUND, series_ohms(part))
        match element.kind:
            case "R":
                net.resistor(a, b, value if abs(value) < OPEN_OHMS else math.inf)
            case "C":
                net.capacitor(a, b, value)
                if self._values[self._network.index[f"{part.name} bridge"]]:
                    net.resistor(a, b, BRIDGE_OHMS)
            case "L":
                net.capacitor(current, GROUND, value)
            case "V":
                net.current(current, GROUND, value)
            case "I":
                net.current(a, b, value)
            case "E" | "H":
                net.transconductor(current, GROUND, control[0], control[1], value)
            case "G" | "F":
                net.transconductor(a, b, control[0], control[1], value)


class _Amplifier:
    """One stage, with figures inside its datasheet's. A unit file names them as `U1.vos`."""

    def __init__(self, stage: Stage, draw: Draw) -> None:
        self._stage, sheet, name = stage, stage.model, stage.name.lower()
        gain = sheet.open_loop_gain
        if stage.gain_error is None:
            ends = gain / _GAIN_SPREAD, gain * _GAIN_SPREAD
            self._gain = draw.size(f"{name}.open_loop_gain", gain, *ends)
        else:
            self._gain = draw.part(f"{name}.gain", gain, stage.gain_error)
        speed = sheet.gain_bandwidth
        self._speed = draw.part(f"{name}.gain_bandwidth", speed, _GAIN_BANDWIDTH_TOLERANCE, "Hz")
        ratios = _times(_SECOND_POLE, 1 / _IDEAL_SHARE if draw.ideal else 1.0)
        self._second_pole = self._speed * draw.flaw(f"{name}.second_pole", ratios)
        self._vos = draw.spread(f"{name}.vos", sheet.vos_max / 3, sheet.vos_max, "V")
        tempco = sheet.vos_tempco
        self._tempco = draw.spread(f"{name}.vos_tempco", tempco, 2.5 * tempco, "V/°C")
        most = sheet.ib_max / (1 + _OFFSET_CURRENT)
        self._ib = draw.spread(f"{name}.ib", most / 3, most, "A")
        self._imbalance = draw.spread(f"{name}.ib_imbalance", 0.05, _OFFSET_CURRENT)
        leak = 10 ** (-sheet.cmrr_min / 20)
        self._leak = draw.spread(f"{name}.common_mode", leak / 4, leak)
        white = sheet.noise and draw.part(f"{name}.noise", sheet.noise, NOISE_TOLERANCE, "V/√Hz")
        self._noise = Noise(white, draw.noise_corner(f"{name}.noise_corner", sheet.noise_corner))

    def wire(
        self, net: Netlist, nodes: dict[str, str], rails: tuple[float, float], temperature: float
    ) -> None:
        stage, rise = self._stage, temperature - ROOM_TEMPERATURE
        plus, minus, inner = nodes[stage.plus], nodes[stage.minus], f"inside {stage.name}"
        inputs = dict.fromkeys((plus, minus), self._leak / 2)
        inputs[plus] += 1.0
        inputs[minus] -= 1.0
        offset = self._vos + self._tempco * rise
        net.amplifier(Amplifier(inner, inputs, 1.0, self._second_pole, offset, self._noise))
        driven = {inner: 1.0, nodes[stage.ref]: 1 / self._gain}
        pole = self._speed / self._gain
        net.amplifier(Amplifier(nodes[stage.out], driven, self._gain, pole, swing=rails))
        bias = self._ib * 2 ** (rise / _FET_DOUBLING_C * (stage.model.ib_max < _FET_BIAS_A))
        for node, sign in ((plus, 1), (minus, -1)):
            net.current(node, GROUND, bias * (1 + sign * self._imbalance))
            if stage.model.current_noise:  # a resistor's noise, with its conductance taken away
                ohms = FOUR_KT / stage.model.current_noise**2
                net.resistor(node, GROUND, ohms)
                net.transconductor(GROUND, node, node, GROUND, 1 / ohms)


def _times(bounds: tuple[float, float], factor: float) -> tuple[float, float]:
    return bounds[0] * factor, bounds[1] * factor
