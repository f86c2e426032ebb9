"""The numbers in some columns of a sweep or a waveform, which may have millions of rows."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from benchlab.files import sheet as sheets
from benchlab.files.cells import OVERLOAD, parse_cell
from benchlab.files.headings import Column
from benchlab.files.layout import Layout
from benchlab.files.sheet import Line, is_comment
from benchlab.files.summaries import is_statistic
from benchlab.files.text import count_lines, file_error
from benchlab.quantities.units import unit_power
from benchlab.values import Array

MOST_SAMPLES = 200_000_000

_SWAPPED = str.maketrans(".,", ",.")

Wanted = Sequence[tuple[Column, str]]  # each column, and the unit to give its numbers in


def read_samples(layout: Layout, wanted: Wanted) -> list[Array]:
    """An array for each column. Rows are left out where a column after the first is empty."""
    try:
        _check_size(layout, len(wanted))
        numbers = _read(layout, wanted)
    except MemoryError:
        cause = "there is not enough memory for so many samples; save a shorter record"
        raise file_error(layout.sheet.path, cause) from None
    return list(np.frombuffer(numbers).reshape(-1, len(wanted)).T)


def first_samples(layout: Layout, column: Column, unit: str) -> Array:
    """Those in the sheet's head, with NaN for each that is not a number in `unit`."""

    def number(row: Line) -> float:
        try:
            return parse_cell(row.cell(column.index), unit, column.unit, layout.sheet.decimal)
        except ValueError:
            return math.nan

    return np.array([number(row) for row in layout.first_rows])


def _check_size(layout: Layout, columns: int) -> None:
    """Refuses in a second what would fail after minutes of reading."""
    path = layout.sheet.path
    rows = count_lines(path, sheets.LARGEST) - layout.first + 1
    if rows > MOST_SAMPLES:
        raise file_error(path, f"there are too many samples; the limit is {MOST_SAMPLES}")
    np.empty((max(rows, 0), columns))  # raises MemoryError if they will not fit


def _read(layout: Layout, wanted: Wanted) -> "array[float]":
    sheet, header = layout.sheet, layout.header
    plan = [(column.index, 10.0 ** unit_power(column.unit, unit)) for column, unit in wanted]
    commas, numbers, width = sheet.decimal == ",", array("d"), len(header.cells)
    line = header
    for line in sheet.lines():
        if line.number < layout.first:
            continue
        cells = line.cells
        if len(cells) != width and (sheet.spaced or len(cells) > width) and not is_comment(line):
            sheet.check_width(line, header)
        try:  # a deep record has millions of plain numbers, which `float` reads fastest
            row = [
                float(cells[i].translate(_SWAPPED) if commas else cells[i]) * factor
                for i, factor in plan
            ]
        except (ValueError, IndexError):
            row = [math.nan]
        if abs(sum(row)) < OVERLOAD:
            numbers.extend(row)
        elif not is_comment(line) and (cells != header.cells or line.number == layout.first):
            numbers.extend(_parse_row(layout, line, wanted))
    if len(numbers) < 2 * len(wanted):
        raise layout.error("fewer than two rows of numbers follow the header")
    if any(map(is_statistic, set(line.cells) - set(layout.first_rows[0].cells))):
        raise file_error(sheet.path, "this row is a total, not a sample; remove it", line.number)
    if (count := len(numbers) // len(wanted)) > layout.length:
        cause = f"there are {count} samples in a record of {layout.length:.0f}; is this a total?"
        raise file_error(sheet.path, cause, line.number)
    return numbers


def _parse_row(layout: Layout, line: Line, wanted: Wanted) -> list[float]:
    if not all(line.cell(column.index) for column, _ in wanted[1:] or wanted):
        return []
    row, sheet = [], layout.sheet
    for column, unit in wanted:
        cell = line.cell(column.index)
        try:
            infinite = cell.lower().lstrip("+-").startswith(("inf", "∞"))
            row.append(math.inf if infinite else parse_cell(cell, unit, column.unit, sheet.decimal))
            if abs(row[-1]) >= OVERLOAD:
                raise ValueError(f"{cell} marks a signal that was off the screen")
        except ValueError as error:
            name = column.name or f"column {column.index + 1}"
            raise file_error(sheet.path, f"{name}: {error}", line.number) from None
    return row
