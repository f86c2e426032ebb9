"""Wires one of a design's amplifier stages out of the simulation's one-pole amplifiers."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from benchlab.circuit.design import Stage
from benchlab.sim.netlist import GROUND, Amplifier, Netlist, Noise
from benchlab.values import FOUR_KT

_FASTEST_POLE_HZ = 1e9  # a second pole beyond this changes nothing, and only costs precision
_CMRR_FALLS_BY = 100.0  # times, between its corner and where it levels out


@dataclass(frozen=True)
class Drawn:
    """What one unit has, in one setting and at one temperature."""

    value: Callable[..., float]  # of whichever quantity is in circuit; 0 for `None`
    nodes: Mapping[str, str]  # by net
    swing: tuple[float, float]
    second_pole: float  # times the gain-bandwidth


def wire_stage(net: Netlist, stage: Stage, unit: Drawn) -> None:
    value, out = unit.value, unit.nodes[stage.out]
    plus, minus = unit.nodes[stage.plus], unit.nodes[stage.minus]
    gain, speed = value(*stage.gain), value(*stage.speed)
    if stage.poles:
        _wire_filter(net, plus, out, [speed * pole for pole in stage.poles if pole.imag > 0])
    else:
        inputs = _inputs(net, stage, plus, minus, value(stage.common_mode))
        inputs = defaultdict(float, {n: math.copysign(1, gain) * w for n, w in inputs.items()})
        offset, noise = value(stage.vos), Noise(value(stage.noise), value(stage.noise_corner))
        if (second := speed * unit.second_pole) < _FASTEST_POLE_HZ:
            net.amplifier(Amplifier(f"inside {out}", inputs, 1.0, second, offset, noise))
            inputs, offset, noise = defaultdict(float, {f"inside {out}": 1.0}), 0.0, Noise()
        inputs[unit.nodes[stage.ref]] += 1 / abs(gain)
        pole = speed if stage.fixed_pole else speed / abs(gain)
        net.amplifier(Amplifier(out, dict(inputs), abs(gain), pole, offset, noise, unit.swing))
    if stage.pin:
        net.rails[unit.nodes[stage.pin]] = unit.swing
    if math.isinf(unit.swing[1]) and plus in net.rails:  # a filter passes on what clipped before it
        net.rails[out] = net.rails[plus]
    for node, sign in ((plus, 1), (minus, -1)) if stage.ib else ():
        net.current(node, GROUND, value(stage.ib) * (1 + sign * value(stage.ib_imbalance)))
        if stage.current_noise:  # a resistor's noise, with its conductance taken away
            ohms = FOUR_KT / stage.current_noise**2
            net.resistor(node, GROUND, ohms)
            net.transconductor(GROUND, node, node, GROUND, 1 / ohms)


def _inputs(net: Netlist, stage: Stage, plus: str, minus: str, leak: float) -> dict[str, float]:
    """The stage passes `leak` of the common mode, and more above its corner."""
    weights: dict[str, float] = defaultdict(float)
    if math.isfinite(stage.cmrr_corner):
        common, corner = f"common mode of {stage.out}", _CMRR_FALLS_BY * stage.cmrr_corner
        net.amplifier(Amplifier(common, {plus: 0.5, minus: 0.5}, 1.0, corner))
        weights[common], leak = (1 - _CMRR_FALLS_BY) * leak, _CMRR_FALLS_BY * leak
    weights[plus] += leak / 2 + 1
    weights[minus] += leak / 2 - 1
    return weights


def _wire_filter(net: Netlist, node: str, out: str, poles: list[complex]) -> None:
    """A state-variable section, which is two integrators in a loop, for each pair of poles."""
    for number, pole in enumerate(poles, 1):
        band, low = f"band {number} of {out}", f"low {number} of {out}"
        low, damping = out if number == len(poles) else low, -2 * pole.real / abs(pole)
        net.amplifier(Amplifier(band, {node: 1, low: -1, band: 1 - damping}, 1.0, abs(pole)))
        net.amplifier(Amplifier(low, {band: 1, low: 1}, 1.0, abs(pole)))
        node = low
