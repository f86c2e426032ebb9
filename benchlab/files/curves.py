"""What sweeps and waveforms share: finding the header, the axis and a channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchlab.files import meanings
from benchlab.files.headings import Column, columns_of
from benchlab.files.layout import Layout, below, by_shape, headed, parse_option
from benchlab.files.makers import makers_layout
from benchlab.files.meanings import Axis
from benchlab.files.samples import first_samples
from benchlab.files.sheet import Line, Sheet, is_numeric
from benchlab.quantities.units import unit_power
from benchlab.values import Trace

ROLES = ("frequency", "time", "gain", "input", "output", "attenuation", "real", "imaginary")

_UNITS: dict[Axis, str] = {"frequency": "Hz", "time": "s"}
_MEGA = 6  # as a power of ten
_SAME_AXIS = 1e-3  # relative: two columns this close are one axis, written twice


class Curve(NamedTuple):
    trace: Trace
    notes: list[str]  # on which columns were read, and how


def find_layout(sheet: Sheet, options: Sequence[str] = ()) -> Layout:
    """The layout of what may be a sweep or a waveform. `options` are those of `--column`."""
    named = [parse_option(option, ROLES)[2] for option in options]
    headings = [heading for heading in named if not heading.isdigit()]
    found = makers_layout(sheet) or _by_headings(sheet, headings) or by_shape(sheet)
    return found.naming(options, ROLES)


def axes(layout: Layout) -> set[Axis]:
    """The axes that the file offers: frequency makes it a sweep, and time a waveform."""
    if named := {axis for axis in _UNITS if axis in layout.named}:
        return named
    found = {axis for column in layout.unnamed() if (axis := meanings.axis_of(column))}
    return found | {"time"} if layout.timing else found


def axis_column(layout: Layout, axis: Axis) -> Column:
    """Several will do if they hold the same numbers, as where each channel has its own times."""
    if axis in layout.named:
        return layout.named[axis]
    found = [column for column in layout.unnamed() if meanings.axis_of(column) == axis]
    plain = [c for c in found if not meanings.is_logarithm(c) and c.unit != "rad/s"]
    found = [c for c in plain if not meanings.is_unnamed_axis(c)] or plain or found
    if len(found) > 1:
        values = {column: first_samples(layout, column, _UNITS[axis]) for column in found}
        found = [column for column in found if np.isfinite(values[column]).any()] or found
        first = values[found[0]]
        if all(np.allclose(values[c], first, _SAME_AXIS, 0, equal_nan=True) for c in found):
            found = found[:1]
    column = layout.only(found, axis, f"the {axis}")
    if meanings.has_another_scale(column):
        raise layout.ask(
            f"column {column} does not seem to be in {_UNITS[axis]}",
            f"if it is, say so with --column {axis}_{_UNITS[axis]}={column.index + 1}",
        )
    return column


def channel_column(layout: Layout, channels: Sequence[Column], wanted: str) -> Column:
    """The one of `channels` that `--channel` names."""
    found = headed(channels, wanted) or [
        c for c in channels if meanings.channel_of(c.name) == meanings.channel_of(wanted)
    ]
    if len(found) > 1:
        found = [c for c in found if meanings.could_be_gain(c)] or found
    if not found:
        raise layout.ask(
            f"there is no channel {wanted[:60]!r}",
            "name the board's output with --channel HEADING or --column output=NUMBER",
        )
    return layout.only(found, "output", f"the channel {wanted[:60]!r}")


def check_unit(layout: Layout, column: Column, role: str, unit: str) -> None:
    try:
        if unit_power(column.unit, unit) >= _MEGA and unit in ("V", "s"):
            raise ValueError(f"the unit is {column.unit!r}, and M means mega")
    except ValueError as error:
        answer = f"--column {role}_{unit}=NUMBER reads a column as {role} in {unit}"
        raise layout.ask(f"in column {column}, {error}", answer) from None


def _by_headings(sheet: Sheet, headings: Sequence[str]) -> Layout | None:
    """Under the first row that has numbers below an axis, or below a heading that the user gave."""
    found: list[tuple[bool, Layout]] = []
    for header in sheet.head:
        columns = columns_of(header)
        named = [column for heading in headings for column in headed(columns, heading)]
        # An axis may have no heading, and be known only by the row of units.
        if named or any(map(meanings.axis_of, columns)) or not header.cell(0):
            layout = below(sheet, header)
            keys = named or list(filter(meanings.axis_of, layout.columns))
            rows = layout.first_rows[:2]
            if len(layout.columns) > 1 and any(_are_numbers(rows, column) for column in keys):
                found.append((bool(named) or "frequency" in axes(layout), layout))
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _are_numbers(rows: Sequence[Line], column: Column) -> bool:
    """One bad cell is left for the reader to name."""
    every = all(any(map(is_numeric, row.cells)) for row in rows)
    return every and any(is_numeric(row.cell(column.index)) for row in rows)
