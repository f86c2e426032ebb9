"""A board that is a chain of plain stages."""

import itertools
import re
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from benchlab.boards.parts.common import Parts, Tolerance, Values, listed
from benchlab.circuit.description import MAX_SETTINGS, MAX_SWITCH_LINES
from benchlab.circuit.switches import Address, addresses
from benchlab.files.config import Table
from benchlab.files.quantity import Decibels, Hertz, Ratio, Volts, VoltsPerDegree, VoltsPerRootHertz
from benchlab.files.spelling import suggest
from benchlab.quantities.conditions import BENCH_CONDITIONS
from benchlab.values import Condition

Kind = Literal["gain", "highpass", "lowpass"]
Corner = Annotated[Hertz, Field(ge=1e-4, le=1e8)]
Gain = Annotated[Ratio, Field(ge=-1e9, le=1e9)]

KINDS: dict[Kind, str] = {"gain": "gain", "highpass": "high-pass", "lowpass": "low-pass"}

UNITY_TOLERANCE = 0.01  # assumed: of the gain of a board that has no gain stage
# A `Setting` takes its conditions as keywords, beside its own `self`.
_TAKEN = {"self", *(key for key, condition in BENCH_CONDITIONS.items() if condition.reserved)}


class Switch(Table):
    """Its position, counted from 0, is written in binary on the next free logic lines."""

    name: str
    positions: Values

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.name):
            raise ValueError("a switch's name is one word in lower case, such as range")
        if self.name in _TAKEN:
            raise ValueError(f"the name {self.name} is taken by the measurements' own conditions")
        if len(set(self.positions)) < max(len(self.positions), 2):
            raise ValueError("a switch needs two or more positions, all different")
        return self


class Stage(Table):
    """One real pole or one gain, isolated from its neighbours."""

    kind: Kind
    corner: Annotated[tuple[Corner, ...], BeforeValidator(listed)] = ()
    gain: Annotated[tuple[Gain, ...], BeforeValidator(listed)] = ()
    tolerance: Tolerance = 0.05
    switch: str | None = None
    offset: Volts = Field(default=0.0, ge=0)  # the most, at its amplifier's input
    drift: VoltsPerDegree = Field(default=0.0, ge=0)  # of that offset, at most

    @model_validator(mode="after")
    def _has_its_value(self) -> Self:
        own, other = ("gain", "corner") if self.kind == "gain" else ("corner", "gain")
        if getattr(self, other):
            raise ValueError(f"a {self.kind} stage has no `{other}`; give that a stage of its own")
        if not self.values:
            raise ValueError(f"a {self.kind} stage needs `{own}`")
        if any(abs(value) < 1e-9 for value in self.values):
            raise ValueError("a gain cannot be zero")
        if len(self.values) > 1 and self.switch is None:
            raise ValueError(f"a list of values for `{own}` needs `switch`, to choose among them")
        return self

    @property
    def values(self) -> tuple[float, ...]:
        """For each position of its switch."""
        return self.gain or self.corner

    @property
    def unit(self) -> str:
        return "" if self.kind == "gain" else "Hz"


class StagesParts(Parts):
    stage: tuple[Stage, ...] = Field(min_length=1, max_length=16)
    switch: tuple[Switch, ...] = ()
    saturation: Volts = Field(default=10.0, gt=0)  # of every stage's output, either way
    noise: VoltsPerRootHertz = Field(default=0.0, ge=0)  # typical, referred to the input
    noise_corner: Hertz = Field(default=0.0, ge=0)  # typical: below it the noise rises as 1/f
    flatness: Decibels = Field(default=0.25, ge=0)  # ripple beyond what the corners explain

    @model_validator(mode="after")
    def _switches_fit(self) -> Self:
        counts = {switch.name: len(switch.positions) for switch in self.switch}
        if len(counts) < len(self.switch):
            raise ValueError("two switches have the same name")
        for number, stage in enumerate(self.stage, 1):
            if stage.switch is None:
                continue
            if stage.switch not in counts:
                hint = suggest(stage.switch, counts) if counts else "add a [[switch]] table"
                raise ValueError(f"stage {number} names no switch of this board; {hint}")
            if len(stage.values) != counts[stage.switch]:
                raise ValueError(
                    f"stage {number} needs a value for each of the {counts[stage.switch]} "
                    f"positions of {stage.switch}"
                )
        if idle := set(counts) - {stage.switch for stage in self.stage}:
            raise ValueError(f"no stage names the switch {min(idle)}")
        if (needed := sum(len(one.lines) for one in self.addresses.values())) > MAX_SWITCH_LINES:
            raise ValueError(
                f"the switches need {needed} lines, and the controller has {MAX_SWITCH_LINES}"
            )
        if len(self.combinations) > MAX_SETTINGS:
            raise ValueError(f"the switches make more than {MAX_SETTINGS} settings")
        return self

    @cached_property
    def addresses(self) -> dict[str, Address]:
        found = addresses([len(switch.positions) for switch in self.switch])
        return {switch.name: one for switch, one in zip(self.switch, found, strict=True)}

    @property
    def combinations(self) -> list[dict[str, Condition]]:
        every = itertools.product(*(switch.positions for switch in self.switch))
        return [dict(zip(self.addresses, positions, strict=True)) for positions in every]

    def position(self, stage: Stage, word: int) -> int:
        """Which of the stage's values `word` on the lines picks; past the last, the last."""
        return 0 if stage.switch is None else self.addresses[stage.switch].position(word)
