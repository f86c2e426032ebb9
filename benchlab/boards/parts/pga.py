"""The parts of the programmable amplifiers."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from benchlab.boards.parts.common import (
    FILM_ABSORPTION_PER_DECADE,
    Absorption,
    Allowances,
    Capacitor,
    OpAmpFigures,
    Parts,
    Resistor,
    Tolerance,
    listed,
)
from benchlab.circuit.description import MAX_SETTINGS
from benchlab.circuit.switches import Address, addresses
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
)

Bank = Annotated[tuple[Resistor, ...], BeforeValidator(listed), Field(min_length=1)]

RISE_TEMPERATURES = (25.0, 50.0, 75.0, 100.0)
LEVEL_ALLOWANCE_V = 0.25  # kept free at `vo`, for the trimmer's error and the offset's spread


class OpAmpSheet(OpAmpFigures):
    supply: Volts = Field(gt=0)  # each rail
    vos_tempco: VoltsPerDegree = Field(ge=0)  # typical
    ib_rise: tuple[Amps, Amps, Amps]  # typical, at 50, 75 and 100 °C

    def rise(self, temperature: Celsius) -> float:
        """The typical rise of I_B from 25 °C: exponential between and beyond the listed points."""
        logs = np.log(self.ib_usual + np.array([0.0, *self.ib_rise]))
        side = int(np.clip(np.searchsorted(RISE_TEMPERATURES, temperature), 1, 3))
        before, after = RISE_TEMPERATURES[side - 1 : side + 1]
        along = (temperature - before) / (after - before)
        return self.ib_usual * math.expm1(
            logs[side - 1] + along * (logs[side] - logs[side - 1]) - logs[0]
        )


class InputAmplifier(Table):
    gain: Ratio = Field(gt=0)
    gain_error: Tolerance
    bandwidth: Hertz = Field(gt=0)
    vos_max: Volts = Field(ge=0)
    ib_max: Amps = Field(ge=0)
    capacitance: Farads = Field(gt=0)
    resistance: Resistor
    cmrr_typical: Decibels
    cmrr_min: Decibels
    cmrr_corner: Hertz = Field(gt=0)
    noise: VoltsPerRootHertz = Field(gt=0)
    noise_corner: Hertz = Field(ge=0)


class Filter(Table):
    anti_alias: Hertz = Field(gt=0)
    corner: Hertz = Field(gt=0)
    tolerance: Tolerance
    swing: Volts = Field(gt=0)  # the largest test signal, peak, if the rails leave room for it
    supply: Volts = Field(default=5.0, gt=0)  # single; the output is trimmed to half of it
    headroom: Volts = Field(default=0.25, ge=0)

    @model_validator(mode="after")
    def _leaves_a_swing(self) -> Self:
        if self.usable_swing <= 0:
            raise ValueError("the filter's headroom leaves no swing within its supply")
        return self

    @property
    def rails(self) -> tuple[float, float]:
        return self.headroom, self.supply - self.headroom

    @property
    def usable_swing(self) -> float:
        return min(self.swing, self.supply / 2 - self.headroom - LEVEL_ALLOWANCE_V)


class Margins(Allowances):
    drift: Ratio = Field(ge=1)
    dc_shift: Volts = Field(ge=0)


class PgaParts(Parts):
    opamp: str
    r1: Resistor
    r2: Bank
    r3: Bank
    c: Annotated[tuple[Capacitor, ...], BeforeValidator(listed), Field(min_length=1)]
    divider: tuple[Resistor, Resistor]  # the inverter's R5 and R6, or the tee's R4 and R5
    resistor_tolerance: Tolerance
    capacitor_tolerance: Tolerance
    c_insulation: Resistor
    c_absorption: Absorption = FILM_ABSORPTION_PER_DECADE
    c_leakage: Amps = Field(default=0.0, ge=0)
    switch_resistance: Ohms = Field(gt=0)
    switch_resistance_max: Ohms = Field(gt=0)
    headroom: Volts = Field(ge=0)
    ina: InputAmplifier
    filter: Filter
    margins: Margins
    opamps: dict[str, OpAmpSheet]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.opamp.strip().upper() not in map(str.upper, self.opamps):
            raise ValueError(f"opamp {self.opamp!r} is not one of {', '.join(self.opamps)}")
        if min(len(self.r3), len(self.c)) > 1:
            raise ValueError("only one of r3 and c may list several values")
        if len(self.r2) * len(self.r3) * len(self.c) > MAX_SETTINGS:
            raise ValueError(f"the switches make more than {MAX_SETTINGS} settings")
        if any(len(set(bank)) < len(bank) for bank in (self.r2, self.r3, self.c)):
            raise ValueError("the values that a switch chooses between must all differ")
        if self.headroom >= self.fitted.supply:
            raise ValueError("the headroom must be less than the supply")
        return self

    @property
    def switches_c(self) -> bool:
        return len(self.c) > 1

    @property
    def is_tee(self) -> bool:
        return self.circuit.strip().lower().endswith("tee")

    @property
    def second_bank(self) -> str:
        """The key of what the second switch chooses."""
        return "c" if self.switches_c else "r3"

    @property
    def addresses(self) -> list[Address]:
        """R2's switch, and then the second one."""
        return addresses([len(self.r2), len(getattr(self, self.second_bank))])

    @property
    def fitted(self) -> OpAmpSheet:
        return self.sheet(self.opamp)

    def sheet(self, opamp: str) -> OpAmpSheet:
        return {name.upper(): sheet for name, sheet in self.opamps.items()}[opamp.strip().upper()]

    @property
    def swing(self) -> float:
        return self.fitted.supply - self.headroom
