"""A CSV or xlsx table whose columns are known by their headings.

table = read_table(path, "value")
values = [row.number("value") for row in table]
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from benchlab.errors import InputError
from benchlab.files.sheet import Line, Sheet, open_sheet
from benchlab.files.spelling import nearest
from benchlab.files.text import file_error
from benchlab.quantities.units import DecimalMark, parse_quantity, plain, unit_power

MOST_ROWS = 1_048_576  # a worksheet's

# `f (Hz)`, `f [Hz]`, `f / Hz` or `f_Hz`
_HEADING = re.compile(
    r"(.*?) ?(?:[(\[] ?([^()\[\]]*?) ?[)\]]|/ (\S+)|(?:[_/ ]| in )((?i:[km]?hz|db|[muµ]?[sv])))"
)


@dataclass(frozen=True)
class Column:
    """`R3 (kΩ)` is the column `r3`, with the unit `kΩ`."""

    index: int
    name: str
    unit: str


def columns_of(header: Line) -> list[Column]:
    columns = []
    for index, cell in enumerate(header.cells):
        heading = plain(cell[:200]).lstrip("#% ")
        parts = _HEADING.fullmatch(heading)
        name, unit = (parts[1], parts[2] or parts[3] or parts[4] or "") if parts else (heading, "")
        if name:
            columns.append(Column(index, name.lower(), unit))
    return columns


def is_comment(line: Line) -> bool:
    """`# rechecked` is a comment, `#12` is a part, and `#DIV/0!` is a spreadsheet's error."""
    return bool(re.match(r"#(?!\d|N/?[AV]$|#+$|[A-Z/0]+[!?]$)", line.cell(0)))


def is_bare(cell: str) -> bool:
    """Whether a number has neither a prefix nor a unit."""
    return not re.search(r"[^-+\d.,' eE]", plain(cell))


def parse_cell(cell: str, unit: str, written_in: str, decimal: DecimalMark) -> float:
    """The cell in `unit`, where its column says that a bare number is in `written_in`."""
    scaled = unit_power(written_in, unit) != 0
    if not scaled or not cell:
        return parse_quantity(cell, unit, decimal)
    if is_bare(cell):
        return parse_quantity(f"{cell} {written_in}", unit, decimal)
    value = parse_quantity(cell, unit, decimal)
    if re.search(r"\d ?[pnuµmkKM]\d*$", plain(cell)):
        raise ValueError(f"{cell!r} in {written_in} has two prefixes")
    return value


@dataclass(frozen=True)
class DataTable:
    sheet: Sheet
    header: Line
    columns: Mapping[str, Column]

    def __iter__(self) -> Iterator[Row]:
        """The rows below the header, but for comments and repeats of the header."""
        row = None
        for line in self.sheet.lines():
            repeated = line.cells == self.header.cells
            if line.number <= self.header.number or repeated or is_comment(line):
                continue
            row = Row(self, line)
            if "".join(line.cells[len(self.header.cells) :]).strip():
                raise row.error("the row has more cells than the header; is a comma unquoted?")
            yield row
        if row is None:
            raise file_error(self.sheet.path, "no rows follow the header", self.header.number)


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


def read_table(source: Path | Sheet, *required: str) -> DataTable:
    """The table under the first row that has all the `required` headings (in lower case)."""
    sheet = source if isinstance(source, Sheet) else open_sheet(source)
    # Counting rows is far quicker than reading them, and a row takes two bytes at least.
    if sheet.path.stat().st_size > 2 * MOST_ROWS and any(islice(sheet.lines(), MOST_ROWS, None)):
        raise file_error(sheet.path, f"the table has too many rows; the limit is {MOST_ROWS}")

    def found(line: Line) -> int:
        return len({column.name for column in columns_of(line)}.intersection(required))

    header = max(sheet.head, key=found)
    columns = columns_of(header)
    names = [column.name for column in columns]
    for name in required:
        if name not in names:
            hint = _misspelt(name, sheet)
            raise file_error(sheet.path, f"no column is headed {name}{hint}", header.number)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise file_error(sheet.path, f"two columns are headed {twice}", header.number)
    return DataTable(sheet, header, dict(zip(names, columns, strict=True)))


def _misspelt(name: str, sheet: Sheet) -> str:
    headings = (column.name for line in sheet.head[:20] for column in columns_of(line))
    close = nearest(name, list(headings))
    return f"; did you mean that by {close!r}?" if close else ""
