"""The values whose spread is in question, from a table or from the stored runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchlab.errors import InputError
from benchlab.files.table import Row, read_table
from benchlab.quantities.units import parse_quantity
from benchlab.values import Limit

if TYPE_CHECKING:
    from benchlab.records.database.results import Results
    from benchlab.records.database.series import Appraiser, Series

_OVERLOAD = 9e37  # SCPI instruments say 9.9E37 for an overload


@dataclass(frozen=True)
class Subject:
    title: str
    values: Sequence[float]
    labels: Sequence[str]  # the unit, part or line that each value is from
    limit: Limit
    groups: Sequence[str] | None = None  # each value's subgroup or, in a gauge study, operator
    source: str | None = None
    notes: Sequence[str] = ()
    identity: Mapping[str, Any] = field(default_factory=dict)

    def within(self, low: str | None, high: str | None) -> Subject:
        """With the limits that the user typed in place of its own."""
        typed: dict[str, Any] = {}
        for side, text in (("low", low), ("high", high)):
            try:
                typed |= {side: parse_quantity(text, self.limit.unit)} if text else {}
            except ValueError as error:
                raise InputError(f"The {side} limit is wrong: {error}.") from None
        return replace(self, limit=replace(self.limit, **typed))


def process_table(path: Path) -> Subject:
    """A column `value`, and perhaps `subgroup`."""
    rows, values, limit = _read(path)
    grouped = "subgroup" in rows[0].table.columns
    labels = [f"line {row.line.number}" for row in rows]
    return Subject(path.name, values, labels, limit, _named(rows, "subgroup") if grouped else None)


def gauge_table(path: Path) -> Subject:
    rows, values, limit = _read(path, "part", "operator")
    return Subject(path.name, values, _named(rows, "part"), limit, _named(rows, "operator"))


def stored_process(
    results: Results, name: str, conditions: Mapping[str, Any], retests: bool = False
) -> Subject:
    series = everything = results.readings(name, conditions)
    if not retests:
        series = series.first_of_each_unit()
    numbers = series.numbers()
    if len(numbers) < 2 <= len(everything.numbers()):
        raise InputError(f"{name} has a first reading from fewer than 2 units; add the retests.")
    labels = [sample.serial or sample.run_id for sample, _ in numbers]
    return _stored(results, series, [value for _, value in numbers], labels)


def stored_gauge(
    results: Results, name: str, conditions: Mapping[str, Any], by: Appraiser
) -> Subject:
    from benchlab.analysis.grr import balanced

    series = results.readings(name, conditions)
    trials = balanced(series.trials(by))
    subject = _stored(results, series, [t[2] for t in trials], [t[0] for t in trials])
    used = f"{len(trials)} of the {len(series.numbers())} selected readings make a crossed study."
    return replace(subject, groups=[t[1] for t in trials], notes=[*subject.notes, used])


def _stored(results: Results, series: Series, values: list[float], labels: list[str]) -> Subject:
    of = series.of
    identity = {"board": of.board, "name": of.name, "conditions": of.conditions}
    title, source = f"{of.label} on {of.board}", results.selection.source
    return Subject(title, values, labels, series.limit, None, source, series.caveats(), identity)


def _read(path: Path, *required: str) -> tuple[list[Row], list[float], Limit]:
    """Values stay in the unit of their heading, or else of the first row's `unit` column."""
    table = read_table(path, *required, "value", optional=["unit", "subgroup"])
    rows = list(table)
    unit = table.columns["value"].unit or rows[0].text("unit")
    values = [row.number("value", unit, row.text("unit")) for row in rows]
    for row, value in zip(rows, values, strict=True):
        if abs(value) >= _OVERLOAD:
            raise row.error(
                "value: it is too large to be a reading; is it a meter's overload code?"
            )
    return rows, values, Limit(unit=unit)


def _named(rows: list[Row], column: str) -> list[str]:
    """`Ann` and `ann` are one operator, under the first spelling."""
    spellings: dict[str, str] = {}
    names = []
    for row in rows:
        if not (name := row.text(column)):
            raise row.error(f"{column}: the cell is empty")
        names.append(spellings.setdefault(name.casefold(), name))
    return names
