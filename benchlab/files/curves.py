"""Sweeps and waveforms, as scopes, network analysers and spreadsheets save them.

The makers differ in what stands above the numbers, so each layout comes down to which column is
the axis, what the others are called, and their units.
"""

import contextlib
import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from benchlab.errors import InputError
from benchlab.files.sheet import Line, Sheet, is_numeric
from benchlab.files.table import Column, columns_of, is_comment, parse_cell
from benchlab.files.text import file_error
from benchlab.quantities.units import parse_quantity, plain, unit_power
from benchlab.values import Array, Trace

MOST_SAMPLES = 200_000_000

_FREQUENCY = re.compile(r"(f|freq\w*\.?|[km]?hz)( .*)?")
_TIME = re.compile(r"t|x|x-axis|seconds?|time( .*)?")
_UNITS_ROW = re.compile(r"sequence|seconds?|[(\[]?[munµk]?(s|hz)[)\]]?", re.IGNORECASE)
_MAGNITUDE = re.compile(r"mag|ampl|gain|level|response|ratio|\bdb\b|/")
_NOT_A_CHANNEL = re.compile(r"phase|^start$|^increment$")
_TOTAL = re.compile(r"(grand )?totals?|sum|average|mean")
_SWAPPED = str.maketrans(".,", ",.")
_OVERRANGE = 9e37  # SCPI's infinity, which scopes save for a sample off the screen


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header: Line
    first: int  # the line at which the numbers start
    axis: Column
    channels: Sequence[Column]
    start: float = 0.0  # Rigol numbers the samples, and gives their times in the header
    increment: float = 1.0
    length: float = math.inf  # Tektronix states how many samples there are

    @property
    def is_sweep(self) -> bool:
        return bool(_FREQUENCY.fullmatch(self.axis.name))

    def error(self, cause: object) -> InputError:
        return file_error(self.sheet.path, cause, self.header.number)


def find_layout(sheet: Sheet) -> Layout | None:
    """The layout of a sweep or a waveform; `None` if the file is neither."""
    for top, below in pairwise(sheet.head):
        if (
            _word(top, 0) == "record length"
            and is_numeric(top.cell(4))
            and is_numeric(below.cell(3))
        ):
            return _side_by_side(sheet, top)
    for pattern in (_FREQUENCY, _TIME):
        for index, header in enumerate(sheet.head):
            columns = columns_of(header)
            axis = next((column for column in columns if pattern.fullmatch(column.name)), None)
            if axis and len(columns) > 1 and (layout := _below(sheet, index, axis, columns)):
                return layout
    return None


def read_sweep(layout: Layout, channel: str | None) -> Trace:
    """Magnitude against rising frequency, in dB, V/V, or no unit if the file does not say."""
    named = {column.name.replace("_", "").replace(" ", ""): column for column in layout.channels}
    if channel is None and "vin" in named and "vout" in named:
        x, given, got = _read(layout, "Hz", [(named["vin"], "V"), (named["vout"], "V")])
        y, unit = np.divide(got, given, out=np.zeros_like(got), where=given != 0), "V/V"
    else:
        column = _magnitude_column(layout, channel)
        first = next(line for line in layout.sheet.head if line.number == layout.first)
        written = f"{column.name} {column.unit} {first.cell(column.index)}".lower()
        unit = "dB" if re.search(r"(?<![a-z])db\b", written) else "V/V" if column.unit else ""
        if re.search(r"\bdb\w", written):
            raise layout.error(f"{column.name} is a level; a gain in dB or V/V is needed")
        x, y = _read(layout, "Hz", [(column, unit)])
        unit = unit or ("dB" if (y <= 0).any() else "")
    if (x < 0).any() or (unit == "V/V" and (y <= 0).any()):
        raise layout.error("frequencies, and magnitudes that are not in dB, must be above zero")
    order = np.argsort(x, kind="stable")[np.count_nonzero(x == 0) :]
    return Trace("sweep", x[order], y[order], "Hz", unit)


def read_waveform(layout: Layout, channel: str | None) -> Trace:
    column = _choose(layout, layout.channels, channel)
    x, y = _read(layout, "s", [(column, "V")])
    x *= layout.increment
    x += layout.start
    if (x[1:] < x[:-1]).any() or x[-1] <= x[0]:
        raise layout.error("the times do not rise from one row to the next")
    return Trace("output", x, y)


def _below(sheet: Sheet, index: int, axis: Column, columns: list[Column]) -> Layout | None:
    """The layout, if numbers follow this header, at once or after a row of units."""
    header = sheet.head[index]
    rest = [line for line in sheet.head[index + 1 :] if not is_comment(line)]
    start, increment = 0.0, 1.0
    if rest and _UNITS_ROW.fullmatch(rest[0].cell(axis.index)):  # Keysight, Rigol
        units = rest.pop(0)
        written = {c: re.sub(r"^-$|[][()]", "", units.cell(c.index)) for c in columns}
        columns = [replace(c, unit=unit or c.unit) for c, unit in written.items()]
        axis = next(column for column in columns if column.index == axis.index)
        if axis.unit.lower() == "sequence":
            timing = {column.name: column.unit for column in columns}
            try:
                start, increment = (
                    parse_cell(timing.get(name, ""), "s", "", sheet.decimal)
                    for name in ("start", "increment")
                )
            except ValueError as error:
                raise file_error(sheet.path, f"Start, Increment: {error}", units.number) from None
            axis = replace(axis, unit="")
    # A bad cell in the first row is left for the reader to name.
    numbers = [line for line in rest[:2] if any(map(is_numeric, line.cells))]
    if numbers != rest[:2] or not any(is_numeric(line.cell(axis.index)) for line in numbers):
        return None
    channels = [c for c in columns if c.name != axis.name and not _NOT_A_CHANNEL.search(c.name)]
    channels = _with_tektronix_units(channels, sheet.head[:index])
    length = _record_length(sheet.head[:index])
    return Layout(sheet, header, rest[0].number, axis, channels, start, increment, length)


