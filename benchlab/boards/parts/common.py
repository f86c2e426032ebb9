"""The keys that every board file has."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from benchlab.boards.parts.rails import Rail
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
    VoltsPerRootHertz,
)
from benchlab.files.settings import NO_BOARD
from benchlab.values import Condition

Tolerance = Annotated[Ratio, Field(ge=0, lt=1)]
Resistor = Annotated[Ohms, Field(gt=0)]
Capacitor = Annotated[Farads, Field(gt=0)]
# A film capacitor's dielectric absorption, at most: of its value, for each decade of time.
Absorption = Annotated[Ratio, Field(ge=0, le=0.05)]
FILM_ABSORPTION_PER_DECADE = 0.001
_USUAL_SUPPLY_SHARE = 0.1  # by which a rail may be moved, unless the file says


class ModelErrors(Table):
    """How far a good board may be from its circuit."""

    model_error: Tolerance = 0.0015  # in any reading
    stray: Farads = Field(default=2e-12, ge=0)  # from each net to ground, at most
    leakage: Ohms = Field(default=10e9, gt=0)  # likewise, at least


class Allowances(ModelErrors):
    """And how far a good part may be from a figure that its datasheet gives only as typical."""

    gain_bandwidth: Tolerance
    open_loop_gain: Ratio = Field(ge=1)
    noise: Ratio = Field(ge=1)
    capacitance: Tolerance
    flatness: Decibels = Field(ge=0)


class OpAmpFigures(Table):
    vos_typical: Volts = Field(ge=0)
    vos_max: Volts = Field(ge=0)
    ib_typical: Amps | None = Field(default=None, gt=0)
    ib_max: Amps = Field(gt=0)
    noise: VoltsPerRootHertz = Field(gt=0)
    noise_corner: Hertz = Field(ge=0)
    gain_bandwidth: Hertz = Field(gt=0)
    open_loop_gain: Ratio = Field(gt=1)  # typical

    @property
    def ib_usual(self) -> float:
        return self.ib_typical or self.ib_max / 4


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _names(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


Values = Annotated[tuple[Condition, ...], BeforeValidator(listed), Field(min_length=1)]


class StatedLimit(Table):
    """A `[[limit]]` table. It holds in every case of `name` that has these `conditions`."""

    name: str = Field(min_length=1)
    conditions: dict[str, Values] = Field(default_factory=dict)
    low: float | str | None = None
    high: float | str | None = None
    expected: Any = None  # instead of those: text, a list of texts, true or false
    pattern: str | None = None  # or a regular expression for the whole text
    unit: str | None = None  # needed only for a name that the user's own plan records
    input_referred: bool = False
    published: bool = False  # instead of `low` and `high`: by the equation of the board's paper
    source: str = Field(default="from the board file", min_length=1)

    @model_validator(mode="after")
    def _has_a_side(self) -> Self:
        has_side = self.low is not None or self.high is not None
        if self.expected is not None or self.pattern is not None:
            if has_side or self.unit or self.published or self.input_referred:
                raise ValueError("a limit with `expected` or `pattern` is not for a number")
            return self
        if self.published and (has_side or self.input_referred):
            raise ValueError("a `published` limit takes no `low`, `high` or `input_referred`")
        if not (has_side or self.published):
            raise ValueError("a limit needs `low`, `high` or both; or else `expected` or `pattern`")
        return self


class LimitSet(Table):
    """A file of limits that boards share. Its `source` serves those that give none."""

    source: str = Field(min_length=1)
    limit: tuple[StatedLimit, ...] = Field(min_length=1)

    @property
    def limits(self) -> list[StatedLimit]:
        shared = {"source": self.source}
        return [
            one if "source" in one.model_fields_set else one.model_copy(update=shared)
            for one in self.limit
        ]


def is_none(circuit: str) -> bool:
    """Whether a board file's `circuit` says that there is none."""
    return circuit.lower() == NO_BOARD


class Parts(Table):
    name: str = Field(min_length=1)
    circuit: str
    simulation: str | None = None  # a `Circuit` of the user's own
    fixture: str = "standard"
    max_input: Volts = Field(default=1.0, gt=0)  # peak, between the inputs
    max_common_mode: Volts = Field(default=1.0, ge=0)  # peak
    temperature_range: tuple[Celsius, Celsius] = (0.0, 70.0)
    temperatures: tuple[Celsius, ...] = ()  # for drift
    frequencies: tuple[Annotated[Hertz, Field(gt=0)], ...] = ()  # for sweeps, if not the usual
    limit_sets: Annotated[tuple[str, ...], BeforeValidator(_names)] = ()
    limit: tuple[StatedLimit, ...] = ()  # once loaded, with those of `limit_sets` first
    rail: tuple[Rail, ...] = ()
    supply_range: tuple[Volts, Volts] | None = None  # of the first rail, which the others track

    @model_validator(mode="after")
    def _rails_agree(self) -> Self:
        for key in ("name", "channel"):
            if len({getattr(rail, key) for rail in self.rail}) < len(self.rail):
                raise ValueError(f"two rails have the same {key}")
        if self.supply_range and not self.rail:
            raise ValueError("supply_range needs a [[rail]] table")
        if (
            self.rail
            and not self.supply_voltages[0] <= abs(self.rail[0].volts) <= self.supply_voltages[1]
        ):
            raise ValueError("supply_range must hold the volts of the first rail")
        return self

    @property
    def supply_voltages(self) -> tuple[float, float]:
        """The least and the most that the first rail may be given, without their signs."""
        volts = self.rail[0].volts
        ends = self.supply_range or (
            volts * (1 - _USUAL_SUPPLY_SHARE),
            volts * (1 + _USUAL_SUPPLY_SHARE),
        )
        low, high = sorted(float(f"{abs(end):.9g}") for end in ends)
        return low, high
