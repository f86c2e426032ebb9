"""A circuit as the engine takes it. Limits, defects, diagnosis and simulation all follow from it.

`lowering` makes one from a user's netlist. The papers' boards draw theirs in `boards/circuits`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from benchlab.circuit.quantity import Quantity
from benchlab.circuit.schematic import GROUND, SHORT_OHMS, Diode, Kind, Place

# The fixture's leads. The last two go to a generator input of the board's, and to its right leg.
PLUS, MINUS, AUXILIARY, THIRD_ELECTRODE = "plus", "minus", "auxiliary", "third electrode"
_SUPPLY_OHMS = 0.5  # assumed: a supply with its leads, so that a short across it pulls it down


@dataclass(frozen=True)
class Part:
    """A linear element, with SPICE's order of nodes and SPICE's signs."""

    kind: Kind
    nodes: tuple[str, ...]
    value: Quantity
    element: str  # the name of its place, which the parts that a switch chooses between share
    component: bool = False  # it can be open or shorted: no source, contact or inner part
    control: str | None = None  # of F and H: the V element whose current they follow
    absorption: Quantity | None = None  # of a capacitor: a share of it, for each decade of time
    owner: str = ""  # the title of the amplifier that it is inside

    @property
    def series_ohms(self) -> float:
        """Of a source or a coil, so that no loop of them is without a solution."""
        return _SUPPLY_OHMS if self.kind == "V" and self.value.nominal else SHORT_OHMS


@dataclass(frozen=True, kw_only=True)
class Stage:
    """Drives `out` to `ref + gain × (plus − minus + vos)`, by one pole.

    A `closed` stage is a block with its own feedback, and not an op-amp. Where there are several
    gains or speeds, a switch chooses one.
    """

    name: str
    title: str
    plus: str
    minus: str = GROUND
    out: str
    pin: str = ""  # the net on its output pin, if a part inside it lies between that and `out`
    ref: str = GROUND
    gain: Sequence[Quantity]
    speed: Sequence[Quantity]  # Hz: the gain-bandwidth; or with `fixed_pole`, the pole itself
    closed: bool = False
    fixed_pole: bool = False
    # A filter's poles, with both of each pair, as multiples of its speed. Its gain is 1.
    poles: tuple[complex, ...] = ()
    vos: Quantity | None = None
    ib: Quantity | None = None  # into each input
    ib_imbalance: Quantity | None = None
    common_mode: Quantity | None = None  # 1/CMRR
    cmrr_corner: float = math.inf  # Hz, above which the rejection falls
    noise: Quantity | None = None  # V/√Hz
    noise_corner: Quantity | None = None
    current_noise: float = 0.0  # A/√Hz
    slew_rate: float = math.inf  # V/s
    swing: tuple[float, float] = (-math.inf, math.inf)  # V, unless it has `rails`
    rails: tuple[str, str] | None = None  # the negative and the positive supply's nets
    headroom: tuple[float, float] = (0.0, 0.0)  # V, to each of those
    place: Place = field(default_factory=Place)


@dataclass(kw_only=True)
class Design:
    leads: Mapping[str, str]  # the net on each of the fixture's leads
    probes: Mapping[int, str]  # and under each of its probes
    parts: list[Part] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    diodes: Sequence[Diode] = ()
    bias: float = 0.0  # V: the DC level on which the input rides
    # What it means for each logic line to be stuck low, and to be stuck high.
    stuck_lines: dict[int, tuple[str, str]] = field(default_factory=dict)
    # Nets that a layout adds nothing to: inside a part, behind a guard, or with a stated stray.
    shielded: set[str] = field(default_factory=set)
    # For an output whose level a trimmer sets, the trimmer's net. That is the `ref` of a stage, and
    # cancels whatever level comes into the stage.
    trimmers: dict[str, str] = field(default_factory=dict)
    # Stages whose loop is closed outside the board, which keeps them off their rails.
    closed_outside: set[str] = field(default_factory=set)

    def component(
        self,
        kind: Kind,
        a: str,
        b: str,
        *values: Quantity,
        element: str = "",
        absorption: Quantity | None = None,
    ) -> None:
        """One part, or several in one place that a switch chooses between."""
        element = element or values[0].name
        self.parts += [Part(kind, (a, b), one, element, True, None, absorption) for one in values]

    def inherent(self, kind: Kind, a: str, b: str, value: Quantity) -> None:
        """What nobody fits: a contact's resistance, an input's capacitance or a leakage."""
        self.parts.append(Part(kind, (a, b), value, value.name))

    @property
    def nets(self) -> list[str]:
        """Every net but ground, in the order of first use."""
        used = [net for part in self.parts for net in part.nodes]
        for stage in self.stages:
            used += [stage.plus, stage.minus, stage.out, stage.ref, *(stage.rails or ())]
        return [net for net in dict.fromkeys([*used, *self.leads.values()]) if net != GROUND]

    @property
    def has_components(self) -> bool:
        return any(part.component for part in self.parts)

    @property
    def laid_out(self) -> list[str]:
        """The nets on which a layout's stray capacitance and leakage have an effect."""
        held = {*self.leads.values(), *self.shielded, *(stage.out for stage in self.stages)}
        held |= {net for stage in self.stages for net in stage.rails or ()}
        return [net for net in self.nets if net not in held]

    def quantities(self) -> Iterator[Quantity]:
        """Everything that a unit has a value for."""
        own: list[Quantity | None] = []
        for part in self.parts:
            own += [part.value, part.absorption]
        for stage in self.stages:
            own += [*stage.gain, *stage.speed, stage.vos, stage.ib, stage.ib_imbalance]
            own += [stage.common_mode, stage.noise, stage.noise_corner]
        for quantity in filter(None, own):
            yield quantity
            if quantity.drift:
                yield quantity.drift.coefficient
