"""A table of one quantity measured many times, as the statistics take it."""

import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from benchlab.files.cells import OVERLOAD
from benchlab.files.summaries import summary_rows
from benchlab.files.table import DataTable, Row, read_table

_MOST_LISTED = 10  # rows in a note
_FEWEST_SUMMED = 3  # values above a row that may be their sum or mean
_ROUNDING = 1e-3  # of the values' standard deviation: a spreadsheet saves its mean to more digits


@dataclass(frozen=True)
class Series:
    rows: list[Row]
    values: list[float]
    unit: str  # that of the values' heading, or else of the first row's `unit` column
    notes: list[str]  # on which columns and rows were read

    def has(self, role: str) -> bool:
        return role in self.rows[0].table.columns

    def names(self, role: str) -> list[str]:
        """`Ann` and `ann` are one operator, under the first spelling."""
        spellings: dict[str, str] = {}
        names = []
        for row in self.rows:
            if not (name := row.text(role)):
                raise row.error(f"{role}: the cell is empty")
            names.append(spellings.setdefault(name.casefold(), name))
        return names


def read_series(
    path: Path, *required: str, optional: Sequence[str] = (), options: Sequence[str] = ()
) -> Series:
    """The column `value`, with the others asked for. `options` are those of `--column`."""
    table = read_table(path, *required, "value", optional=[*optional, "unit"], options=options)
    table = _without_numbered_units(table)
    rows, value = list(table), table.columns["value"]
    labelling = [column for column in table.layout.columns if column.index != value.index]
    summaries = summary_rows([row.line for row in rows], labelling)
    rows = [row for row in rows if row.line.number not in summaries]
    if not rows:
        raise table.layout.error("no row is a reading")
    unit = value.unit or rows[0].text("unit")
    values = [row.number("value", unit, row.text("unit")) for row in rows]
    for row, number in zip(rows, values, strict=True):
        if abs(number) >= OVERLOAD:
            raise row.error(
                "value: it is too large to be a reading; is it a meter's overload code?"
            )
    _refuse_an_unlabelled_summary(rows, values)
    notes = table.layout.account({**table.columns, "value": replace(value, unit=unit)})
    if summaries:
        listed = [f"line {number} {label!r}" for number, label in summaries.items()]
        more = f" and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
        notes.append(f"Rows passed over as summaries: {', '.join(listed[:_MOST_LISTED])}{more}.")
    return Series(rows, values, unit, notes)


def _without_numbered_units(table: DataTable) -> DataTable:
    """A column headed `unit` may hold the serial numbers of the units under test."""
    column = table.columns.get("unit")
    cells = {row.cell(column.index) for row in table.layout.first_rows} if column else set()
    if sum(bool(re.search(r"[0-9]", cell)) for cell in cells) > 1:
        return replace(table, columns={r: c for r, c in table.columns.items() if r != "unit"})
    return table


def _refuse_an_unlabelled_summary(rows: Sequence[Row], values: Sequence[float]) -> None:
    """The first of the last rows that hold a value alone, if it is the sum or mean of the rest."""
    end = len(rows)
    while end and sum(bool(cell.strip()) for cell in rows[end - 1].line.cells) == 1:
        end -= 1
    if _FEWEST_SUMMED <= end < len(rows):
        above = values[:end]
        mean, deviation = statistics.fmean(above), statistics.stdev(above)
        digits = len(re.sub(r"^[^.,]*[.,]?|\D.*", "", rows[end].text("value")))
        rounding = max(_ROUNDING * deviation, min(0.5 * 10.0**-digits, deviation / _FEWEST_SUMMED))
        for name, figure in (("mean", mean), ("sum", mean * end), ("deviation", deviation)):
            if math.isclose(values[end], figure, abs_tol=rounding):
                cause = f"this row has no label, and holds the {name} of those above"
                raise rows[end].error(f"{cause}; label it or remove it")
