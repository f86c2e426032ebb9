"""LTspice's "Export data as text", in which one cell of an AC analysis holds a complex number."""

import math
import re
from dataclasses import replace

from benchlab.files.headings import Column, is_unit
from benchlab.files.layout import Layout, below
from benchlab.files.makers.settings import word
from benchlab.files.sheet import Line, Sheet
from benchlab.files.text import file_error

_NUMBER = r"[-+]?\d+\.?\d*(?:[eE][-+]?\d{1,3})?"
_POLAR = re.compile(rf"\(({_NUMBER}) ?dB, ?{_NUMBER}[^)]{{0,3}}\)")
_CARTESIAN = re.compile(r"([-+]?\d\.\d+[eE][-+]?\d{1,3}), ?([-+]?\d\.\d+[eE][-+]?\d{1,3})")
_PROBE = re.compile(r"(?<![a-z])(v|i[a-z]?)\((?!m?[va]\))[^()]+\)", re.IGNORECASE)
_LEAST = 1e-30  # of a magnitude, so that a null has a logarithm
_SOURCE = "LTspice gives dB against 1 V, so a voltage is a gain only if the source is AC 1."


def layout(sheet: Sheet) -> Layout | None:
    header = next((line for line in sheet.head if word(line) in ("freq.", "time")), None)
    if not header or not any(map(_PROBE.search, header.cells[1:])):
        return None
    rest = [line for line in sheet.head if line.number > header.number]
    steps = rest[0].number if rest and _is_step(rest[0]) else 0
    row = rest[1 if steps else 0] if len(rest) > 1 else header
    in_decibels = {i for i, cell in enumerate(row.cells) if _decibels(cell) != cell}

    def plain_row(line: Line) -> Line:
        if _is_step(line):
            if line.number != steps:
                cause = "a second step begins here; select one step in LTspice, and export that"
                raise file_error(sheet.path, cause, line.number)
            return Line(line.number, ["# step"])
        return Line(line.number, list(map(_decibels, line.cells))) if in_decibels else line

    def described(column: Column) -> Column:
        probes = _PROBE.findall(column.heading)
        if not probes or is_unit(column.unit):
            return column
        volts = all(kind.lower() == "v" for kind in probes)
        units = ("dB", "dBA") if column.index in in_decibels else ("V", "A")
        return replace(column, name=column.heading.lower(), unit=units[0 if volts else 1])

    converted = sheet.converted(plain_row)
    found = below(replace(converted, decimal=".") if in_decibels else converted, header)
    notes = [_SOURCE] if in_decibels else []
    return replace(found, columns=list(map(described, found.columns)), uneven=True, notes=notes)


def _is_step(line: Line) -> bool:
    return line.cells[0].startswith("Step Information")


def _decibels(cell: str) -> str:
    if polar := _POLAR.fullmatch(cell.strip()):
        return polar[1]
    if parts := _CARTESIAN.fullmatch(cell.strip()):
        return f"{20 * math.log10(max(math.hypot(float(parts[1]), float(parts[2])), _LEAST)):.12e}"
    return cell
