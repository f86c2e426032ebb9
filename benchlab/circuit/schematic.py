"""A board as flat, plain data: what the netlist reader gives, and the solver takes.

Names are spelt as the netlist first spells them. A part or a net inside a subcircuit has its
instance's name in front, as in `X1.R3`. Values are in SI units.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

GROUND = "0"
ASSUMED = "assumed"  # the source of a figure that nobody stated
SHORT_OHMS = 1e-3  # a link or a closed switch; ngspice reads 0 Ω as this too
OPEN_OHMS = 1e15  # a resistor that a switch has disconnected

Kind = Literal["R", "C", "L", "V", "I", "E", "F", "G", "H"]


@dataclass(frozen=True, slots=True)
class Place:
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else self.file


@dataclass(frozen=True, slots=True)
class Element:
    """A linear element, with SPICE's order of nodes and SPICE's signs.

    V and I are DC sources. E and G have four nodes: the output's two, then the controlling two.
    F and H follow the current through the V element that `control` names. The current of I, F
    and G flows from the first node, through the source, to the second.
    """

    name: str
    kind: Kind
    nodes: tuple[str, ...]
    value: float
    tolerance: float = 0.0  # a fraction, either way
    control: str | None = None
    place: Place = field(default_factory=Place)
    parasitic: bool = False  # part of another element, as a coil's resistance is; never a defect


@dataclass(frozen=True, slots=True)
class Diode:
    """Left out of the circuit, which is right only while it is off."""

    name: str
    anode: str
    cathode: str
    breakdown_v: float | None = None  # where its model gives one
    place: Place = field(default_factory=Place)


@dataclass(frozen=True, slots=True, kw_only=True)
class AmplifierModel:
    """An amplifier's datasheet figures. `sources` says where each came from, or `ASSUMED`."""

    name: str
    open_loop_gain: float  # typical
    gain_bandwidth: float  # Hz, typical
    vos_max: float  # V
    vos_tempco: float  # V/°C, typical
    ib_max: float  # A
    noise: float  # V/√Hz, typical
    noise_corner: float  # Hz
    current_noise: float  # A/√Hz, typical
    cmrr_min: float  # dB
    slew_rate: float  # V/s, typical
    headroom_high: float  # V: the output stops this far below the positive rail
    headroom_low: float  # V: and this far above the negative one
    supply_current: float = 1e-3  # A, typical, for each amplifier of a package
    output_resistance: float = 0.0  # Ω, typical, with the loop open
    input_resistance: float = math.inf  # Ω, from each input to the middle of the supplies
    sources: Mapping[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class InAmpModel(AmplifierModel):
    """An instrumentation amplifier, whose gain is `gain + gain_resistance / RG`.

    It behaves as two input op-amps with `open_loop_gain` and `gain_bandwidth`, each with a feedback
    resistor of `gain_resistance / (2 * gain)` to its RG pin, and then a difference stage with
    `gain` and `bandwidth`. `vos_max`, `noise` and `cmrr_min` are the input stage's: at high gain.
    """

    gain: float  # with no RG
    gain_resistance: float  # Ω; 0 if the gain is fixed
    gain_error: float  # a fraction, at most
    bandwidth: float  # Hz, with no RG
    vos_output_max: float  # V; divide by the gain to refer it to the input
    output_noise: float  # V/√Hz; likewise
    cmrr_unity_min: float  # dB, with no RG


@dataclass(frozen=True, slots=True, kw_only=True)
class OpAmp:
    name: str
    model: AmplifierModel
    plus: str
    minus: str
    out: str
    rails: tuple[str, str] | None = None  # the negative and the positive supply's nets, if drawn
    # A: the typical, the least and the most, if its rails are fed through resistance.
    supply_currents: tuple[float, float, float] | None = None
    place: Place = field(default_factory=Place)


@dataclass(frozen=True, slots=True, kw_only=True)
class InAmp:
    name: str
    model: InAmpModel
    plus: str
    minus: str
    out: str
    ref: str
    rg: tuple[str, str] | None = None  # the RG pins' nets, on the − side and on the + side
    rails: tuple[str, str] | None = None
    supply_currents: tuple[float, float, float] | None = None
    place: Place = field(default_factory=Place)


@dataclass(frozen=True, slots=True)
class Switch:
    """For each position, the values that it gives to parts; other parts keep the netlist's.

    An open resistor is `OPEN_OHMS`, a closed one `SHORT_OHMS`, and an open capacitor is 0 F.
    """

    name: str
    positions: Mapping[str, Mapping[str, float]] = field(hash=False)


@dataclass(frozen=True, slots=True)
class LeftOut:
    """Something in the netlist that is not in the circuit."""

    name: str
    reason: str
    place: Place = field(default_factory=Place)

    def __str__(self) -> str:
        return f"{self.name} ({self.place}) is left out: {self.reason}."


@dataclass(frozen=True, slots=True, kw_only=True)
class Schematic:
    """The supplies are among the `elements`. The stimuli are not: the bench drives `inputs`."""

    elements: tuple[Element, ...]
    inputs: tuple[str, ...]  # one net against ground, or the + net and the − net
    output: str
    opamps: tuple[OpAmp, ...] = ()
    inamps: tuple[InAmp, ...] = ()
    diodes: tuple[Diode, ...] = ()
    input_bias: float = 0.0  # V: the DC level on which the netlist's stimulus rides
    test_points: tuple[str, ...] = ()
    switches: tuple[Switch, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()  # sentences on what the reader took for granted
    # The netlist and its includes, by their paths from the board's folder.
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False, compare=False)

    @property
    def nets(self) -> tuple[str, ...]:
        """Every net but ground, in the order of first use."""
        used = [net for element in self.elements for net in element.nodes]
        for opamp in self.opamps:
            used += [opamp.plus, opamp.minus, opamp.out, *(opamp.rails or ())]
        for inamp in self.inamps:
            used += [inamp.plus, inamp.minus, inamp.out, inamp.ref]
            used += [*(inamp.rg or ()), *(inamp.rails or ())]
        return tuple(net for net in dict.fromkeys(used) if net != GROUND)
