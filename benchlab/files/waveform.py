"""A scope's or a simulator's record of the board's output."""

from dataclasses import replace

import numpy as np

from benchlab.files import meanings
from benchlab.files.curves import Curve, axis_column, channel_column, check_unit
from benchlab.files.headings import Column
from benchlab.files.layout import Layout
from benchlab.files.samples import read_samples
from benchlab.quantities.units import format_quantity
from benchlab.values import Array, Trace

_UNEVEN = 1.5  # the longest step over the shortest; less than this is only rounding
_EVEN_SAMPLES = 100_000  # at least, so that a record of a second keeps an edge of 10 µs


def read_waveform(layout: Layout, channel: str | None = None, step: float | None = None) -> Curve:
    """Volts against seconds. `step` is the time between rows, for a file that gives none."""
    if unused := layout.named.keys() - {"time", "output"}:
        raise layout.error(f"a waveform has a time and an output, but no {min(unused)}")
    timing = (0.0, step) if step else None if "time" in layout.named else layout.timing
    axis = layout.usual.get("sample number") if timing else axis_column(layout, "time")
    output = _output(layout, channel, axis)
    check_unit(layout, output, "output", "V")
    read = {"output": replace(output, unit=output.unit or "V")}
    if axis is None:
        (y,) = read_samples(layout, [(output, "V")])
        x = np.arange(y.size, dtype=float)
    else:
        check_unit(layout, axis, "time", "s")
        x, y = read_samples(layout, [(axis, "s"), (output, "V")])
        read |= (
            {"sample number": axis} if timing else {"time": replace(axis, unit=axis.unit or "s")}
        )
    notes = layout.account(read)
    if timing:
        x *= timing[1]
        x += timing[0]
        source = "--sample-interval" if step else "the header"
        notes.append(f"The samples are {format_quantity(timing[1], 's')} apart, as {source} says.")
    if (x[1:] < x[:-1]).any() or x[-1] <= x[0]:
        raise layout.error("the times do not rise from one row to the next")
    if layout.uneven and np.diff(x).max() > _UNEVEN * np.diff(x).min():
        x, y = _evenly_spaced(x, y)
        notes.append("The time steps are uneven, so the record was interpolated to even ones.")
    return Curve(Trace("output", x, y), notes)


def _output(layout: Layout, channel: str | None, axis: Column | None) -> Column:
    if "output" in layout.named:
        return layout.named["output"]
    others = [
        column
        for column in layout.unnamed()
        if (meanings.is_unnamed_axis(column) or not meanings.axis_of(column))
        and not (axis and axis.index == column.index)
    ]
    if channel is not None:
        return channel_column(layout, others, channel)
    if "output" in layout.usual:
        return layout.usual["output"]
    signals = list(filter(meanings.could_be_signal, others))
    outputs = [
        c for c in signals if meanings.end_of(c) == "output" and not meanings.is_predicted(c)
    ]
    found = outputs or signals
    if len(found) == 1 and meanings.end_of(found[0]) != "input":
        return found[0]
    raise layout.ask(
        "the headings do not show which column is the board's output",
        "say with --channel HEADING or --column output=NUMBER",
    )


def _evenly_spaced(x: Array, y: Array) -> tuple[Array, Array]:
    even = np.linspace(x[0], x[-1], max(x.size, _EVEN_SAMPLES))
    return even, np.interp(even, x, y)
