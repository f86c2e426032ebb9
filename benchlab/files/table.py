"""A table whose columns are known by their headings.

table = read_table(path, "value")
values = [row.number("value") for row in table]
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from benchlab.errors import InputError
from benchlab.files.cells import parse_cell
from benchlab.files.headings import Column, columns_of
from benchlab.files.layout import Layout, below, by_shape, headed, parse_option
from benchlab.files.makers import makers_layout
from benchlab.files.sheet import WORKSHEET_ROWS, Line, Sheet, is_comment, is_numeric, open_sheet
from benchlab.files.spelling import nearest
from benchlab.files.text import file_error

MOST_ROWS = WORKSHEET_ROWS

# Headings that count only where no column has the role's own name.
_SYNONYMS = {
    "value": re.compile(r"measure(d|ments?)|measured[ _]value|readings?|results?|values"),
    "operator": re.compile(r"appraisers?|assessor|inspector|operators"),
    "part": re.compile(r"parts|part[ _]?(id|no\.?|number|#)"),
}


@dataclass(frozen=True)
class DataTable:
    layout: Layout
    columns: Mapping[str, Column]  # by role

    @property
    def sheet(self) -> Sheet:
        return self.layout.sheet

    def __iter__(self) -> Iterator[Row]:
        """The rows below the header, but for comments and repeats of the header."""
        row, header = None, self.layout.header
        for line in self.sheet.lines():
            if line.number < self.layout.first or line.cells == header.cells or is_comment(line):
                continue
            self.sheet.check_width(line, header)
            yield (row := Row(self, line))
        if row is None:
            raise self.layout.error("no rows follow the header")


@dataclass(frozen=True, slots=True)
class Row:
    table: DataTable
    line: Line

    def text(self, column: str) -> str:
        """The cell without stray spaces; empty if the table has no such column."""
        found = self.table.columns.get(column)
        cell = self.line.cell(found.index) if found else ""
        return unicodedata.normalize("NFC", " ".join(cell.split()))

    def number(self, column: str, unit: str = "", written_in: str = "") -> float:
        """The cell in `unit`. A bare number is in `written_in`, or else in the heading's unit."""
        cell = self.text(column)
        if not cell:
            raise self.error(f"{column}: the cell is empty")
        written_in = written_in or self.table.columns[column].unit
        try:
            return parse_cell(cell, unit, written_in, self.table.sheet.decimal)
        except ValueError as error:
            raise self.error(f"{column}: {error}") from None

    def error(self, cause: object) -> InputError:
        return file_error(self.table.sheet.path, cause, self.line.number)


def read_table(
    source: Path | Sheet, *required: str, optional: Sequence[str] = (), options: Sequence[str] = ()
) -> DataTable:
    """The table with a column for each `required` role. `options` are those of `--column`."""
    sheet = source if isinstance(source, Sheet) else open_sheet(source)
    # Counting rows is far quicker than reading them, and a row takes two bytes at least.
    if sheet.path.stat().st_size > 2 * MOST_ROWS and any(islice(sheet.lines(), MOST_ROWS, None)):
        raise file_error(sheet.path, f"the table has too many rows; the limit is {MOST_ROWS}")
    roles = (*required, *optional)
    named = {role: wanted for role, _, wanted in (parse_option(text, roles) for text in options)}
    layout = makers_layout(sheet) or _find_layout(sheet, {r: named.get(r, r) for r in required})
    layout = layout.naming(options, roles)
    found = {role: _column(layout, role, role in required) for role in roles}
    return DataTable(layout, {role: column for role, column in found.items() if column})


def _find_layout(sheet: Sheet, wanted: Mapping[str, str]) -> Layout:
    """Under the first row that has all the `wanted` headings, or else as the rows' shapes show."""
    headings = [heading for heading in wanted.values() if not heading.isdigit()]

    def merit(line: Line) -> tuple[int, int]:
        columns = columns_of(line)
        known = sum(bool(headed(columns, heading)) for heading in headings)
        return known, known + sum(bool(_synonymous(columns, role)) for role in wanted)

    best = max(sheet.head, key=merit)
    if merit(best)[0] == len(wanted):
        return below(sheet, best)
    shaped = by_shape(sheet)
    full = len(best.cells) >= len(shaped.header.cells) > 1 and not any(map(is_numeric, best.cells))
    return below(sheet, best) if full and merit(best) > merit(shaped.header) else shaped


def _column(layout: Layout, role: str, required: bool) -> Column | None:
    if chosen := layout.named.get(role):
        return chosen
    free = layout.unnamed()
    if role in layout.usual and layout.usual[role] in free:
        return layout.usual[role]
    found = [column for column in free if column.name == role.lower()] or [
        column
        for column in _synonymous(free, role)
        if role != "value" or _holds_readings(layout, column)
    ]
    answer = f"say which column to read with --column {role}=NUMBER"
    if len(found) > 1:
        headings = " and ".join(dict.fromkeys(column.name for column in found))
        raise layout.ask(f"two columns are headed {headings}", answer)
    if required and not found:
        if close := nearest(role, [column.name for column in free]):
            answer = f"did you mean that by {close!r}? Then {answer}"
        raise layout.ask(f"no column is headed {role}", answer)
    return found[0] if found else None


def _synonymous(columns: Sequence[Column], role: str) -> list[Column]:
    return [c for c in columns if role in _SYNONYMS and _SYNONYMS[role].fullmatch(c.name)]


def _holds_readings(layout: Layout, column: Column) -> bool:
    """A column headed `Measurement` or `Result` may only name or number the readings."""
    cells = [row.cell(column.index) for row in layout.first_rows]
    if all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells):
        return any(b not in (0, 1, a, a + 1) for a, b in pairwise(map(int, cells)))
    return any(map(is_numeric, cells))
