"""A circuit as a list of parts between named nodes, and its nodal equations."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from benchlab.values import FOUR_KT, Array

GROUND = "0"
CONTACT = 1.0  # Ω, a closed relay with its wiring
_LEAK = 1e-13  # S, from every node to ground, so that a floating node has a solution
ABSORPTION_TAUS_S = (0.1, 1.0, 10.0, 100.0, 1000.0)  # one branch for each decade


@dataclass(frozen=True)
class Noise:
    """A white density, and the frequency below which its power rises as 1/f."""

    white: float = 0.0
    corner: float = 0.0


@dataclass(frozen=True)
class Amplifier:
    """Drives `output` to `gain × (Σ weight × input + offset)` by one pole, within `swing`."""

    output: str
    inputs: Mapping[str, float]
    gain: float
    bandwidth: float  # Hz
    offset: float = 0.0
    noise: Noise = field(default_factory=Noise)
    swing: tuple[float, float] = (-math.inf, math.inf)


@dataclass(frozen=True)
class OpAmp:
    """One op-amp as it really is. Bias current flows into both inputs."""

    open_loop_gain: float
    gain_bandwidth: float
    swing: tuple[float, float]
    vos: float = 0.0
    ib: float = 0.0
    noise: Noise = field(default_factory=Noise)
    common_mode_error: float = 0.0  # 1/CMRR, of either sign


@dataclass(frozen=True, eq=False)
class Equations:
    """`storage·dv/dt + conduction·v = constant + drive·u`, for the generator's voltage `u`."""

    nodes: dict[str, int]
    storage: Array
    conduction: Array
    constant: Array
    drive: Array
    hum: Array
    states: Array  # picks from v the voltages that cannot jump
    islands: Array  # sums the equations of each group of nodes with no capacitor to ground
    noise: Array  # a column for each source: where it enters, times its white density
    corners: Array
    amplifiers: tuple[Amplifier, ...]
    rails: Mapping[str, tuple[float, float]]  # what noise and hum cannot take a node beyond

    @cached_property
    def fingerprint(self) -> bytes:
        """Equal for equations that differ only in their sources, and so have the same modes."""
        return hashlib.sha256(self.conduction.tobytes() + self.storage.tobytes()).digest()