def _with_tektronix_units(channels: list[Column], preamble: Sequence[Line]) -> list[Column]:
    for line in preamble:
        if _word(line, 0) == "vertical units":
            cells = (cell.strip() for cell in line.cells)
            units = [cell for cell in cells if cell and cell.lower() != "vertical units"]
            if len(units) == len(channels):
                return [replace(c, unit=unit) for c, unit in zip(channels, units, strict=True)]
    return channels


def _side_by_side(sheet: Sheet, top: Line) -> Layout:
    """Tektronix TDS and TBS: for each channel, three columns of settings, time, volts, a gap."""
    channels = []
    for left in range(0, len(top.cells) - 4, 6):
        settings = {_word(line, left): line.cell(left + 1) for line in sheet.head}
        name = settings.get("source", f"ch{left // 6 + 1}").lower()
        channels.append(Column(left + 4, name, settings.get("vertical units", "")))
    axis = Column(3, "time", "")
    return Layout(sheet, top, top.number, axis, channels, length=_record_length([top]))


def _record_length(lines: Sequence[Line]) -> float:
    for line in lines:
        if _word(line, 0) == "record length":
            with contextlib.suppress(ValueError):
                return parse_quantity(line.cell(1))
    return math.inf


def _word(line: Line, index: int) -> str:
    return plain(line.cell(index)).lower()


def _magnitude_column(layout: Layout, channel: str | None) -> Column:
    likely = [c for c in layout.channels if _MAGNITUDE.search(f"{c.name} {c.unit.lower()}")]
    # WaveForms also saves its reference channel, which alone has no phase beside it.
    before_phase = [a.index for a, b in pairwise(columns_of(layout.header)) if "phase" in b.name]
    measured = [column for column in likely if column.index in before_phase]
    return _choose(layout, (channel is None and measured) or likely or layout.channels, channel)


def _choose(layout: Layout, channels: Sequence[Column], wanted: str | None) -> Column:
    """The only channel, or the one called `wanted`; `2`, `CH2` and `Channel 2` are all one."""

    def short(name: str) -> str:
        return re.sub(r"^(?:channel|ch|c)? ?(\d+).*", r"\1", name.strip().lower())

    found = [c for c in channels if wanted is None or short(c.name) == short(wanted)]
    if len(found) == 1:
        return found[0]
    if not channels:
        raise layout.error(f"there is no column of magnitudes or volts beside {layout.axis.name}")
    names = ", ".join(column.name for column in channels[:20])
    raise layout.error(f"say with --channel which of these is the board's output: {names}")


def _read(layout: Layout, axis_unit: str, wanted: list[tuple[Column, str]]) -> list[Array]:
    """The axis and the wanted columns, without the rows in which those are empty."""
    sheet, columns = layout.sheet, [(layout.axis, axis_unit), *wanted]
    try:
        plan = [(c.index, 10.0 ** unit_power(c.unit, unit), c, unit) for c, unit in columns]
    except ValueError as error:
        raise layout.error(error) from None
    commas, numbers = sheet.decimal == ",", array("d")
    width = len(layout.header.cells)
    lines = sheet.lines()
    for line in islice(lines, MOST_SAMPLES):
        if line.number < layout.first:
            continue
        cells = line.cells
        if len(cells) > width and "".join(cells[width:]).strip():
            raise file_error(sheet.path, "the row has more cells than the header", line.number)
        try:  # a deep record has millions of plain numbers, which `float` reads fastest
            row = [
                float(cells[i].translate(_SWAPPED) if commas else cells[i]) * factor
                for i, factor, _, _ in plan
            ]
        except (ValueError, IndexError):
            row = [math.nan]
        if abs(sum(row)) < _OVERRANGE:
            numbers.extend(row)
        elif not is_comment(line) and (cells != layout.header.cells or line.number == layout.first):
            numbers.extend(_parse_row(sheet, line, columns))
    if any(lines):
        raise file_error(sheet.path, f"there are too many samples; the limit is {MOST_SAMPLES}")
    if len(numbers) < 2 * len(columns):
        raise layout.error("fewer than two rows of numbers follow the header")
    if any(_TOTAL.fullmatch(plain(cell).lower().rstrip(":")) for cell in line.cells):
        raise file_error(sheet.path, "this row is a total, not a sample; remove it", line.number)
    if (count := len(numbers) // len(columns)) > layout.length:
        cause = f"there are {count} samples in a record of {layout.length:.0f}; is this a total?"
        raise file_error(sheet.path, cause, line.number)
    return list(np.frombuffer(numbers).reshape(-1, len(columns)).T)


def _parse_row(sheet: Sheet, line: Line, columns: list[tuple[Column, str]]) -> list[float]:
    if not all(line.cell(column.index) for column, _ in columns[1:]):
        return []
    row = []
    for column, unit in columns:
        cell = line.cell(column.index)
        try:
            infinite = cell.lower().lstrip("+-").startswith("inf")
            row.append(math.inf if infinite else parse_cell(cell, unit, column.unit, sheet.decimal))
            if abs(row[-1]) >= _OVERRANGE:
                raise ValueError(f"{cell} marks a signal that was off the screen")
        except ValueError as error:
            raise file_error(sheet.path, f"{column.name}: {error}", line.number) from None
    return row
