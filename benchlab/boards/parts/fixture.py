"""The relay fixture between the instruments and the board, as its file describes it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from benchlab.boards.parts.cables import Divider
from benchlab.boards.parts.common import Tolerance
from benchlab.errors import InputError
from benchlab.files.config import Table
from benchlab.files.quantity import Farads, Ohms, Volts

Relay = Annotated[int, Field(ge=0, lt=48)]
Lead = Literal["plus", "minus"]
# "direct" and "network" are common mode; the last two go to the board's auxiliary input.
Drive = Literal["none", "plus", "minus", "direct", "network", "auxiliary", "current"]
LEADS: tuple[Lead, Lead] = ("plus", "minus")

# The scope's channel 1 is wired to the generator; channel 2 and the meter, to the probe bus.
GENERATOR_CHANNEL, PROBE_CHANNEL = 1, 2
GENERATOR_PROBE, SOURCE_PROBE = 0, -1  # before the attenuator, and after it
INPUT_PROBES = {"plus": -2, "minus": -3}  # on the board's own terminals, which no relay reaches


class Attenuator(Table):
    relay: Relay
    top: Ohms = Field(gt=0)
    bottom: Ohms = Field(gt=0)

    @property
    def ratio(self) -> float:
        return self.bottom / (self.top + self.bottom)


class Series(Table):
    """A resistor, with a capacitor across it, that a relay puts into either lead."""

    plus: Relay
    minus: Relay
    resistance: Ohms = Field(gt=0)
    capacitance: Farads = Field(default=0.0, ge=0)

    def impedance(self, frequency: float) -> complex:
        return 1 / (1 / self.resistance + 2j * math.pi * frequency * self.capacitance)


class ElectrodeOffset(Table):
    """A floating source that a relay puts into the + lead."""

    relay: Relay
    volts: Volts


class Network(Table):
    """The standards' common-mode source: a series capacitor, and another to ground."""

    relay: Relay
    series: Farads = Field(gt=0)
    shunt: Farads = Field(ge=0)


class Auxiliary(Table):
    """A third lead, for a board with a generator input of its own. Grounded unless it is driven."""

    relay: Relay
    current: Relay  # through `resistance`, which makes the generator a current source
    resistance: Ohms = Field(gt=0)


@dataclass(frozen=True)
class Hookup:
    """A connection that a measurement asks for. By default: grounded inputs, and no probe."""

    drive: Drive = "none"
    ratio: float = 1.0  # of the attenuator
    plus: str | None = None  # the series impedance in each lead, by name
    minus: str | None = None
    offset: float = 0.0  # electrode offset
    third_electrode: bool = False
    probe: int | None = None

    @property
    def common_mode(self) -> bool:
        return self.drive in ("direct", "network")


class Fixture(Table):
    direct: Relay
    drive_plus: Relay
    drive_minus: Relay
    third_electrode: Relay
    third_electrode_series: str
    probes: tuple[Relay, ...]
    attenuator_tolerance: Tolerance
    resistor_tolerance: Tolerance
    capacitor_tolerance: Tolerance
    offset_tolerance: Tolerance
    stray: Farads = Field(gt=0)
    hum: Volts = Field(ge=0)
    attenuator: tuple[Attenuator, ...]
    series: dict[str, Series]
    offset: tuple[ElectrodeOffset, ...]
    network: Network
    source_probe: Relay | None = None
    auxiliary: Auxiliary | None = None

    @property
    def required_auxiliary(self) -> Auxiliary:
        if self.auxiliary is None:
            raise InputError("The fixture has no auxiliary lead for the board's generator input.")
        return self.auxiliary

    @property
    def ratios(self) -> dict[float, int]:
        """Each ratio that the generator can be divided by, with its relay."""
        return {1.0: self.direct} | {a.ratio: a.relay for a in self.attenuator}

    @property
    def dividers(self) -> tuple[Divider, ...]:
        tolerance = self.attenuator_tolerance
        return tuple(
            Divider(top=a.top, bottom=a.bottom, tolerance=tolerance) for a in self.attenuator
        )

    def lead_relays(self, hookup: Hookup) -> list[int]:
        """Those of the series impedances and the electrode offset."""
        closed = []
        for lead in LEADS:
            if name := getattr(hookup, lead):
                if name not in self.series:
                    raise InputError(f"The fixture has no series impedance named {name!r}.")
                closed.append(getattr(self.series[name], lead))
        if hookup.offset:
            offsets = {source.volts: source.relay for source in self.offset}
            if hookup.offset not in offsets:
                raise InputError(f"The fixture has no electrode offset of {hookup.offset:g} V.")
            closed.append(offsets[hookup.offset])
        return closed

    def relays(self, hookup: Hookup) -> int:
        """The controller's word for `hookup`."""
        closed = [*self._drive(hookup), *self.lead_relays(hookup)]
        if hookup.third_electrode:
            closed.append(self.third_electrode)
        if hookup.probe == SOURCE_PROBE:
            if self.source_probe is None:
                raise InputError("The fixture has no source_probe.")
            closed.append(self.source_probe)
        elif hookup.probe is not None:
            if not 0 <= hookup.probe < len(self.probes):
                raise InputError(f"The fixture has no probe {hookup.probe}.")
            closed.append(self.probes[hookup.probe])
        return sum(1 << relay for relay in set(closed))

    def _drive(self, hookup: Hookup) -> list[int]:
        if hookup.drive == "none":
            return []
        if hookup.drive == "network":
            return [self.network.relay, self.drive_plus, self.drive_minus]
        leads = {"plus": [self.drive_plus], "minus": [self.drive_minus]}
        if hookup.drive in ("auxiliary", "current"):
            lead = self.required_auxiliary
            leads = {"auxiliary": [lead.relay], "current": [lead.current]}
        for ratio, relay in self.ratios.items():
            if math.isclose(ratio, hookup.ratio, rel_tol=1e-6):
                return [relay, *leads.get(hookup.drive, [self.drive_plus, self.drive_minus])]
        raise InputError(f"The fixture has no attenuator of ratio {hookup.ratio:g}.")
