"""Answers about one measurement: capability, control and the gauge itself."""

from __future__ import annotations

import math
from dataclasses import asdict
from functools import partial
from typing import Any

from benchlab.analysis.capability import capability as find_capability
from benchlab.analysis.capability import histogram
from benchlab.analysis.control import control_chart
from benchlab.records.formatting import quantity
from benchlab.station.stats import charts
from benchlab.station.stats.answer import Answer, bar
from benchlab.station.stats.subject import Subject

_ENOUGH = 30  # values; with fewer, Cpk is uncertain by more than a quarter
_COMPONENTS = {"grr": "Gauge R&R", "operator": "– operator", "interaction": "– part × operator"}


def capability(subject: Subject) -> Answer:
    found = find_capability(subject.values, subject.limit, subject.groups)
    show = partial(quantity, unit=subject.limit.unit)
    edges, counts = histogram(subject.values)
    indices = {"Cp": found.cp, "Cpk": found.cpk, "Pp": found.pp, "Ppk": found.ppk}
    limits = {"Low limit": found.low, "High limit": found.high}
    notes = [*subject.notes]
    if found.low is None and found.high is None:
        notes.append("There is no limit, and so no index.")
    elif not found.sigma_within:
        notes.append("The values show no short-term spread; is the resolution too coarse?")
    elif found.n < _ENOUGH:
        notes.append(f"With fewer than {_ENOUGH} values, the indices are only rough.")
    digits = _digits(found.mean, found.sigma_overall)
    return _answer(
        "Capability",
        subject,
        asdict(found) | {"histogram": {"edges": edges, "counts": counts}},
        figures=[
            *((name, "none" if x is None else f"{x:.2f}") for name, x in indices.items()),
            ("Values", str(found.n)),
            ("Mean", show(found.mean, digits=digits)),
            ("σ within", show(found.sigma_within, digits=3)),
            ("σ overall", show(found.sigma_overall, digits=3)),
            *((name, show(x, digits=digits)) for name, x in limits.items() if x is not None),
            ("Outside the limits", str(found.outside)),
        ],
        columns=["From", "To", "Count", ""],
        rows=[
            [show(a, digits=digits), show(b, digits=digits), str(n), bar(n / max(counts))]
            for a, b, n in zip(edges, edges[1:], counts, strict=False)
        ],
        notes=notes,
        chart=lambda axes: charts.histogram(axes, subject, found, edges, counts),
    )


def control(subject: Subject) -> Answer:
    chart = control_chart(subject.values, subject.groups)
    labels = list(dict.fromkeys(subject.groups)) if subject.groups else subject.labels
    points = list(zip(labels, chart.points, strict=True))
    last = chart.points[-1]
    digits = _digits(chart.centre, last.upper - chart.centre)
    show = partial(quantity, unit=subject.limit.unit, digits=digits)
    signals = [[label, show(point.value), point.signal] for label, point in points if point.signal]
    return _answer(
        "Control chart",
        subject,
        {"centre": chart.centre, "points": [{"label": label, **asdict(p)} for label, p in points]},
        figures=[
            ("Points", str(len(points))),
            ("Centre", show(chart.centre)),
            ("Lower control limit", show(last.lower)),
            ("Upper control limit", show(last.upper)),
            ("Signals", str(len(signals))),
        ],
        columns=["Point", "Value", "Signal"],
        rows=signals,
        notes=subject.notes,
        chart=lambda axes: charts.control(axes, subject, chart),
    )


def gauge(subject: Subject) -> Answer:
    from benchlab.analysis.grr import gauge_study

    trials = zip(subject.labels, subject.groups or (), subject.values, strict=True)
    study = gauge_study(trials, subject.limit)
    notes = [*subject.notes]
    if study.ndc is None:
        notes.append("The gauge showed no spread at all; is its resolution too coarse?")
    elif study.ndc < 5:
        notes.append("The gauge tells fewer than 5 categories of these parts apart.")
    return _answer(
        "Gauge R&R",
        subject,
        asdict(study),
        figures=[
            ("Gauge R&R", f"{study.percent_grr:.1f} %"),
            ("Verdict", study.verdict),
            ("Distinct categories", str(study.ndc or "none")),
            ("Parts × operators × trials", f"{study.parts} × {study.operators} × {study.trials}"),
        ],
        columns=["Source", "σ", "Of the study", "Of the tolerance"],
        rows=[
            [
                _COMPONENTS.get(name, name.capitalize()),
                quantity(c.sigma, subject.limit.unit, 3),
                f"{c.percent_study:.1f} %",
                "" if c.percent_tolerance is None else f"{c.percent_tolerance:.1f} %",
            ]
            for name, c in study.components.items()
        ],
        notes=notes,
        chart=lambda axes: charts.gauge(axes, subject),
    )


def _answer(question: str, subject: Subject, data: dict[str, Any], **shown: Any) -> Answer:
    data = {**subject.identity, "unit": subject.limit.unit, **data}
    return Answer(f"{question}: {subject.title}", data, subject.source, **shown)


def _digits(size: float, spread: float) -> int:
    """Enough significant digits to show the spread."""
    return int(min(max(math.log10(abs(size) / spread) + 3, 4), 12)) if size and spread else 4
