"""Random active filters as schematics, and any schematic as a deck for ngspice."""

import math

import numpy as np

from benchlab.circuit.schematic import AmplifierModel, Element, OpAmp, Schematic

TOLERANCES = {"R": 0.01, "C": 0.05, "L": 0.1}
OPAMP = AmplifierModel(
    name="plain",
    open_loop_gain=2e5,
    gain_bandwidth=3e6,
    vos_max=2e-3,
    vos_tempco=5e-6,
    ib_max=1e-10,
    noise=15e-9,
    noise_corner=100.0,
    current_noise=1e-14,
    cmrr_min=80.0,
    slew_rate=1e7,
    headroom_high=1.5,
    headroom_low=1.5,
)


def _stages(r, c, q):
    """Each kind's parts between the nets i and o, and its op-amp's + and − inputs."""
    return {
        "low-pass": (
            [("R", "i a", r), ("R", "a b", r), ("C", "a o", 2 * q * c), ("C", "b 0", c / 2 / q)],
            "b o",
        ),
        "high-pass": (
            [("C", "i a", c), ("C", "a b", c), ("R", "a o", r / 2 / q), ("R", "b 0", 2 * q * r)],
            "b o",
        ),
        "band-pass": (
            [
                ("R", "i a", q * r),
                ("R", "a 0", r / 2 / q),
                ("C", "a o", c),
                ("C", "a b", c),
                ("R", "b o", 2 * q * r),
            ],
            "0 b",
        ),
        "notch": (
            [
                *[("R", "i a", r), ("R", "a t", r), ("C", "a 0", 2 * c)],
                *[("C", "i b", c), ("C", "b t", c), ("R", "b 0", r / 2)],
            ],
            "t o",
        ),
        "shelf": ([("R", "b 0", r), ("R", "b o", 3 * q * r), ("C", "b o", c / q)], "i b"),
        "coil": (
            [
                ("L", "i a", r * r * c / 100),
                ("R", "a b", r / 10 / q),
                ("C", "b 0", 100 * c),
            ],
            "b o",
        ),
    }


KINDS = list(_stages(1, 1, 1))


def random_filter(seed, count=None, kinds=None, decades=1.0, sharpest=4.0):
    """`count` stages, within `decades` of one frequency."""
    rng = np.random.default_rng(seed)
    kinds = kinds or rng.choice(KINDS, count or rng.integers(1, 4))
    centre, elements, opamps = 10 ** rng.uniform(1.5, 3.5), [], []
    for n, kind in enumerate(kinds):
        r = 10 ** rng.uniform(3.7, 4.7)
        c = 1 / (math.tau * r * centre * 10 ** (decades * rng.uniform(-0.5, 0.5)))
        parts, inputs = _stages(r, c, 10 ** rng.uniform(-0.25, math.log10(sharpest)))[kind]
        ends = {"0": "0", "i": f"o{n - 1}" if n else "in", "o": f"o{n}"}
        ends["o"] = "out" if n == len(kinds) - 1 else ends["o"]

        def nets(text, ends=ends, n=n):
            return tuple(ends.get(net, f"{net}{n}") for net in text.split())

        for letter, between, value in parts:
            name = f"{letter}{len(elements) + 1}"
            value = float(f"{value:.3g}")
            elements.append(Element(name, letter, nets(between), value, TOLERANCES[letter]))
        plus, minus = nets(inputs)
        opamps.append(OpAmp(name=f"XU{n + 1}", model=OPAMP, plus=plus, minus=minus, out=ends["o"]))
    return Schematic(elements=tuple(elements), opamps=tuple(opamps), inputs=("in",), output="out")


def deck(schematic, values=None):
    """With one-pole op-amps. Returns the text, and the output's net in it."""
    nets = {"0": "0"} | {net: f"n{index}" for index, net in enumerate(schematic.nets)}
    lines = []
    for net, size in zip(schematic.inputs, (1, 0), strict=False):
        lines.append(f"Vdrive{size} {nets[net]} 0 DC {schematic.input_bias} AC {size}")
    names = {one.name: f"{one.kind}{index}" for index, one in enumerate(schematic.elements)}
    for one in schematic.elements:
        words = [names[one.name], *(nets[net] for net in one.nodes), names.get(one.control, "")]
        lines.append(f"{' '.join(words)} {(values or {}).get(one.name, one.value)!r}")
    for n, one in enumerate(schematic.opamps):
        lines += [
            f"Gu{n} 0 p{n} {nets[one.plus]} {nets[one.minus]} 1",
            f"Ru{n} p{n} 0 {one.model.open_loop_gain}",
            f"Cu{n} p{n} 0 {1 / (math.tau * one.model.gain_bandwidth)}",
            f"Eu{n} {nets[one.out]} 0 p{n} 0 1",
        ]
    return "\n".join(lines), nets[schematic.output]


def as_netlist(schematic):
    """As a user would write it, with LTspice's generic op-amp."""
    lines = ["a random filter", "VIN in 0 AC 1"]
    lines += [f"{one.name} {' '.join(one.nodes)} {one.value:g}" for one in schematic.elements]
    lines += [
        f"{u.name} {u.minus} {u.plus} {u.out} opamp Aol=200k GBW=3Meg" for u in schematic.opamps
    ]
    return "\n".join([*lines, ".end", ""])


# One of each controlled source, with a coil and both kinds of steady source.
CONTROLLED = Schematic(
    elements=(
        Element("C1", "C", ("in", "a"), 1e-7),
        Element("R1", "R", ("a", "0"), 1e5),
        Element("E1", "E", ("b", "0", "a", "0"), 3.0),
        Element("L1", "L", ("b", "c"), 0.02),
        Element("V1", "V", ("c", "d"), 0.0),
        Element("R2", "R", ("d", "0"), 1e3),
        Element("F1", "F", ("0", "e"), 2.0, control="V1"),
        Element("I1", "I", ("0", "e"), 1e-3),
        Element("R3", "R", ("e", "0"), 500.0),
        Element("G1", "G", ("f", "0", "e", "0"), 1e-3),
        Element("V2", "V", ("f", "g"), 0.0),
        Element("R4", "R", ("g", "0"), 1e3),
        Element("H1", "H", ("out", "0"), 700.0, control="V2"),
    ),
    inputs=("in",),
    output="out",
)
