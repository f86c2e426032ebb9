"""A chain of plain stages, each an amplifier that saturates."""

from dataclasses import replace

from benchlab.boards.parts.stages import KINDS, UNITY_TOLERANCE, StagesParts
from benchlab.circuit.design import MINUS, PLUS, Design, Stage
from benchlab.circuit.quantity import Drift, Quantity, error, exact, listed, ranged
from benchlab.circuit.schematic import GROUND
from benchlab.circuit.stages import low_pass, noise_figures

# Assumed, of the + input and the − input: an open one drifts to a rail.
_BIAS_A, _CAPACITANCE_F = {PLUS: 10e-12, MINUS: 9e-12}, 1e-12
_BANDWIDTH_HZ = 1e9  # of an amplifier whose pole the file does not give
_NOISE_SPREAD = 1.2  # assumed: times more or less than typical


def chain(parts: StagesParts) -> Design:
    design = Design(leads={PLUS: PLUS, MINUS: MINUS}, probes={1: "output"})
    for lead, amps in _BIAS_A.items():
        design.inherent("C", lead, GROUND, exact(f"c_{lead}", "", "F", _CAPACITANCE_F))
        design.inherent("I", lead, GROUND, exact(f"ib_{lead}", "", "A", amps))
    for name, address in parts.addresses.items():
        design.stuck_lines |= address.stuck_lines(name)
    first, white = _amplifier(parts, PLUS, "input", "the first stage", 0), parts.noise
    noise = ranged("noise", "", "V/√Hz", (white, white / _NOISE_SPREAD, white * _NOISE_SPREAD))
    corner, gain = noise_figures("", white, parts.noise_corner)[1], first.gain[0]
    if all(stage.kind != "gain" for stage in parts.stage):
        gain = replace(gain, title="the gain").within(1 - UNITY_TOLERANCE, 1 + UNITY_TOLERANCE)
    design.stages.append(replace(first, minus=MINUS, gain=[gain], noise=noise, noise_corner=corner))
    for number in range(1, len(parts.stage) + 1):
        design.stages += _stage(parts, number, design.stages[-1].out)
    design.shielded = set(design.nets)
    return design


def _stage(parts: StagesParts, number: int, source: str) -> list[Stage]:
    stage, name = parts.stage[number - 1], f"stage{number}"
    title, out = (
        f"stage {number} ({KINDS[stage.kind]})",
        "output" if number == len(parts.stage) else name,
    )
    offset = error(f"{name}_offset", f"the offset of {title}", "V", stage.offset / 4, stage.offset)
    drift = Drift(error(f"{name}_drift", "", "V/°C", stage.drift / 4, stage.drift))
    own = replace(_amplifier(parts, source, out, title, number), vos=offset.drifting(drift))
    values = _values(parts, number, title)
    if stage.kind == "highpass":  # what is left of the input, less its capacitor's voltage
        capacitor = low_pass(source, f"capacitor {number}", title, values)
        return [capacitor, replace(own, minus=capacitor.out)]
    return [replace(own, gain=values) if stage.kind == "gain" else replace(own, speed=values)]


def _values(parts: StagesParts, number: int, title: str) -> list[Quantity]:
    """A unit file gives their sizes, without the sign of an inverting gain."""
    stage, name = parts.stage[number - 1], f"stage{number}"
    labels, whens = [(name, title)], [None]
    if switch := next((one for one in parts.switch if one.name == stage.switch), None):
        labels = [(f"{name}.{at}", f"{title} with {switch.name} = {at}") for at in switch.positions]
        whens = [parts.addresses[switch.name].at(index) for index in range(len(labels))]  # type: ignore[misc]
    sizes = listed(
        name, labels, stage.unit, list(map(abs, stage.values)), stage.tolerance, "product"
    )
    return [
        (size if value > 0 else size.negated()).selected(when)
        for size, value, when in zip(sizes, stage.values, whens, strict=True)
    ]


def _amplifier(parts: StagesParts, source: str, out: str, title: str, number: int) -> Stage:
    bandwidth = exact(f"{out} pole", "", "Hz", _BANDWIDTH_HZ * 1.07**number)  # no two are equal
    rails = -parts.saturation, parts.saturation
    return replace(low_pass(source, out, title, [bandwidth]), swing=rails)
