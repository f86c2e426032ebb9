"""A chain of plain stages, each an amplifier that saturates."""

import math
from types import MappingProxyType

from benchlab.boards.parts.common import stuck
from benchlab.boards.parts.stages import Stage, StagesParts
from benchlab.sim.circuits.circuit import MINUS, PLUS, Circuit
from benchlab.sim.netlist import GROUND, Amplifier, Netlist, Noise
from benchlab.sim.unit import Draw
from benchlab.values import ROOM_TEMPERATURE

_BIAS, _CAPACITANCE = 10e-12, 1e-12  # assumed, of each input: an open one drifts to a rail
_BANDWIDTH = 1e9  # Hz
# Equal poles in cascade have no separate modes to be solved for. On a real board each output
# couples a little into the stages before it, which parts them; this much moves no reading.
_COUPLING = 1e-6


class StagesCircuit(Circuit):
    probes = MappingProxyType({1: "output"})

    @classmethod
    def catalogue(cls, parts: StagesParts) -> dict[str, str]:
        faults: dict[str, str] = {}
        for number in range(1, len(parts.stage) + 1):
            faults |= {
                f"stage{number}-{way}": f"*tage {number} (*% {way}:*" for way in ("low", "high")
            }
        for lines in parts.lines.values():
            for level in ("low", "high"):
                faults |= {f"line{n}-{level}": f"Line {n},* stuck {level}" for n in lines}
        return faults

    def __init__(self, parts: StagesParts, draw: Draw) -> None:
        self._parts, self._faults = parts, draw.faults
        stages = {f"stage{number}": stage for number, stage in enumerate(parts.stage, 1)}
        self._values = [_values(name, stage, draw) for name, stage in stages.items()]
        self._errors = [
            (
                draw.spread(f"{name}_offset", stage.offset / 4, stage.offset, "V"),
                draw.spread(f"{name}_drift", stage.drift / 4, stage.drift, "V/°C"),
            )
            for name, stage in stages.items()
        ]
        typical = parts.noise
        white = draw.size("noise", typical, typical / 1.2, typical * 1.2, "V/√Hz")
        self._noise = Noise(white, draw.noise_corner("noise_corner", parts.noise_corner))

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        parts, rails = self._parts, (-self._parts.saturation, self._parts.saturation)
        for line in range(16):
            for level, word in enumerate(("low", "high")):
                if f"line{line}-{word}" in self._faults:
                    lines = stuck(lines, line, level)
        for lead in (PLUS, MINUS):
            net.capacitor(lead, GROUND, _CAPACITANCE)
            net.current(lead, GROUND, _BIAS if lead == PLUS else 0.9 * _BIAS)
        inputs = {PLUS: 1.0, MINUS: -1.0}
        net.amplifier(Amplifier("input", inputs, 1.0, _BANDWIDTH, 0.0, self._noise, rails))

        nodes = ["input", *(f"stage{n}" for n in range(1, len(parts.stage))), "output"]
        values = [
            bank[parts.position(stage, lines)]
            for stage, bank in zip(parts.stage, self._values, strict=True)
        ]
        gains = [v if s.kind == "gain" else 1.0 for s, v in zip(parts.stage, values, strict=True)]
        for index, (stage, value) in enumerate(zip(parts.stage, values, strict=True)):
            inputs = {nodes[index]: 1.0}
            for last in range(index + 1, len(values)):
                inputs[nodes[last + 1]] = -_COUPLING / math.prod(gains[index : last + 1])
            bandwidth = value if stage.kind == "lowpass" else _BANDWIDTH * 1.07 ** (index + 1)
            if stage.kind == "highpass":  # what is left of the input, less its capacitor's voltage
                net.amplifier(Amplifier(f"capacitor{index}", inputs, 1.0, value))
                inputs = inputs | {f"capacitor{index}": -1.0}
            offset, drift = self._errors[index]
            offset += drift * (temperature - ROOM_TEMPERATURE)
            sign, gain = math.copysign(1.0, gains[index]), abs(gains[index])
            inputs = {node: sign * weight for node, weight in inputs.items()}
            net.amplifier(Amplifier(nodes[index + 1], inputs, gain, bandwidth, offset, swing=rails))


def _values(name: str, stage: Stage, draw: Draw) -> list[float]:
    sizes = draw.product(name, [abs(value) for value in stage.values], stage.tolerance, stage.unit)
    way = (f"{name}-high" in draw.faults) - (f"{name}-low" in draw.faults)
    wrong = (1.25 + 4 * stage.tolerance) ** way
    return [math.copysign(s * wrong, v) for s, v in zip(sizes, stage.values, strict=True)]
