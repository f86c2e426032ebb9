"""Omicron's Bode 100, which heads each column `Trace 1: Gain: Magnitude (dB)` or the like."""

import re
from dataclasses import replace

from benchlab.files.layout import Layout, below
from benchlab.files.makers.settings import word
from benchlab.files.sheet import Sheet

_LINEAR = re.compile(r".+: gain: magnitude( ?\( ?\))?")


def layout(sheet: Sheet) -> Layout | None:
    """A magnitude with no unit is a ratio: in dB, the heading says so."""
    for line in sheet.head:
        if linear := [i for i in range(len(line.cells)) if _LINEAR.fullmatch(word(line, i))]:
            found = below(sheet, line)
            columns = [replace(c, unit="V/V") if c.index in linear else c for c in found.columns]
            return replace(found, columns=columns)
    return None
