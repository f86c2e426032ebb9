"""Tektronix's scopes, which save their settings above the samples or beside them."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from benchlab.files.headings import Column
from benchlab.files.layout import Layout, below
from benchlab.files.makers.settings import setting, word
from benchlab.files.sheet import Line, Sheet, is_numeric
from benchlab.quantities.units import parse_quantity

_TIME, _VOLTS, _BLOCK = 3, 4, 6  # of a channel's columns: three of settings, time, volts, a gap


def layout(sheet: Sheet) -> Layout | None:
    for top, following in pairwise(sheet.head):
        if word(top) == "record length" and is_numeric(top.cell(_VOLTS)):
            if is_numeric(following.cell(_TIME)):
                return _side_by_side(sheet, top)
        elif word(top) == "time" and is_numeric(following.cell(0)):
            above = [line for line in sheet.head if line.number < top.number]
            if setting(above, "vertical units") or setting(above, "record length"):
                return _under_settings(sheet, top, above)
    return None


def _side_by_side(sheet: Sheet, top: Line) -> Layout:
    """TDS and TBS."""
    columns = [Column(_TIME, "time", "s", "time")]
    for left in range(0, len(top.cells) - _VOLTS, _BLOCK):
        settings = {word(line, left): line.cell(left + 1) for line in sheet.head}
        name = settings.get("source", f"CH{left // _BLOCK + 1}")
        columns.append(
            Column(left + _VOLTS, name.lower(), settings.get("vertical units", ""), name)
        )
    return Layout(sheet, top, top.number, columns, length=_record_length(top))


def _under_settings(sheet: Sheet, header: Line, above: list[Line]) -> Layout:
    """DPO, MDO and MSO."""
    found = below(sheet, header)
    channels = [column.index for column in found.columns if column.name not in ("time", "")]
    vertical = setting(above, "vertical units")
    cells = (cell.strip() for cell in vertical.cells) if vertical else ()
    stated = [cell for cell in cells if cell and cell.lower() != "vertical units"]
    units = dict(zip(channels, stated, strict=True)) if len(stated) == len(channels) else {}
    columns = [replace(c, unit=units.get(c.index, c.unit)) for c in found.columns]
    return replace(found, columns=columns, length=_record_length(setting(above, "record length")))


def _record_length(line: Line | None) -> float:
    with suppress(ValueError):
        return parse_quantity(line.cell(1) if line else "")
    return math.inf
