"""The picture that goes with each answer. matplotlib is loaded only when one is drawn."""

from __future__ import annotations

import io
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from benchlab.errors import InputError
from benchlab.quantities.units import prefix
from benchlab.records import formatting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from benchlab.analysis.capability import Capability
    from benchlab.analysis.control import ControlChart
    from benchlab.records.database.units import Failure, Yield
    from benchlab.station.stats.answer import Answer
    from benchlab.station.stats.subject import Subject

_BLUE, _PALE, _INK, _RED = "#1f63b5", "#9dbfe6", "#1c2430", "#c62828"
_MOST_BARS = 30
_drawing = threading.Lock()  # matplotlib's settings are global


def draw(answer: Answer, kind: str = "svg", *, titled: bool = False) -> bytes:
    from benchlab.report.figures import styled_figure

    if not answer.chart:
        raise InputError("There is nothing to plot.")
    with _drawing, styled_figure(figsize=(9, 3.6), dpi=150, layout="constrained") as figure:
        axes = figure.add_subplot()
        answer.chart(axes)
        if axes.get_legend_handles_labels()[1]:
            figure.legend(loc="outside lower center", ncols=6)
        if titled:
            figure.suptitle(f"{answer.title}\n{answer.origin}".strip(), weight="bold")
        file = io.BytesIO()
        figure.savefig(file, format=kind)
    return file.getvalue()


def yields(axes: Axes, groups: Sequence[Yield]) -> None:
    groups = groups[-_MOST_BARS:]
    places = range(len(groups))
    axes.bar(places, [100 * g.final_yield for g in groups], 0.6, color=_PALE, label="final")
    first = [100 * g.first_pass_yield for g in groups]
    axes.bar(places, first, 0.36, color=_BLUE, label="first pass")
    axes.set(ylim=(0, 100), ylabel="Yield (%)")
    _name_places(axes, [g.group or "(none)" for g in groups])


def pareto(axes: Axes, failures: Sequence[Failure]) -> None:
    failures = failures[:_MOST_BARS]
    places = range(len(failures))
    axes.bar_label(axes.bar(places, [f.units for f in failures], 0.6, color=_BLUE), padding=5)
    axes.set(ylim=(0, 1.08 * failures[0].units / failures[0].share), ylabel="Units")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    _name_places(axes, [f.name for f in failures])
    shares = axes.twinx()
    shares.plot(places, [100 * f.cumulative for f in failures], "o-", color=_INK)
    shares.set(ylim=(0, 108), ylabel="Cumulative share (%)")
    shares.grid(False)


def histogram(
    axes: Axes, subject: Subject, found: Capability, edges: list[float], counts: list[int]
) -> None:
    import numpy as np

    factor, name = _scale(subject)
    width = edges[1] - edges[0]
    axes.bar(
        np.divide(edges[:-1], factor),
        counts,
        width / factor,
        align="edge",
        fc=_PALE,
        ec=_BLUE,
        lw=0.5,
    )
    curves = {"within": (found.sigma_within, "-"), "overall": (found.sigma_overall, "--")}
    for label, (sigma, dashes) in curves.items():
        if sigma:
            z = np.linspace(-4, 4, 161)
            peak = found.n * width / sigma / np.sqrt(2 * np.pi)
            x, y = (found.mean + z * sigma) / factor, peak * np.exp(-(z**2) / 2)
            axes.plot(x, y, dashes, color=_BLUE, label=f"normal, σ {label}")
    for number, limit in enumerate(x for x in (found.low, found.high) if x is not None):
        axes.axvline(limit / factor, color=_RED, label="" if number else "limits")
    axes.set(xlabel=name, ylabel="Count", ylim=(0, 1.35 * max(counts)))


def control(axes: Axes, subject: Subject, chart: ControlChart) -> None:
    import numpy as np

    factor, name = _scale(subject)
    value, lower, upper = np.array([(p.value, p.lower, p.upper) for p in chart.points]).T / factor
    x = np.arange(1, len(value) + 1)
    axes.plot(x, value, "o-" if len(x) <= 300 else "-", color=_BLUE, lw=0.8)
    axes.axhline(chart.centre / factor, color=_INK, lw=0.8, label="centre")
    for side, label in ((lower, "control limits"), (upper, "")):
        axes.step(x, side, "--", where="mid", color=_RED, lw=1, label=label)
    if any(flagged := [bool(point.signal) for point in chart.points]):
        axes.plot(x[flagged], value[flagged], "X", color=_RED, ms=7, label="signal")
    axes.set(xlabel="Subgroup" if subject.groups else "In the order measured", ylabel=name)


def gauge(axes: Axes, subject: Subject) -> None:
    factor, name = _scale(subject)
    parts = {part: place for place, part in enumerate(dict.fromkeys(subject.labels))}
    readings: dict[str, list[tuple[int, float]]] = {}
    for part, who, value in zip(subject.labels, subject.groups or (), subject.values, strict=True):
        readings.setdefault(who, []).append((parts[part], value / factor))
    for number, (who, points) in enumerate(readings.items()):
        shift = 0.5 * ((number + 0.5) / len(readings) - 0.5)
        x, y = [place + shift for place, _ in points], [value for _, value in points]
        axes.plot(x, y, "os^Dv"[number % 5], ms=4.5, alpha=0.75, label=f" {_short(who)}")
    axes.set(xlabel="Part", ylabel=name)
    _name_places(axes, list(parts))


def _scale(subject: Subject) -> tuple[float, str]:
    factor, unit = prefix(max(map(abs, subject.values)), subject.limit.unit)
    return factor, f"Value ({unit})" if unit else "Value"


def _name_places(axes: Axes, names: Sequence[str]) -> None:
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right"} if len("".join(names)) > 90 else {}
    axes.set_xticks(range(len(names)), [_short(name) for name in names], **slanted)
    axes.grid(False, axis="x")
    margin = 0.6 + max(0, 4 - len(names)) / 2  # a lone bar should not fill the picture
    axes.set_xlim(-margin, len(names) - 1 + margin)


def _short(name: str) -> str:
    return formatting.printable(name if len(name) <= 24 else f"{name[:23]}…")
