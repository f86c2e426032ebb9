"""The reading buffers of Keithley's meters and source meters."""

import re
from dataclasses import replace

from benchlab.files.layout import Layout, below
from benchlab.files.makers.settings import setting, word
from benchlab.files.sheet import Line, Sheet

_UNITS = {"volt": "V", "amp": "A", "ohm": "Ω", "watt": "W", "hertz": "Hz", "farad": "F"}


def layout(sheet: Sheet) -> Layout | None:
    """`Reading` and the `Unit` after it are the measurement. `Value` is what was sourced."""
    for line in sheet.head:
        words = [word(line, index) for index in range(len(line.cells))]
        if "reading" in words and ("range digits" in words or _has_settings(sheet, line)):
            return _buffer(sheet, line, words.index("reading"))
    return None


def _has_settings(sheet: Sheet, header: Line) -> bool:
    above = [line for line in sheet.head if line.number < header.number]
    return bool(setting(above, "style") and setting(above, "count"))


def _buffer(sheet: Sheet, header: Line, reading: int) -> Layout:
    at = reading + 1

    def with_symbol(line: Line) -> Line:
        symbol = _UNITS.get(re.sub(r"s?( [ad]c)?$", "", word(line, at)))
        return (
            Line(line.number, [*line.cells[:at], symbol, *line.cells[at + 1 :]]) if symbol else line
        )

    has_units = word(header, at) == "unit"
    found = below(sheet.converted(with_symbol) if has_units else sheet, header)
    columns = {column.index: column for column in found.columns}
    usual = {}
    if has_units and found.first_rows:
        usual["unit"] = columns[at]
        columns[reading] = replace(columns[reading], unit=found.first_rows[0].cell(at))
    usual["value"] = usual["output"] = columns[reading]
    # `Time` is the time of day, to the second.
    named = [replace(c, name="time of day") if c.name == "time" else c for c in columns.values()]
    return replace(found, columns=named, usual=usual)
