"""Repeatability: how far repeats of one measurement lie from each other."""

import statistics
from dataclasses import dataclass

from benchlab.records.formatting import as_shown
from benchlab.records.model import Measurement, Run, numeric
from benchlab.values import Condition, Setting


@dataclass(frozen=True)
class Scatter:
    name: str
    conditions: dict[str, Condition]
    unit: str
    count: int
    mean: float
    deviation: float  # the standard deviation of one reading
    uncertainty: float | None  # the largest that the readings claimed


def scatter(run: Run) -> list[Scatter]:
    """For each name, the case that scattered most; nothing unless the plans were repeated."""
    if run.options.get("repeat", 1) < 2:
        return []
    cases: dict[tuple[str, str, Setting], list[Measurement]] = {}
    for m in map(as_shown, numeric(run.measurements)):
        if m.value is not None:
            cases.setdefault((m.name, m.unit, Setting(**m.conditions)), []).append(m)
    widest: dict[tuple[str, str], Scatter] = {}
    for (name, unit, conditions), repeats in cases.items():
        values = [m.value for m in repeats if m.value is not None]
        if len(values) < 2:
            continue
        claimed = max((m.uncertainty for m in repeats if m.uncertainty is not None), default=None)
        mean, deviation = statistics.fmean(values), statistics.stdev(values)
        if (name, unit) not in widest or deviation > widest[name, unit].deviation:
            found = Scatter(name, dict(conditions), unit, len(values), mean, deviation, claimed)
            widest[name, unit] = found
    return list(widest.values())
