"""LabVIEW's `.lvm`: a header for the file, and one for each segment of samples."""

import math
from collections.abc import Callable
from dataclasses import replace

from benchlab.files.headings import Column, is_unit
from benchlab.files.layout import Layout, below
from benchlab.files.makers.settings import seconds, setting, word
from benchlab.files.sheet import Line, Sheet
from benchlab.files.text import file_error

_AXIS = "x_value"
_CONSTANT = (_AXIS, "delta_x", "y_unit_label")  # from one segment to the next
_SLIP = 0.01  # of a segment's length: Delta_X is saved to only six decimals


def layout(sheet: Sheet) -> Layout | None:
    """A channel's settings stand in its own column. With no X values, X0 and Delta_X give them."""
    header = setting(sheet.head, _AXIS)
    if not header or not setting(sheet.head, "labview measurement"):
        return None
    above = [line for line in sheet.head if line.number < header.number]

    def own(key: str, index: int) -> str:
        line = setting(above, key)
        return line.cell(index) if line else ""

    def described(column: Column) -> Column:
        if column.name == _AXIS:
            dimension = own("x_dimension", column.index + 1).lower() or "time"
            return replace(column, name=dimension, unit="")
        unit = own("y_unit_label", column.index) or (column.unit if is_unit(column.unit) else "")
        return replace(column, unit=unit)

    found = below(sheet.converted(_joining(sheet, above, header)), header)
    columns = [described(column) for column in found.columns]
    steps = setting(above, "delta_x")
    if not steps or any(row.cell(0) for row in found.first_rows):
        return replace(found, columns=columns)
    if columns[0].name != "time":
        raise found.error("the file has no X values; save it with one column of them")
    sampled = [c.index for c in columns[1:] if any(row.cell(c.index) for row in found.first_rows)]
    if len({steps.cell(index) for index in sampled} - {""}) > 1:
        cause = "the channels differ in Delta_X; save the file with X values for each channel"
        raise file_error(sheet.path, cause, steps.number)
    first = sampled[0] if sampled else 1
    start = seconds(sheet, steps, own("x0", first) or "0", "X0")
    timing = start, seconds(sheet, steps, steps.cell(first), "Delta_X")
    return replace(found, columns=columns[1:], timing=timing)


def _joining(sheet: Sheet, above: list[Line], header: Line) -> Callable[[Line], Line]:
    """Makes comments of the later segments' headers, if those segments go on from the first."""
    firsts = {word(line): line for line in (*above, header)}

    def number(line: Line) -> float:
        return seconds(sheet, line, line.cell(1), line.cell(0))

    def goes_on(line: Line) -> bool:
        if word(line) != "x0":
            return word(line) not in _CONSTANT or line.cells == firsts[word(line)].cells
        if not {"samples", "delta_x"} <= firsts.keys():
            return False
        length = number(firsts["samples"]) * number(firsts["delta_x"])
        segments = (number(line) - number(firsts["x0"])) / length if length else 0.0
        return 1 - _SLIP < segments < math.inf and abs(segments - round(segments)) < _SLIP

    def convert(line: Line) -> Line:
        if line.number <= header.number or line.cells[0][:1] in "-0123456789":
            return line
        if word(line) not in firsts:
            return line
        if not goes_on(line):
            cause = "this segment does not go on from the first; save one record to a file"
            raise file_error(sheet.path, cause, line.number)
        return Line(line.number, ["# header"])

    return convert