class Netlist:
    def __init__(self) -> None:
        self.amplifiers: list[Amplifier] = []
        self.rails: dict[str, tuple[float, float]] = {}
        self._dielectric: list[str] = []  # nodes inside a capacitor, which do not leak to ground
        self._resistors: list[tuple[str, str, float]] = []
        self._capacitors: list[tuple[str, str, float]] = []
        self._currents: list[tuple[str, str, float, str]] = []
        self._transconductors: list[tuple[str, str, str, str, float]] = []

    def resistor(self, a: str, b: str, ohms: float = CONTACT) -> None:
        """With its thermal noise. An infinite resistance is left out."""
        if math.isfinite(ohms):
            self._resistors.append((a, b, ohms))

    def capacitor(self, a: str, b: str, farads: float, absorption: float = 0.0) -> None:
        """With `absorption`, it gains that fraction of its value for each decade below 1 Hz."""
        if not farads:
            return
        self._capacitors.append((a, b, farads))
        for tau in ABSORPTION_TAUS_S if absorption else ():
            inner = f"{a} to {b}, {tau:g} s"
            self._dielectric.append(inner)
            self.resistor(a, inner, tau / (absorption * farads))
            self.capacitor(inner, b, absorption * farads)

    def current(self, a: str, b: str, amps: float) -> None:
        """A steady current, drawn from `a` and delivered to `b`."""
        self._currents.append((a, b, amps, "constant"))

    def transconductor(self, a: str, b: str, plus: str, minus: str, siemens: float) -> None:
        """A current drawn from `a` and delivered to `b`, set by `plus` against `minus`."""
        self._transconductors.append((a, b, plus, minus, siemens))

    def source(
        self, plus: str, minus: str, volts: float, ohms: float = CONTACT, *, hum: float = 0.0
    ) -> None:
        """A steady voltage behind a resistance, with `hum` volts peak of mains on it."""
        self.resistor(plus, minus, ohms)
        self.current(minus, plus, volts / ohms)
        self._currents.append((minus, plus, hum / ohms, "hum"))

    def generator(self, node: str, ohms: float) -> None:
        self.resistor(node, GROUND, ohms)
        self._currents.append((GROUND, node, 1 / ohms, "drive"))

    def amplifier(self, amplifier: Amplifier) -> None:
        self.amplifiers.append(amplifier)
        self.rails[amplifier.output] = amplifier.swing

    def opamp(self, output: str, plus: str, minus: str, part: OpAmp) -> None:
        gain, inputs = part.open_loop_gain, {plus: 1.0 + part.common_mode_error, minus: -1.0}
        pole = part.gain_bandwidth / gain
        self.amplifier(Amplifier(output, inputs, gain, pole, part.vos, part.noise, part.swing))
        self.current(plus, GROUND, part.ib)
        self.current(minus, GROUND, part.ib)

    def equations(self) -> Equations:
        names = [GROUND]
        for parts in (self._resistors, self._capacitors, self._currents):
            names += (node for part in parts for node in part[:2])
        names += (node for part in self._transconductors for node in part[:4])
        for amplifier in self.amplifiers:
            names += (amplifier.output, *amplifier.inputs)
        at = {name: index for index, name in enumerate(dict.fromkeys(names))}
        unit = np.eye(len(at))

        def across(parts: list[tuple[str, str, float]]) -> tuple[Array, Array]:
            first, second = [at[p[0]] for p in parts], [at[p[1]] for p in parts]
            return unit[:, first] - unit[:, second], np.array([p[2] for p in parts])

        branches, farads = across(self._capacitors)
        storage = branches * farads @ branches.T
        branches, ohms = across(self._resistors)
        leaks = np.diag([_LEAK * (name not in self._dielectric) for name in at])
        conduction = branches / ohms @ branches.T + leaks
        for a, b, plus, minus, siemens in self._transconductors:
            conduction += siemens * np.outer(
                unit[at[a]] - unit[at[b]], unit[at[plus]] - unit[at[minus]]
            )
        thermal = branches * np.sqrt(FOUR_KT / ohms)
        sources = {kind: np.zeros(len(at)) for kind in ("constant", "drive", "hum")}
        for a, b, amps, kind in self._currents:
            sources[kind][at[a]] -= amps
            sources[kind][at[b]] += amps

        # An amplifier supplies any current, so its own law replaces its node's sum of currents.
        driven = [at[amplifier.output] for amplifier in self.amplifiers]
        for array in (storage, conduction, thermal, *sources.values()):
            array[driven] = 0.0
        for row, amplifier in zip(driven, self.amplifiers, strict=True):
            storage[row, row] = 1 / (2 * math.pi * amplifier.bandwidth * amplifier.gain)
            conduction[row, row] = 1 / amplifier.gain
            for name, weight in amplifier.inputs.items():
                conduction[row, at[name]] -= weight
            sources["constant"][row] = amplifier.offset
        own = unit[:, driven] * [amplifier.noise.white for amplifier in self.amplifiers]

        links = [(at[a], at[b]) for a, b, _ in self._capacitors] + [(0, row) for row in driven]
        roots = _roots(len(at), links)
        held = np.flatnonzero(roots != np.arange(len(at)))
        return Equations(
            nodes={name: index - 1 for name, index in at.items() if index},
            storage=storage[1:, 1:],
            conduction=conduction[1:, 1:],
            constant=sources["constant"][1:],
            drive=sources["drive"][1:],
            hum=sources["hum"][1:],
            states=(unit[held] - unit[roots[held]])[:, 1:],
            islands=(np.unique(roots)[1:, None] == roots[1:]).astype(float),
            noise=np.hstack([thermal, own])[1:],
            corners=np.array([0.0] * len(ohms) + [a.noise.corner for a in self.amplifiers]),
            amplifiers=tuple(self.amplifiers),
            rails=dict(self.rails),
        )


def _roots(count: int, links: list[tuple[int, int]]) -> np.typing.NDArray[np.intp]:
    """For each node, the lowest-numbered one that the links join it to."""
    roots = np.arange(count)
    for a, b in links:
        low, high = sorted((roots[a], roots[b]))
        roots[roots == high] = low
    return roots
