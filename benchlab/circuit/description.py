"""What a board file says about its netlist: the ends, tolerances, switches and amplifiers."""

import math
import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from benchlab.files.config import Table
from benchlab.files.quantity import (
    Amps,
    Decibels,
    Hertz,
    Ohms,
    Ratio,
    Volts,
    VoltsPerDegree,
    VoltsPerRootHertz,
    in_unit,
)
from benchlab.quantities.conditions import BENCH_CONDITIONS

SUFFIXES = (".cir", ".net", ".sp", ".spice", ".ckt")
MAX_SWITCH_LINES = 16  # the fixture's controller has no more
MAX_SETTINGS = 1024

_OPAMP_PINS = ({"+", "-", "out"}, {"v+", "v-"})  # those that it must have, then optional pairs
_INAMP_PINS = ({"+", "-", "out", "ref"}, {"v+", "v-"}, {"rg-", "rg+"})


def is_netlist(name: object) -> bool:
    return str(name).lower().endswith(SUFFIXES)


def _net(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _several(value: Any) -> Any:
    if isinstance(value, str):
        return [name.strip() for name in value.strip("[]").split(",")]
    return value if isinstance(value, list | tuple) else [value]


def _pin(value: Any) -> Any:
    return value.lower().replace("−", "-") if isinstance(value, str) else value


Name = Annotated[str, BeforeValidator(_net), Field(min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_several)]
Pins = Annotated[tuple[Annotated[str, BeforeValidator(_pin)], ...], BeforeValidator(_several)]
Tolerance = Annotated[Ratio, Field(ge=0, lt=1)]


class OpAmpTable(Table):
    """An `[opamps.NAME]` table. A figure that it leaves out comes from the next source."""

    pins: Pins | None = None  # in the netlist's order
    like: str | None = None  # a part of the library, whose figures serve for the rest
    open_loop_gain: Ratio | None = Field(default=None, gt=1)
    gain_bandwidth: Hertz | None = Field(default=None, gt=0)
    vos_max: Volts | None = Field(default=None, ge=0)
    vos_tempco: VoltsPerDegree | None = Field(default=None, ge=0)
    ib_max: Amps | None = Field(default=None, ge=0)
    noise: VoltsPerRootHertz | None = Field(default=None, ge=0)
    noise_corner: Hertz | None = Field(default=None, ge=0)
    current_noise: Annotated[float, in_unit("A/√Hz")] | None = Field(default=None, ge=0)
    cmrr_min: Decibels | None = Field(default=None, gt=0, le=300)
    slew_rate: Annotated[float, in_unit("V/s")] | None = Field(default=None, gt=0)
    supply_current: Amps | None = Field(default=None, gt=0)
    output_resistance: Ohms | None = Field(default=None, ge=0)
    headroom: Volts | None = Field(default=None, ge=0)  # to both rails
    headroom_high: Volts | None = Field(default=None, ge=0)
    headroom_low: Volts | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _has_its_pins(self) -> Self:
        if self.pins is None:
            return self
        needed, *pairs = _INAMP_PINS if isinstance(self, InAmpTable) else _OPAMP_PINS
        named = [pin for pin in self.pins if pin != "nc"]
        expected = needed.union(*(pair for pair in pairs if pair & set(named)))
        if sorted(named) != sorted(expected):
            optional = " and ".join(", ".join(sorted(pair)).upper() for pair in pairs)
            raise ValueError(
                f"`pins` must name each of {', '.join(sorted(needed))} once, and may name "
                f"{optional}; any other pin is nc"
            )
        return self

    @property
    def figures(self) -> dict[str, float]:
        given = self.model_dump(exclude_none=True, exclude={"pins", "like"})
        both = given.pop("headroom", None)
        return ({} if both is None else {"headroom_high": both, "headroom_low": both}) | given


class InAmpTable(OpAmpTable):
    """An `[inamps.NAME]` table: an instrumentation amplifier."""

    gain: Ratio | None = Field(default=None, gt=0)
    gain_resistance: Ohms | None = Field(default=None, ge=0)
    gain_error: Tolerance | None = None
    bandwidth: Hertz | None = Field(default=None, gt=0)
    vos_output_max: Volts | None = Field(default=None, ge=0)
    output_noise: VoltsPerRootHertz | None = Field(default=None, ge=0)
    cmrr_unity_min: Decibels | None = Field(default=None, gt=0, le=300)


class SwitchTable(Table):
    """Its position, counted from 0, is written in binary on the next free logic lines."""

    name: str
    positions: dict[str, dict[str, float | str]] = Field(min_length=2)

    @model_validator(mode="after")
    def _has_a_usable_name(self) -> Self:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.name):
            raise ValueError("a switch's name is one word in lower case, such as range")
        condition = BENCH_CONDITIONS.get(self.name)
        if self.name == "self" or (condition and condition.reserved):
            raise ValueError(f"the name {self.name} is taken by the measurements' own conditions")
        return self


class Description(Table):
    circuit: str  # the netlist, by its path from the board file's folder
    input: Names = Field(default=(), max_length=2)
    output: Name | None = None
    input_bias: Volts | None = None  # the DC level of the input, if not that of the stimulus
    test_points: Names = ()
    ground: Names = ()  # nets that are ground, besides 0 and GND
    leave_out: Names = ()  # parts that are not on the board, such as a load or an electrode model
    supplies: dict[str, Volts] = Field(default_factory=dict)  # by net, where no source is drawn
    resistor_tolerance: Tolerance = 0.01
    capacitor_tolerance: Tolerance = 0.05
    inductor_tolerance: Tolerance = 0.10
    tolerances: dict[str, Tolerance] = Field(default_factory=dict)
    switch: tuple[SwitchTable, ...] = ()
    opamps: dict[str, OpAmpTable] = Field(default_factory=dict)
    inamps: dict[str, InAmpTable] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _switches_fit(self) -> Self:
        counts = {switch.name: len(switch.positions) for switch in self.switch}
        if len(counts) < len(self.switch):
            raise ValueError("two switches have the same name")
        if (needed := sum((n - 1).bit_length() for n in counts.values())) > MAX_SWITCH_LINES:
            raise ValueError(
                f"the switches need {needed} lines, and the controller has {MAX_SWITCH_LINES}"
            )
        if math.prod(counts.values()) > MAX_SETTINGS:
            raise ValueError(f"the switches make more than {MAX_SETTINGS} settings")
        return self
