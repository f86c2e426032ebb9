"""Draws the plots, as SVG.

Margins are fixed and there are no minor ticks, because working them out is most of
matplotlib's time.
"""

from __future__ import annotations

import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from benchlab.quantities.measurements import declaration
from benchlab.quantities.units import prefix
from benchlab.records import formatting
from benchlab.records.model import Measurement
from benchlab.report.grouping import varying
from benchlab.report.margin import closeness, share
from benchlab.values import ROOM_TEMPERATURE, Setting, Trace

_INK, _FAINT, _BLUE, _BAND = "#1c2430", "#667085", "#1f63b5", "#3aa76d"
_MARKS = {"fail": ("X", "#c62828"), "inconclusive": ("D", "#b26a00")}
SERIES = [_BLUE, "#e07b00", "#1b9e77", "#8e5bb5", "#7a5230", "#d4589b", "#17a2b8", "#6b7280"]
_SHARES = LinearSegmentedColormap.from_list("share", ["#6fa3dc", "#f7f8fa", "#f0a35e"])
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "benchlab",
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 8.5,
    "text.color": _INK,
    "axes.edgecolor": "#c5cbd3",
    "axes.labelcolor": _FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "grid.color": "#e9ecf0",
    "xtick.color": _FAINT,
    "ytick.color": _FAINT,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
}
_WIDTH_IN = 6.4  # a wide plot has twice this
_ONE_AT_A_TIME = threading.RLock()  # the style is global, and the station draws in many threads


@contextmanager
def styled_figure(**options: Any) -> Iterator[Figure]:
    with _ONE_AT_A_TIME, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the browser, not matplotlib, has to have the glyphs
        yield Figure(**options)


def draw(kind: str, title: str, *arguments: Any, wide: bool = False) -> bytes:
    return render(_KINDS[kind], title, *arguments, wide=wide)


def render(paint: Callable[..., None], title: str, *arguments: Any, wide: bool = False) -> bytes:
    with styled_figure(figsize=(_WIDTH_IN * (1 + wide), 4.3)) as figure:
        figure.text(0.02 / (1 + wide), 0.945, title, size=10.5, weight="bold")
        paint(figure, *arguments)
        file = io.BytesIO()
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
    return file.getvalue()


def _bode(
    figure: Figure,
    magnitude: list[Measurement],
    phase: list[Measurement],
    corners: list[Measurement],
) -> None:
    boxes = [(0.41, 0.46), (0.115, 0.25)] if phase else [(0.115, 0.755)]
    frequencies = _along(magnitude + phase, "frequency")
    closer = figure.get_figwidth() > _WIDTH_IN
    for line, (bottom, height) in zip((magnitude, phase), boxes, strict=False):
        name = "Magnitude" if line is magnitude else "Phase"
        axes = add_axes(figure, bottom, height, (0, 2) if closer else (0, 1))
        frequency_axis(axes, frequencies, labelled=bottom < 0.2)
        _between_limits(axes, line, 0.0, bars=not closer)
        axes.set_ylabel(f"{name} ({line[0].unit})")
        if line is magnitude:
            _mark_frequencies(axes, corners)
            figure.legend(loc="upper right", bbox_to_anchor=(0.99, 0.945), ncols=5)
        if closer:
            axes = add_axes(figure, bottom, height, (1, 2))
            frequency_axis(axes, frequencies, labelled=bottom < 0.2)
            _between_limits(axes, line, np.array([m.nominal for m in line], float), bars=True)
            axes.set_ylabel(f"From nominal ({line[0].unit})")


def _between_limits(axes: Axes, line: list[Measurement], origin: Any, bars: bool) -> None:
    x, (value, low, high) = _along(line, "frequency"), _columns(line) - origin
    axes.plot(x, value, "o-", color=_BLUE, label="measured")
    spread = np.array([m.uncertainty or 0.0 for m in line]) * bars
    axes.vlines(x, value - spread, value + spread, color=_BLUE, lw=1)
    if (
        np.any(origin)
        and np.isfinite(ends := np.r_[value - spread, value + spread, low, high]).any()
    ):
        pad = 0.08 * (np.nanmax(ends) - np.nanmin(ends)) or 1.0
        axes.set_ylim(np.nanmin(ends) - pad, np.nanmax(ends) + pad)
    else:
        _show_limits_nearby(axes, value, low, high)
    if np.isfinite([low, high]).any():
        floor, ceiling = axes.get_ylim()
        sides = np.nan_to_num(low, nan=floor), np.nan_to_num(high, nan=ceiling)
        limited = np.isfinite(low) | np.isfinite(high)
        band: Any = {"color": _BAND, "alpha": 0.3, "lw": 0.6, "label": "limits"}
        axes.fill_between(x[limited], sides[0][limited], sides[1][limited], **band)
    _flag(axes, line, x, value)


