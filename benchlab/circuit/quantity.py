"""A value that differs from one board to the next: its tolerance, and how a lot is spread."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from benchlab.values import ROOM_TEMPERATURE

Selector = Callable[[int], bool]  # whether a word on the logic lines puts something in circuit


@dataclass(frozen=True)
class Lot:
    """How the simulation draws a value. No limit and no fit looks at this.

    `law` is a method of `Draw`, which takes `key` and then `figures`. With an `index`, a unit file
    gives a list under `key`. The value is `offset` + `scale` × what is drawn.
    """

    law: Literal["part", "bank", "product", "size", "error", "spread", "flaw"]
    key: str
    figures: tuple[object, ...]
    index: int | None = None
    ideal: float | None = None  # on an ideal unit, if not what the law gives
    offset: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Drift:
    """The change from room temperature: `coefficient` × `curve`(°C), or that share of the value."""

    coefficient: Quantity
    curve: Callable[[float], float] = lambda temperature: temperature - ROOM_TEMPERATURE
    relative: bool = False


@dataclass(frozen=True)
class Quantity:
    """On a good board it lies between `low` and `high`."""

    name: str  # as a unit file or a fault has it: `R4.high`
    title: str  # as a sentence has it: `R4 (range = high)`
    unit: str
    nominal: float
    low: float
    high: float
    lot: Lot | None = None  # without one, every simulated unit has the nominal value
    when: Selector | None = None
    drift: Drift | None = None
    alias: str = ""  # another name in a unit file
    complaint: str = ""  # what to say if it is wrong, where its title and value would not do

    def or_better(self) -> Quantity:
        """A figure such as an op-amp's gain, of which more is no fault."""
        return replace(self, high=math.inf)

    def on_ideal(self, value: float) -> Quantity:
        return replace(self, lot=self.lot and replace(self.lot, ideal=value))

    def most_drift(self, temperature: float) -> float:
        if not self.drift:
            return 0.0
        change = abs(self.drift.coefficient.high * self.drift.curve(temperature))
        return change * max(abs(self.low), abs(self.high)) if self.drift.relative else change

    def negated(self) -> Quantity:
        """A unit file still gives its size."""
        lot = self.lot and replace(self.lot, scale=-1.0)
        return replace(self, nominal=-self.nominal, low=-self.high, high=-self.low, lot=lot)

    def within(self, low: float, high: float) -> Quantity:
        return replace(self, low=low, high=high)

    def selected(self, when: Selector | None) -> Quantity:
        return replace(self, when=when)

    def drifting(self, drift: Drift) -> Quantity:
        return replace(self, drift=drift)

    def blamed(self, complaint: str) -> Quantity:
        return replace(self, complaint=complaint)


def exact(name: str, title: str, unit: str, value: float) -> Quantity:
    return Quantity(name, title, unit, value, value, value)


def toleranced(
    name: str, title: str, unit: str, nominal: float, tolerance: float, key: str = ""
) -> Quantity:
    low, high = sorted((nominal * (1 - tolerance), nominal * (1 + tolerance)))
    lot = Lot("part", key or name.lower(), (nominal, tolerance, unit))
    if unit in ("V", "A") or nominal < 0:  # a unit file may give it either sign, or none at all
        figures = (abs(nominal) * tolerance / 3, abs(nominal) * tolerance, unit)
        lot = Lot("spread", lot.key, figures, offset=nominal)
    return Quantity(name, title, unit, nominal, low, high, lot)


def listed(
    key: str,
    labels: Sequence[tuple[str, str]],
    unit: str,
    nominals: Sequence[float],
    tolerance: float,
    law: Literal["bank", "product"] = "bank",
) -> list[Quantity]:
    """Values that a unit file gives as one list. Each has a name and a title in `labels`."""
    return [
        replace(
            toleranced(name, title, unit, nominal, tolerance),
            lot=Lot(law, key, (tuple(nominals), tolerance, unit), index),
        )
        for index, ((name, title), nominal) in enumerate(zip(labels, nominals, strict=True))
    ]


def ranged(
    name: str,
    title: str,
    unit: str,
    figures: tuple[float, float, float],
    *,
    ideal: float | None = None,
    key: str = "",
) -> Quantity:
    """`figures` are the typical, the least and the most. A lot is spread by ratio."""
    lot = Lot("size", key or name.lower(), (*figures, unit), ideal=ideal)
    return Quantity(name, title, unit, *figures, lot)


def error(
    name: str, title: str, unit: str, typical: float, most: float, *, on_ideal: bool = False
) -> Quantity:
    """Of either sign, such as V_OS. With `on_ideal`, an ideal unit has the typical one."""
    lot = Lot("error" if on_ideal else "spread", name.lower(), (typical, most, unit))
    return Quantity(name, title, unit, 0.0, -most, most, lot)
