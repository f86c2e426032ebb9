"""Rigol's scopes, where they save no times or name the channels apart from their headings."""

import re
from dataclasses import replace
from itertools import pairwise

from benchlab.files.headings import Column, columns_of, with_units
from benchlab.files.layout import Layout, below
from benchlab.files.makers.settings import seconds, setting, word
from benchlab.files.sheet import Line, Sheet, is_comment

_TIMING = re.compile(r"(t0|tinc) ?= ?(.*)")
_CHANNEL = re.compile(r"(ch\d)(m?[va])")


def layout(sheet: Sheet) -> Layout | None:
    lines = [line for line in sheet.head if not is_comment(line)]
    for header, following in pairwise(lines):
        if "sequence" in (word(following, index) for index in range(len(following.cells))):
            if {"start", "increment"} <= {column.name for column in columns_of(header)}:
                return _numbered(sheet, header, following)
        elif any(_CHANNEL.fullmatch(word(header, index)) for index in range(2)) or any(
            cell.strip().startswith("tInc") for cell in header.cells
        ):
            return _with_units_in_names(sheet, header)
        elif word(header) == "time (s)" and (names := setting(lines, "channel data")):
            return _ultrascope(sheet, header, names)
    return None


def _numbered(sheet: Sheet, header: Line, units: Line) -> Layout:
    """DS1000Z to DS4000: samples are numbered, and the row of units ends with their timing."""
    columns = with_units(columns_of(header), units)
    timing = {c.name: c.unit for c in columns if c.name in ("start", "increment")}
    start, step = (
        seconds(sheet, units, timing[k], "Start, Increment") for k in ("start", "increment")
    )
    columns = [column for column in columns if column.name not in timing]
    (count,) = [c for c in columns if c.unit.lower() == "sequence"][:1] or columns[:1]
    usual = {"sample number": replace(count, unit="")}
    return Layout(sheet, header, units.number + 1, columns, usual=usual, timing=(start, step))


def _with_units_in_names(sheet: Sheet, header: Line) -> Layout:
    """MSO5000 and DHO: `CH1V`, and perhaps `t0 = …, tInc = …` in place of a column of times."""
    found = below(sheet, header)
    columns, timing = list[Column](), {}
    for column in found.columns:
        if stated := _TIMING.fullmatch(column.heading.lower()):
            timing[stated[1]] = seconds(sheet, header, stated[2], stated[1])
        elif parts := _CHANNEL.fullmatch(column.name):
            columns.append(replace(column, name=parts[1], unit=column.heading[-len(parts[2]) :]))
        else:
            columns.append(column)
    if "tinc" not in timing or any(column.name == "time" for column in columns):
        return replace(found, columns=columns)
    return replace(found, columns=columns, timing=(timing.get("t0", 0.0), timing["tinc"]))


def _ultrascope(sheet: Sheet, header: Line, names: Line) -> Layout:
    """DS1000E: every channel is headed `Voltage (V)`, and is named in a row further up."""
    found = below(sheet, header)
    columns = [
        replace(c, name=word(names, c.index), heading=f"{names.cell(c.index)} {c.heading}")
        if c.index and names.cell(c.index)
        else c
        for c in found.columns
    ]
    return replace(found, columns=columns)
