"""Siglent's scopes: `Source,CH1,CH2` over `Second,Volt,Volt`, below or beside the settings."""

import re
from dataclasses import replace
from itertools import pairwise

from benchlab.files.headings import Column
from benchlab.files.layout import Layout, below
from benchlab.files.makers.settings import setting, word
from benchlab.files.sheet import Line, Sheet

_TIME_COLUMNS = (0, 3)  # below the settings, or beside them as on an SDS1000


def layout(sheet: Sheet) -> Layout | None:
    for names, units in pairwise(sheet.head):
        for at in _TIME_COLUMNS:
            if (word(names, at), word(units, at)) == ("source", "second"):
                return _waveform(sheet, names, units, at)
    return _bode_plot_of_levels(sheet)


def _waveform(sheet: Sheet, names: Line, units: Line, at: int) -> Layout:
    """The times are in seconds, whatever `Horizontal Units` says."""
    vertical = setting(sheet.head, "vertical units") or setting(sheet.head, "vertical unit")
    stated = " ".join(vertical.cells[1 : at or None]) if vertical else ""
    by_name = dict(re.findall(r"(\w+): ?(\S+)", stated))
    columns = [Column(at, "time", "s", units.cell(at))]
    for index in range(at + 1, len(names.cells)):
        if name := names.cell(index):
            in_order = [] if by_name else stated.split()[index - at - 1 :]
            unit = by_name.get(name) or (in_order[0] if in_order else units.cell(index))
            columns.append(Column(index, name.lower(), "" if unit == "Value" else unit, name))
    return Layout(sheet, names, units.number + 1, columns)


def _bode_plot_of_levels(sheet: Sheet) -> Layout | None:
    """In the amplitude mode `Vout`, unlike `Vout/Vin`, the amplitudes are not gains."""
    mode, header = setting(sheet.head, "amplitude mode"), setting(sheet.head, "frequency(hz)")
    if not (mode and header and word(mode, 1) == "vout"):
        return None
    found = below(sheet, header)
    columns = [replace(c, unit="dBref") if c.unit == "dB" else c for c in found.columns]
    return replace(found, columns=columns)
