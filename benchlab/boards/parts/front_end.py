"""The parts of the universal front end, and which logic line works which relay."""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from benchlab.boards.parts.common import ModelErrors, Parts, Tolerance
from benchlab.boards.parts.fixture import LEADS, Lead
from benchlab.files.config import Table
from benchlab.files.quantity import (
    Amps,
    Celsius,
    Decibels,
    Farads,
    Hertz,
    Ohms,
    Ratio,
    Volts,
    VoltsPerDegree,
    VoltsPerRootHertz,
    in_unit,
)
from benchlab.values import ROOM_TEMPERATURE

Strap = Literal[10, 100, 200, 500]
STRAPS: dict[Strap, int] = {10: 6, 100: 7, 200: 8, 500: 9}  # the line of each gain relay
# The paper gives the INA110's gain drift as 10 to 50 ppm/°C. Assumed: it rises with the gain so.
_DRIFT_GAINS, _DRIFTS_PER_DEGREE = (10, 100, 200, 500), (10e-6, 20e-6, 30e-6, 50e-6)


class Terminal(NamedTuple):
    """One input's relays. With no coil driven it is isolated and grounded: SW2 rests closed."""

    sw1: bool  # closed: the electrode reaches the amplifier through R1
    sw2: bool  # closed: R2 joins the amplifier to SW3
    sw3: bool  # on the generator, not on ground

    @classmethod
    def of(cls, lines: int, lead: Lead) -> Self:
        bits = lines >> 3 * LEADS.index(lead)
        return cls(bool(bits & 1), not bits & 2, bool(bits & 4))

    def lines(self, lead: Lead) -> int:
        return (self.sw1 | (not self.sw2) << 1 | self.sw3 << 2) << 3 * LEADS.index(lead)


def strapped(lines: int) -> set[Strap]:
    return {strap for strap, line in STRAPS.items() if lines >> line & 1}


class Gain(Table):
    value: Ratio = Field(ge=1)
    straps: tuple[Strap, ...]
    error: Tolerance
    typical: bool = False  # `error` is typical, not the largest
    drift: Annotated[float, in_unit("/°C")] | None = Field(default=None, ge=0, le=1e-3)

    @property
    def most_drift(self) -> float:
        """The largest relative change of the gain, for each °C."""
        usual = float(np.interp(self.value, _DRIFT_GAINS, _DRIFTS_PER_DEGREE))
        return usual if self.drift is None else self.drift


class Rejection(Table):
    from_gain: Ratio
    to_gain: Ratio = math.inf
    to_frequency: Hertz = Field(gt=0)
    least: Decibels


class Ina(Table):
    vos_input: Volts = Field(ge=0)
    vos_output: Volts = Field(ge=0)
    drift_input: VoltsPerDegree = Field(ge=0)
    drift_output: VoltsPerDegree = Field(ge=0)
    ib_max: Amps = Field(gt=0)
    ib_tenfold: Celsius = Field(ge=5)
    noise: VoltsPerRootHertz = Field(gt=0)
    noise_corner: Hertz = Field(default=50.0, ge=0)
    current_noise: Amps = Field(ge=0)
    gain_bandwidth: Hertz = Field(gt=0)
    cmrr_typical: Decibels = Field(gt=0)
    cmrr_corner: Hertz = Field(gt=0)
    capacitance_between: Farads = Field(ge=0)
    capacitance: Farads = Field(gt=0)

    def growth(self, temperature: float) -> float:
        """Of the bias current, from 25 °C."""
        return float(10 ** ((temperature - ROOM_TEMPERATURE) / self.ib_tenfold))


class Margins(ModelErrors):
    gain: Ratio = Field(ge=1)
    noise: Ratio = Field(ge=1)
    flatness: Decibels = Field(ge=0)
    electrode_check: Tolerance


class FrontEndParts(Parts):
    r1: Ohms = Field(gt=0)
    r2: Ohms = Field(gt=0)
    resistor_tolerance: Tolerance
    contact: Ohms = Field(gt=0)
    thermal_emf: Volts = Field(ge=0)
    isolation: Decibels = Field(gt=0)
    bandwidth: Hertz = Field(gt=0)
    bandwidth_tolerance: Tolerance
    output_range: Volts = Field(gt=0)
    gain: tuple[Gain, ...] = Field(min_length=1)
    cmrr: tuple[Rejection, ...] = ()
    ina: Ina
    margins: Margins

    @model_validator(mode="after")
    def _distinct_gains(self) -> Self:
        values, straps = {g.value for g in self.gain}, {frozenset(g.straps) for g in self.gain}
        if min(len(values), len(straps)) < len(self.gain):
            raise ValueError("each gain must have its own value and its own straps")
        return self

    def most_error(self, gain: Gain) -> float:
        return gain.error * (self.margins.gain if gain.typical else 1.0)

    def gain_with(self, straps: set[Strap]) -> float:
        """As listed; otherwise by the INA110's law, in which each strap adds its conductance."""
        listed = (gain.value for gain in self.gain if set(gain.straps) == straps)
        return next(listed, 1.0 + sum(strap - 1 for strap in straps))
