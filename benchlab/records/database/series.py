"""One measurement across many units, for capability, control charts and gauge studies."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from benchlab.errors import InputError
from benchlab.files.spelling import suggest
from benchlab.quantities.conditions import unit_of
from benchlab.quantities.units import parse_quantity
from benchlab.records import formatting
from benchlab.records.database.schema import characteristics, local_time, measurements, runs
from benchlab.records.database.selection import IN_TURN, Selection
from benchlab.values import Condition, Limit

Appraiser = Literal["operator", "station"]

# A run that was judged again would repeat its parent's readings, and an import is another gauge's.
MEASURED_HERE = runs.c.kind.in_(["test", "partial"])
_NUMERIC = sa.and_(*(column.is_(None) for column in measurements.c["text", "yes", "expected"]))


@dataclass(frozen=True)
class Characteristic:
    id: int
    board: str
    name: str
    conditions: dict[str, Condition]
    unit: str

    @property
    def label(self) -> str:
        return formatting.title(self.name) + (
            f" ({formatting.conditions(self.conditions)})" if self.conditions else ""
        )


class Sample(NamedTuple):
    started: datetime
    serial: str
    value: float | str | bool | None
    bound: str | None
    uncertainty: float | None
    low: float | None
    high: float | None
    verdict: str
    lot: str
    station: str
    operator: str
    simulated: bool
    run_id: str


@dataclass(frozen=True)
class Series:
    of: Characteristic
    samples: list[Sample]  # oldest first

    def first_of_each_unit(self) -> Series:
        """A retest is made because the first test looked wrong, so retests would bias a spread."""
        first: dict[object, Sample] = {}
        for sample in self.samples:
            run = sample.run_id, sample.started, sample.station
            first.setdefault((sample.simulated, sample.serial or run), sample)
        return replace(self, samples=list(first.values()))

    def numbers(self) -> list[tuple[Sample, float]]:
        """Without readings that have no value, and those that are only a bound."""
        found = [(s, s.value) for s in self.samples if isinstance(s.value, float) and not s.bound]
        if not found and any(isinstance(s.value, str | bool) for s in self.samples):
            raise InputError(
                f"{self.of.name} is not a number, so it has no spread; "
                "`benchlab stats pareto` counts its failures."
            )
        return found

    def trials(self, by: Appraiser) -> list[tuple[str, str, float]]:
        return [(s.serial, getattr(s, by), value) for s, value in self.numbers() if s.serial]

    @property
    def limit(self) -> Limit:
        """The latest run's."""
        return Limit(self.samples[-1].low, self.samples[-1].high, self.of.unit)

    def caveats(self) -> list[str]:
        notes = []
        if missing := len(self.samples) - len(self.numbers()):
            notes.append(f"Left out, with no value or only a bound: {missing}.")
        if len({(s.low, s.high) for s in self.samples}) > 1:
            notes.append("These runs had different limits; the latest run's are the default.")
        return notes


def measured(
    connection: sa.Connection, selection: Selection, name: str | None = None
) -> list[Characteristic]:
    """What the selected runs have measured: the numbers or, with `name`, all of that name."""
    in_selection = (
        sa.select(measurements.c.run)
        .join(runs)
        .where(measurements.c.characteristic == characteristics.c.id)
        .where(MEASURED_HERE, *selection.clauses())
    )
    query = sa.select(*characteristics.c["id", "board", "name", "conditions", "unit"])
    if name is not None:
        query = query.where(characteristics.c.name == name)
    else:
        in_selection = in_selection.where(_NUMERIC)
    found = [
        Characteristic(row.id, row.board, row.name, json.loads(row.conditions), row.unit)
        for row in connection.execute(query.where(in_selection.exists()))
    ]
    return sorted(found, key=_in_order)


def find(
    connection: sa.Connection, selection: Selection, name: str, conditions: Mapping[str, Any]
) -> Characteristic:
    """The one characteristic that is meant; conditions may be text, such as `10k`."""
    if not (named := measured(connection, selection, name)):
        known = dict.fromkeys(c.name for c in measured(connection, selection))
        raise InputError(f"No selected run has measured {name!r}; {suggest(name, known)}")
    found = [c for c in named if all(_agrees(c, *given) for given in conditions.items())]
    found = [c for c in found if len(c.conditions) == len(conditions)] or found
    if len(boards := dict.fromkeys(c.board for c in found)) > 1:
        raise InputError(f"{name} was measured on {' and '.join(boards)}; choose one board.")
    if len(found) != 1:
        like = (found or named)[0].conditions
        example = " ".join(f"{key}={value}" for key, value in like.items()) or "no conditions"
        raise InputError(f"{len(found)} cases of {name} match; name one, as with {example}.")
    return found[0]


def series(connection: sa.Connection, selection: Selection, of: Characteristic) -> Series:
    query = (
        sa.select(
            *((measurements if name in measurements.c else runs).c[name] for name in Sample._fields)
        )
        .add_columns(measurements.c.text, measurements.c.yes)
        .join_from(measurements, runs)
        .where(measurements.c.characteristic == of.id, MEASURED_HERE, *selection.clauses())
        .order_by(*IN_TURN, measurements.c.position)
    )
    samples = []
    for started, serial, number, *rest, text, yes in connection.execute(query):
        value = next((one for one in (number, text, yes) if one is not None), None)
        samples.append(Sample(local_time(started), serial, value, *rest))
    return Series(of, samples)


def _agrees(characteristic: Characteristic, key: str, given: Any) -> bool:
    if (value := characteristic.conditions.get(key)) is None:
        return False
    with contextlib.suppress(ValueError):
        if not isinstance(value, bool | str):
            number = parse_quantity(given, unit_of(key))
            return math.isclose(number, value, rel_tol=1e-6)
    return str(given).strip().lower() in (str(value).lower(), formatting.condition(key, value))


def _in_order(c: Characteristic) -> tuple[object, ...]:
    return c.board, c.name, [(key, isinstance(v, str), v) for key, v in c.conditions.items()]
