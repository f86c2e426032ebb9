"""LabVIEW's `.lvm`: a header for the file, and one for each segment of samples."""

from dataclasses import replace

from benchlab.files.headings import Column, is_unit
from benchlab.files.layout import Layout, below
from benchlab.files.makers.settings import seconds, setting
from benchlab.files.sheet import Line, Sheet
from benchlab.files.text import file_error

_AXIS = "x_value"


def layout(sheet: Sheet) -> Layout | None:
    """A channel's settings stand in its own column. With no X values, X0 and Delta_X give them."""
    header = setting(sheet.head, _AXIS)
    if not header or not setting(sheet.head, "labview measurement"):
        return None
    above = [line for line in sheet.head if line.number < header.number]

    def one_segment(line: Line) -> Line:
        if line.number > header.number and line.cells[0].startswith(("Channels", "***End")):
            cause = "a second segment begins here; save the record with one header only"
            raise file_error(sheet.path, cause, line.number)
        return line

    def own(key: str, index: int) -> str:
        line = setting(above, key)
        return line.cell(index) if line else ""

    def described(column: Column) -> Column:
        if column.name == _AXIS:
            dimension = own("x_dimension", column.index + 1).lower() or "time"
            return replace(column, name=dimension, unit="")
        unit = own("y_unit_label", column.index) or (column.unit if is_unit(column.unit) else "")
        return replace(column, unit=unit)

    found = below(sheet.converted(one_segment), header)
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