def _mark_frequencies(axes: Axes, corners: list[Measurement]) -> None:
    start, end = axes.get_xlim()
    for m in corners:
        if m.value and not m.bound and start < m.value < end:
            colour = _MARKS.get(m.verdict, ("", _FAINT))[1]
            axes.axvline(m.value, color=colour, ls=":", lw=1)
            text = f" {formatting.title(m.name)} \n {formatting.quantity(m.value, m.unit, 3)} "
            side = "left" if m.value**2 < start * end else "right"
            place = axes.get_xaxis_transform()
            axes.text(m.value, 0.03, text, transform=place, ha=side, size=7, color=colour)


def _cases(figure: Figure, found: list[Measurement]) -> None:
    """A row for each case: its value with U, on the span that its limits allow."""
    keys = varying(found) or list(found[0].conditions)
    cases = ({key: m.conditions[key] for key in keys if key in m.conditions} for m in found)
    labels = [textwrap.shorten(formatting.conditions(case), 70, placeholder=" …") for case in cases]
    left = 0.04 + 0.0082 * max(map(len, labels))
    axes = figure.add_axes((left, 0.115, 0.97 - left, 0.755))
    y, columns = np.arange(len(found)), _columns(found)
    factor, unit = prefix(_size(columns[0]) or _size(columns), found[0].unit)
    value, low, high = columns / factor
    spread = np.array([m.uncertainty or 0.0 for m in found]) / factor
    ends = np.r_[value - spread, value + spread, low, high]
    ends = np.r_[ends, 0.0] if np.isnan(low).all() and not unit.startswith("dB") else ends
    pad = 0.08 * (np.nanmax(ends) - np.nanmin(ends) or _size(ends) or 1.0)
    start, end = np.nanmin(ends) - pad, np.nanmax(ends) + pad
    limited = np.isfinite(low) | np.isfinite(high)
    low, high = np.nan_to_num(low, nan=start)[limited], np.nan_to_num(high, nan=end)[limited]
    axes.plot(value, y, "o", color=_BLUE, label="measured ± U")
    axes.hlines(y, value - spread, value + spread, color=_BLUE, lw=1)
    axes.barh(y[limited], high - low, 0.6, low, color=_BAND, ec=_BAND, alpha=0.3, label="limits")
    _flag(axes, found, value, y)
    margin = max(0.6, (5 - len(found)) / 2)
    axes.set(xlim=(start, end), ylim=(len(found) - 1 + margin, -margin))
    axes.set_yticks(y, labels, size=7)
    axes.grid(False, axis="y")
    axes.set_xlabel(formatting.title(found[0].name) + (f" ({unit})" if unit else ""))
    figure.legend(loc="upper right", bbox_to_anchor=(0.99, 0.945), ncols=5)


