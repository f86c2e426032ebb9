"""The plots of a comparison: every run on the same axes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchlab.lab.comparison import Comparison, Row
from benchlab.quantities.measurements import declaration
from benchlab.quantities.units import prefix
from benchlab.records import formatting
from benchlab.records.journal import load_traces
from benchlab.records.model import Attribute
from benchlab.report.figures import SERIES, add_axes, frequency_axis, render
from benchlab.report.grouping import varying
from benchlab.report.plots import Plot, titled
from benchlab.values import Setting, Trace

_MOST_POINTS = 1000
_MOST_PANELS = 6  # of one name
_MARK = "#c62828"


def draw_overlays(comparison: Comparison) -> Iterator[Plot]:
    marked = " (simulated)" if all(run.simulated for run in comparison.runs) else ""
    for title, paint, arguments in _wanted(comparison):
        yield Plot(title, render(paint, title + marked, comparison.letters, *arguments), [])


def _wanted(comparison: Comparison) -> Iterator[tuple[str, Any, tuple[Any, ...]]]:
    for name, rows in comparison.by_name().items():
        rows = [row for row in rows if not any(isinstance(m, Attribute) for m in row.readings)]
        rows = [row for row in rows if row.first.unit == rows[0].first.unit]
        sweeps: dict[Setting, list[Row]] = {}
        for row in rows:
            others = dict(row.first.conditions)
            if (
                isinstance(frequency := others.pop("frequency", None), int | float)
                and frequency > 0
            ):
                sweeps.setdefault(Setting(**others), []).append(row)
        long = {case: sweep for case, sweep in sweeps.items() if len(sweep) > 3}
        for case, sweep in list(long.items())[:_MOST_PANELS]:
            sweep.sort(key=lambda row: row.first.conditions["frequency"])
            yield titled(formatting.title(name), case), _values, (sweep[:_MOST_POINTS], True)
        if not long and 1 < len(rows) <= _MOST_POINTS:
            yield formatting.title(name), _values, (rows, False)
        if (wanted := declaration(name).plot) in ("pulse", "sweep"):
            for row in rows[:_MOST_PANELS]:
                traces = [
                    next((t for t in load_traces(run, m) if t.name == wanted), None) if m else None
                    for run, m in zip(comparison.runs, row.readings, strict=True)
                ]
                if sum(trace is not None for trace in traces) > 1:
                    yield (
                        titled(formatting.title(wanted), Setting(**row.first.conditions)),
                        _traces,
                        (traces,),
                    )


def _values(figure: Figure, letters: Sequence[str], rows: Sequence[Row], swept: bool) -> None:
    """The values above, and below them each difference with its uncertainty."""
    top, bottom = add_axes(figure, 0.53, 0.35), add_axes(figure, 0.15, 0.33)
    x = np.array([r.first.conditions["frequency"] if swept else i for i, r in enumerate(rows)])
    values = np.array([[m and m.value for m in row.readings] for row in rows], dtype=float)
    changes, doubts, beyond = np.array(
        [
            [(d.value, d.uncertainty, d.beyond) if d else (None,) * 3 for d in row.differences]
            for row in rows
        ],
        dtype=float,
    ).transpose(2, 0, 1)
    unit = rows[0].first.unit
    factor, shown_in = prefix(_largest(values), unit)
    top.set_ylabel(f"Value ({shown_in})" if shown_in else "Value")
    if unit != "dB" and np.all(np.nan_to_num(values, nan=1) > 0) and _span(values) > 10:
        # Values that span decades are told apart only by their ratios.
        top.set_yscale("log")
        top.minorticks_off()
        top.yaxis.set_major_formatter("{x:g}")
        reference = np.array([[row.first.value] for row in rows], dtype=float)
        changes, doubts, unit = 100 * changes / reference, 100 * doubts / reference, "%"
    small, changed_in = prefix(_largest(changes), unit)
    bottom.set_ylabel(f"Difference ({changed_in})" if changed_in else "Difference")
    bottom.axhline(0, color=SERIES[0], lw=0.8)
    for i, letter in enumerate(letters):
        style: Any = {"color": SERIES[i], "marker": "osD^"[i % 4], "ms": 3}
        top.plot(x, values[:, i] / factor, ls="-" if swept else "", label=letter, **style)
        change, doubt = changes[:, i] / small, np.nan_to_num(doubts[:, i]) / small
        bottom.errorbar(x, change, doubt, ls="", lw=0.7, **style)
        ring: Any = {"ms": 7, "mfc": "none", "mec": _MARK, "mew": 0.8}
        bottom.plot(x[beyond[:, i] == 1], change[beyond[:, i] == 1], "o", **ring)
    top.plot([], [], "o", label="beyond its uncertainty", **ring)
    figure.legend(*top.get_legend_handles_labels(), loc="lower center", ncols=len(letters) + 1)
    for axes in (top, bottom):
        if swept:
            frequency_axis(axes, x, labelled=axes is bottom)
        else:
            _case_axis(axes, rows, labelled=axes is bottom)


def _case_axis(axes: Axes, rows: Sequence[Row], labelled: bool) -> None:
    """Cases in the order of the run, with a label wherever the slowest condition changes."""
    keys = varying([row.first for row in rows])
    if len(rows) > 8:
        keys = keys[:1]
    labels = [
        ", ".join(
            formatting.condition(key, row.first.conditions.get(key, "")) for key in keys
        ).strip(", ")
        for row in rows
    ]
    ticks = [i for i in range(len(rows)) if i == 0 or labels[i] != labels[i - 1]]
    ticks = ticks[:: 1 + len(ticks) // 11]
    axes.set_xlim(-0.7, len(rows) - 0.3)
    axes.set_xticks(ticks, [labels[i] for i in ticks], size=7)
    axes.tick_params(labelbottom=labelled)
    axes.set_xlabel(", ".join(keys) if labelled else "", labelpad=2)


def _traces(figure: Figure, letters: Sequence[str], traces: Sequence[Trace | None]) -> None:
    axes = add_axes(figure, 0.115, 0.755)
    found = [trace for trace in traces if trace]
    x, y = np.concatenate([t.x for t in found]), np.concatenate([t.y for t in found])
    factor, unit = prefix(_largest(y), found[0].y_unit)
    axes.set(xlabel="Time (s)", ylabel=unit)
    if found[0].x_unit == "Hz":
        frequency_axis(axes, x)
    for letter, colour, trace in zip(letters, SERIES, traces, strict=False):
        if trace:
            every = slice(None, None, 1 + trace.x.size // (2 * _MOST_POINTS))
            axes.plot(trace.x[every], trace.y[every] / factor, color=colour, lw=1.1, label=letter)
    axes.legend(loc="upper right")


def _largest(values: Any) -> float:
    return float(np.nan_to_num(abs(values)).max(initial=0.0))


def _span(values: Any) -> float:
    return _largest(values) * _largest(1 / values)
