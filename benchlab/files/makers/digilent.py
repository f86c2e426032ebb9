"""Digilent WaveForms' network analyser, which also saves the channel that it took as reference."""

import re
from dataclasses import replace

from benchlab.files.layout import Layout, below
from benchlab.files.makers.settings import word
from benchlab.files.meanings import could_be_gain
from benchlab.files.sheet import Sheet

_HEADING = re.compile(r"(channel \d+) (magnitude|phase)")


def layout(sheet: Sheet) -> Layout | None:
    """The reference is the one channel that has no heading for its phase."""
    for line in sheet.head:
        if any(_HEADING.match(word(line, index)) for index in range(len(line.cells))):
            found = below(sheet, line)
            names = {column.name: column for column in found.columns}
            measured = [
                column
                for name, column in names.items()
                if name.endswith(" magnitude") and name.replace("magnitude", "phase") in names
            ]
            others = (c for c in found.columns if not _HEADING.fullmatch(c.name))
            if len(measured) == 1 and not any(map(could_be_gain, others)):
                return replace(found, usual={"output": measured[0]})
    return None