def _sweep(figure: Figure, sweep: Trace, fit: Trace) -> None:
    axes = add_axes(figure, 0.115, 0.755)
    frequency_axis(axes, sweep.x)
    every = slice(None, None, 1 + sweep.x.size // 1000)
    axes.plot(sweep.x[every], sweep.y[every], ".", color=_BLUE, label="in the file")
    axes.plot(fit.x, fit.y, color=SERIES[1], label="the board's model, where it was fitted")
    axes.set_ylabel("Magnitude (dB)")
    axes.legend(loc="lower left")


def _lines(figure: Figure, series: Mapping[Setting, list[Measurement]], axis: str) -> None:
    everything = [m for line in series.values() for m in line]
    keys = [key for key in varying(everything) if key != axis]
    labels = {c: formatting.conditions({key: c[key] for key in keys if key in c}) for c in series}
    columns = 2 if max(map(len, labels.values())) > 20 else 5
    rows = len(series) // columns + 1 if len(series) <= 16 else 0  # of the legend
    axes = add_axes(figure, 0.135 + 0.035 * rows, 0.735 - 0.035 * rows)
    size = max((abs(m.value) for m in everything if m.value is not None), default=0.0)
    factor, unit = prefix(size, everything[0].unit)
    for index, (case, line) in enumerate(series.items()):
        x, (value, low, high) = _along(line, axis), _columns(line) / factor
        colour = SERIES[index % len(SERIES)]
        label = labels[case] or "measured"
        axes.plot(x, value, "os"[index // len(SERIES) % 2] + "-", color=colour, label=label)
        if declaration(line[0].name).plot == "drift":  # it is the change from room temperature
            axes.plot([ROOM_TEMPERATURE, x[0]], [0, value[0]], color=colour)
        axes.plot(x, np.transpose([low, high]), "_--", color=colour, lw=0.8, alpha=0.6, ms=6)
        _flag(axes, line, x, value)
    _show_limits_nearby(axes, *_columns(everything) / factor)
    axes.plot([], [], "--", color=_FAINT, lw=0.8, label="limits")
    if axis == "frequency":
        frequency_axis(axes, _along(everything, axis))
    else:
        axes.set_xlabel("Temperature (°C)")
    axes.set_ylabel(formatting.title(everything[0].name) + (f" ({unit})" if unit else ""))
    if rows:
        entries = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        figure.legend(entries.values(), entries, loc="lower center", ncols=columns, fontsize=7)


def _grid(figure: Figure, found: list[Measurement], row_key: str, column_key: str) -> None:
    def ordered(key: str) -> list[Any]:
        return sorted({m.conditions[key] for m in found}, key=lambda v: (isinstance(v, str), v))

    rows, columns = ordered(row_key), ordered(column_key)
    cells = {
        (rows.index(m.conditions[row_key]), columns.index(m.conditions[column_key])): m
        for m in sorted(found, key=closeness)  # of repeats, the worst is shown
    }
    axes = add_axes(figure, 0.15, 0.74)
    shares = np.full((len(rows), len(columns)), np.nan)
    for (row, column), m in cells.items():
        used = share(m)
        shares[row, column] = np.nan if used is None else used
        number = m.note[:10] if m.value is None else formatting.quantity(m.value, m.unit)
        text = number.removesuffix(" V/V")
        style: Any = {"size": min(7.5, 62 / len(columns)), "ha": "center", "va": "center"}
        if m.verdict in _MARKS:
            corner = column - 0.48, row - 0.47
            axes.add_patch(
                Rectangle(corner, 0.96, 0.94, color=_MARKS[m.verdict][1], lw=0, zorder=2)
            )
            text, style["color"] = f"{text}\n{m.verdict}", "white"
        axes.text(column, row, text, **style)
    edges = np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
    axes.pcolormesh(*edges, shares, cmap=_SHARES, vmin=-1, vmax=1, edgecolors="white", lw=1)
    axes.set_xticks(range(len(columns)), [formatting.condition(column_key, v) for v in columns])
    axes.set_yticks(range(len(rows)), [formatting.condition(row_key, v) for v in rows])
    axes.set(xlabel=column_key, ylabel=row_key)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    key = "White is nominal; full blue is the low limit, and full orange the high one."
    figure.text(0.54, 0.018, key, size=7, color=_FAINT, ha="center")


def _pulse(figure: Figure, m: Measurement, traces: Sequence[Trace]) -> None:
    named = {trace.name: trace for trace in traces}
    pulse = named.get("pulse", traces[0])
    axes = add_axes(figure, 0.115, 0.755)
    time_unit, unit = plot_trace(axes, pulse)
    axes.set(xlabel=f"Time ({time_unit})", ylabel=f"Referred to the input ({unit})")
    if "tail" not in named:
        return
    inset = figure.add_axes((0.57, 0.42, 0.39, 0.37))
    time_unit, unit = plot_trace(inset, named["tail"])
    factor = prefix(_size(named["tail"].y), named["tail"].y_unit)[0]
    if m.value is not None:
        inset.axhline(-m.value / factor, color=_MARKS.get(m.verdict, ("", _INK))[1], lw=0.8)
    if m.high is not None and m.high < 5 * _size(named["tail"].y):
        inset.axhline(-m.high / factor, color=_BAND, ls="--", lw=1.2)
    inset.spines[:].set_visible(True)
    inset.tick_params(labelsize=7)
    inset.locator_params(nbins=4)
    inset.set_title(f"Undershoot {formatting.value(m)}\nlimit {formatting.limits(m)}", size=7.5)
    inset.set_xlabel(time_unit, size=7, labelpad=1)
    inset.set_ylabel(unit, size=7, labelpad=1)
    start, end = axes.get_xlim()
    axes.set_xlim(start, max(end, start + 3.2 * (_pulse_end(axes) - start)))  # room for the inset


def _pulse_end(axes: Axes) -> float:
    x, y = np.asarray(axes.lines[0].get_xydata()).T
    return float(x[np.abs(y) >= _size(y) / 2].max(initial=axes.get_xlim()[0]))


def plot_trace(axes: Axes, trace: Trace) -> tuple[str, str]:
    """A deep record is thinned to each short stretch's least and greatest, which loses no peak."""
    x, y = trace.x, trace.y
    if (stretch := y.size // 500) > 2:
        starts = np.arange(0, y.size, stretch)
        ends = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
        x, y = np.repeat(x[starts], 2), np.column_stack(ends).ravel()
    x_factor, x_unit = prefix(_size(x), trace.x_unit)
    y_factor, y_unit = prefix(_size(y), trace.y_unit)
    axes.plot(x / x_factor, y / y_factor, color=_BLUE, lw=1.1)
    return x_unit, y_unit


def _size(values: Any) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))


def add_axes(
    figure: Figure, bottom: float, height: float, column: tuple[int, int] = (0, 1)
) -> Axes:
    """`column` is which one, of how many."""
    axes = figure.add_axes(((column[0] + 0.11) / column[1], bottom, 0.865 / column[1], height))
    axes.yaxis.set_major_locator(MaxNLocator(max(round(10 * height), 4), steps=[1, 2, 3, 5, 10]))
    axes.yaxis.set_label_coords(-0.09, 0.5)
    return axes


def frequency_axis(axes: Axes, x: Any, labelled: bool = True) -> None:
    axes.set_xscale("log")
    axes.set_xlim(x.min() / 1.2, x.max() * 1.2)
    axes.xaxis.set_minor_locator(NullLocator())
    if x.max() < 10 * x.min():
        axes.set_xticks(np.unique(x)[:: 1 + np.unique(x).size // 8])
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if x.max() > 500 * x.min() else (1, 3)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda f, _: formatting.quantity(f, "Hz", 3)))
    axes.tick_params(labelbottom=labelled)
    axes.set_xlabel("Frequency" if labelled else "")


def _along(line: list[Measurement], axis: str) -> Any:
    return np.array([m.conditions[axis] for m in line], dtype=float)


def _columns(line: list[Measurement]) -> Any:
    """Values, low limits and high limits, with NaN for none."""
    return np.array([(m.value, m.low, m.high) for m in line], dtype=float).T


def _show_limits_nearby(axes: Axes, value: Any, low: Any, high: Any) -> None:
    """Scale to the values, and to those limits that would not flatten them."""
    if not (value := value[np.isfinite(value)]).size:
        return
    reach = max(3 * np.ptp(value), 0.5 * _size(value))
    sides = np.concatenate([low, high])
    shown = np.concatenate(
        [value, sides[(value.min() - reach < sides) & (sides < value.max() + reach)]]
    )
    if axes.dataLim.y0 <= 0 <= axes.dataLim.y1 and np.ptp(value) > 0.3 * _size(value):
        shown = np.append(shown, 0.0)
    pad = 0.08 * (np.ptp(shown) or _size(shown) or 1.0)
    axes.set_ylim(shown.min() - pad, shown.max() + pad)


def _flag(axes: Axes, line: list[Measurement], x: Any, value: Any) -> None:
    """Mark what did not pass, and what is only a bound."""
    marks = {**_MARKS, "at least": ("^", _INK), "at most": ("v", _INK)}
    for label, (marker, colour) in marks.items():
        if any(chosen := [label in (m.verdict, m.bound) for m in line]):
            axes.plot(x[chosen], value[chosen], marker, color=colour, ms=6, label=label, zorder=3)


_KINDS: dict[str, Callable[..., None]] = {
    "bode": _bode,
    "cases": _cases,
    "sweep": _sweep,
    "lines": _lines,
    "grid": _grid,
    "pulse": _pulse,
}
