"""The values whose spread is in question, from a table or from the stored runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchlab.errors import InputError
from benchlab.files.series import read_series
from benchlab.quantities.units import parse_quantity
from benchlab.values import Limit

if TYPE_CHECKING:
    from benchlab.records.database.results import Results
    from benchlab.records.database.series import Appraiser, Series

_NO_SUBGROUPS = "The values are taken singly; --column subgroup=NUMBER puts them in subgroups."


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


def process_table(path: Path, columns: Sequence[str] = ()) -> Subject:
    """A column `value`, and perhaps `subgroup`. `columns` are as `--column` takes them."""
    table = read_series(path, optional=["subgroup"], options=columns)
    labels = [f"line {row.line.number}" for row in table.rows]
    groups = table.names("subgroup") if table.has("subgroup") else None
    notes = [*table.notes, *([] if groups else [_NO_SUBGROUPS])]
    return Subject(path.name, table.values, labels, Limit(unit=table.unit), groups, notes=notes)


def gauge_table(path: Path, columns: Sequence[str] = ()) -> Subject:
    table = read_series(path, "part", "operator", options=columns)
    parts, operators, limit = table.names("part"), table.names("operator"), Limit(unit=table.unit)
    return Subject(path.name, table.values, parts, limit, operators, notes=table.notes)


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
