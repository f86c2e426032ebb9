"""What is really on a simulated board: a unit file, and the parts drawn from its seed."""

from __future__ import annotations

import math
import zlib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from benchlab.circuit.quantity import Quantity
from benchlab.circuit.spice.names import as_on_the_schematic
from benchlab.errors import InputError
from benchlab.files.config import Table, read_document
from benchlab.files.quantity import Farads, Hertz, Ohms, Seconds, Volts, parse_quantity
from benchlab.files.spelling import nearest
from benchlab.sim.instruments.link_faults import LinkFault


class BenchFlaws(Table):
    """The `[bench]` table. Hum, mains and stray are drawn from the seed unless they are given."""

    hum: Volts | None = Field(default=None, ge=0, le=1)  # the fundamental's peak, between the leads
    mains: Hertz | None = Field(default=None, ge=45, le=66)
    stray: Farads | None = Field(default=None, ge=0, le=1e-6)  # from each lead to ground
    latency: Seconds = Field(default=0.0, ge=0, le=60)  # added to every instrument's replies
    resistor: Ohms = Field(default=1e3, ge=0)  # on a meter that is asked for ohms


class Unit(Table):
    seed: int = Field(default=1, ge=0)
    ideal: bool = False
    faults: tuple[str, ...] = ()
    parts: dict[str, Any] = Field(default_factory=dict)
    link: tuple[LinkFault, ...] = ()
    bench: BenchFlaws = Field(default_factory=BenchFlaws)

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that naming one part leaves the others as they were."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])


def load_unit(path: Path | None) -> Unit:
    return Unit() if path is None else read_document(Path(path)).parse(Unit)


class Draw:
    """Gives each part its value: as the unit names it, else nominal if ideal, else by chance."""

    def __init__(self, unit: Unit) -> None:
        self.ideal = unit.ideal
        self.faults = frozenset(unit.faults)
        self.bench = unit.bench
        self._unit = unit
        self._named = {name.strip().lower(): value for name, value in unit.parts.items()}
        self._known: set[str] = set()

    def named(self, name: str) -> bool:
        return name in self._named

    def part(self, name: str, nominal: float, tolerance: float, unit: str = "") -> float:
        """A positive value within a fraction of its nominal one."""
        chance = nominal * (1 + tolerance * self._within(name))
        return self._positive(name, self._pick(name, nominal, chance, unit))

    def bank(
        self, name: str, nominals: Sequence[float], tolerance: float, unit: str
    ) -> list[float]:
        """Parts that a unit file names together, as a list."""
        if len(nominals) == 1:
            return [self.part(name, nominals[0], tolerance, unit)]
        self._known.add(name)
        if name not in self._named:
            spread = [self._within(f"{name}{index}") for index in range(len(nominals))]
            return [value * (1 + tolerance * s) for value, s in zip(nominals, spread, strict=True)]
        given = self._named[name]
        if not isinstance(given, list) or len(given) != len(nominals):
            raise InputError(f"The simulated unit's {name} must list {len(nominals)} values.")
        return [self._positive(name, self._parse(name, value, unit)) for value in given]

    def product(
        self, name: str, nominals: Sequence[float], tolerance: float, unit: str
    ) -> list[float]:
        """Like `bank`, for figures that two parts set, as R and C set a corner. One is shared."""
        each = math.sqrt(1 + tolerance) - 1
        shared = 1.0 if self.named(name) else 1 + each * self._within(f"{name} shared")
        return [shared * value for value in self.bank(name, nominals, each, unit)]

    def error(self, name: str, typical: float, most: float, unit: str = "") -> float:
        """An error of either sign, such as V_OS, whose median size is about `typical`."""
        width = min(1.5 * typical / most, 1.0) if most else 0.0
        return self._pick(name, typical, most * self._within(name, width), unit)

    def spread(self, name: str, typical: float, most: float, unit: str = "") -> float:
        """Like `error`, for one that an ideal unit does not have at all."""
        return self.error(name, 0.0 if self.ideal else typical, most, unit)

    def size(self, name: str, typical: float, least: float, most: float, unit: str = "") -> float:
        """A quantity spread by ratio about `typical`, such as I_B, that keeps to its bounds."""
        deviation = self._within(name)
        bound = most if deviation > 0 else least
        chance = typical * (bound / typical) ** abs(deviation) if typical else 0.0
        return self._pick(name, typical, chance, unit)

    def flaw(
        self, name: str, bounds: tuple[float, float], unit: str = "", fixed: float | None = None
    ) -> float:
        """A size anywhere within `bounds`, even on an ideal unit, unless it is named or `fixed`."""
        size = float(self._unit.rng(name).uniform(*bounds)) if fixed is None else fixed
        return self._not_negative(name, self._pick(name, size, size, unit))

    def quantity(self, quantity: Quantity) -> float:
        """As its lot is spread. A unit file may give it by its lot's key, or by its own name."""
        if not (lot := quantity.lot):
            return quantity.nominal
        drawn = getattr(self, lot.law)(lot.key, *lot.figures)
        value = lot.offset + lot.scale * (drawn if lot.index is None else drawn[lot.index])
        if self.ideal and lot.ideal is not None and not self.named(lot.key):
            value = lot.ideal
        names = quantity.alias, as_on_the_schematic(quantity.name), quantity.name
        for name in dict.fromkeys(name.lower() for name in names if name):
            if name != lot.key or lot.offset:
                self._known.add(name)
                value = self._pick(name, value, value, quantity.unit)
                value = (
                    self._positive(name, value)
                    if quantity.low > 0 and quantity.unit not in ("V", "A")
                    else value
                )
        signed = quantity.low < 0 or lot.offset or lot.law in ("error", "spread")
        return float(value if signed else self._not_negative(lot.key, value))

    def check(self, catalogue: Collection[str]) -> None:
        """Refuse a part that no draw asked for, or a fault that is not in `catalogue`."""
        for what, given, known in (
            ("part", self._named, self._known),
            ("fault", self.faults, [*catalogue, *map(as_on_the_schematic, catalogue)]),
        ):
            for name in sorted(set(given) - set(known)):
                close = nearest(name, known)
                hint = f"; did you mean {close}?" if close else "."
                raise InputError(f"The simulated board has no {what} named {name!r}{hint}")

    def _within(self, name: str, width: float = 0.5) -> float:
        """Between −1 and 1: a normal process, cut off by the maker's own test (at 2σ)."""
        if self.ideal:
            return 0.0
        rng = self._unit.rng(name)
        while abs(deviation := rng.normal() * width) > 1:
            pass
        return deviation

    def _pick(self, name: str, nominal: float, chance: float, unit: str) -> float:
        self._known.add(name)
        if name in self._named:
            return self._parse(name, self._named[name], unit)
        return nominal if self.ideal else chance

    @staticmethod
    def _parse(name: str, value: object, unit: str) -> float:
        try:
            number = parse_quantity(value, unit)
        except ValueError as error:
            raise InputError(f"The simulated unit's {name}: {error}.") from None
        if not math.isfinite(number):
            raise InputError(f"The simulated unit's {name} must be a finite number.")
        return number

    @staticmethod
    def _not_negative(name: str, value: float) -> float:
        if value < 0:
            raise InputError(f"The simulated unit's {name} must not be negative.")
        return value

    @staticmethod
    def _positive(name: str, value: float) -> float:
        if value <= 0:
            raise InputError(f"The simulated unit's {name} must be above zero.")
        return value
