"""Sets runs side by side, and finds the differences that their uncertainty cannot explain."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from benchlab.errors import InputError
from benchlab.records.model import Attribute, Measurement, Run
from benchlab.records.verdict import worst
from benchlab.values import Setting

FORMAT = 1
MOST_RUNS = 8  # each has its own colour


@dataclass(frozen=True)
class Difference:
    """From the first run that has the measurement. `beyond` is `None` if nobody can tell."""

    value: float | None
    uncertainty: float | None  # expanded, taking the two readings as independent
    beyond: bool | None


@dataclass(frozen=True)
class Row:
    """One measurement in each run; `None` where a run lacks it."""

    readings: Sequence[Measurement | None]
    differences: Sequence[Difference | None]

    @property
    def first(self) -> Measurement:
        return next(m for m in self.readings if m)

    @property
    def shared(self) -> bool:
        return any(self.differences)

    @property
    def differs(self) -> bool:
        return any(d.beyond for d in self.differences if d)

    @property
    def undecided(self) -> bool:
        return not self.differs and any(d.beyond is None for d in self.differences if d)

    @property
    def excess(self) -> float:
        """The largest difference, in multiples of its uncertainty."""
        marked = [d for d in self.differences if d and d.beyond]
        sizes = (
            abs(d.value) / d.uncertainty if d.value and d.uncertainty else math.inf for d in marked
        )
        return max(sizes, default=0.0)


@dataclass(frozen=True)
class Comparison:
    runs: Sequence[Run]
    rows: Sequence[Row]

    @property
    def letters(self) -> list[str]:
        return [chr(ord("A") + index) for index in range(len(self.runs))]

    def by_name(self) -> dict[str, list[Row]]:
        """The rows that two runs at least have."""
        named: dict[str, list[Row]] = {}
        for row in self.rows:
            if row.shared:
                named.setdefault(row.first.name, []).append(row)
        return named


def compare(runs: Sequence[Run]) -> Comparison:
    if not 2 <= len(runs) <= MOST_RUNS:
        raise InputError(f"Give from 2 to {MOST_RUNS} runs to compare, not {len(runs)}.")
    found: dict[tuple[str, str, Setting], list[list[Measurement]]] = {}
    for index, run in enumerate(runs):
        for m in run.measurements:
            key = m.name, m.unit, Setting(**m.conditions)
            found.setdefault(key, [[] for _ in runs])[index].append(m)
    rows = [_row([_pooled(repeats) for repeats in by_run]) for by_run in found.values()]
    if not any(row.shared for row in rows):
        raise InputError("These runs have no measurement in common under the same conditions.")
    return Comparison(runs, rows)


def to_json(comparison: Comparison) -> dict[str, Any]:
    def fields(source: object, *names: str) -> dict[str, Any]:
        return {name: getattr(source, name) for name in names}

    def entry(m: Measurement, difference: Difference | None) -> dict[str, Any]:
        own = fields(m, "value", "uncertainty", "bound", "verdict")
        return own | {"difference": difference and asdict(difference)}

    about = "run_id", "serial", "board", "overrides", "simulated", "started", "verdict"
    return {
        "format": FORMAT,
        "runs": [fields(run, *about) for run in comparison.runs],
        "measurements": [
            {
                **fields(row.first, "name", "conditions", "unit"),
                "differs": None if row.undecided or not row.shared else row.differs,
                "readings": [
                    m and entry(m, d) for m, d in zip(row.readings, row.differences, strict=True)
                ],
            }
            for row in comparison.rows
        ],
    }


def _pooled(repeats: list[Measurement]) -> Measurement | None:
    """The mean of repeats. They share the instruments' errors, so its uncertainty is no less."""
    if len(repeats) < 2 or any(
        m.value is None or m.bound or isinstance(m, Attribute) for m in repeats
    ):
        return max(repeats, key=lambda m: m.verdict != "pass", default=None)
    return replace(
        repeats[0],
        value=statistics.fmean(m.value for m in repeats if m.value is not None),
        uncertainty=max((m.uncertainty for m in repeats if m.uncertainty), default=None),
        verdict=worst(m.verdict for m in repeats),
    )


def _row(readings: list[Measurement | None]) -> Row:
    first = next(index for index, m in enumerate(readings) if m)
    reference = readings[first]
    assert reference
    return Row(
        readings,
        [_difference(reference, m) if m and i > first else None for i, m in enumerate(readings)],
    )


def _difference(a: Measurement, b: Measurement) -> Difference:
    if a.value is None or b.value is None:
        return Difference(None, None, True if a.value != b.value else None)
    if isinstance(a, Attribute) or isinstance(b, Attribute):
        return Difference(None, None, repr(a.value) != repr(b.value))
    change = b.value - a.value
    doubt = math.hypot(a.uncertainty or 0.0, b.uncertainty or 0.0)
    lower, upper = (a, b) if change > 0 else (b, a)
    stated = all(m.uncertainty is not None or m.bound for m in (a, b))
    if not (a.bound or b.bound) and abs(change) <= doubt:
        return Difference(change, doubt if stated else None, False)
    # A bound that points at the other reading leaves room for them to be equal.
    apart = abs(change) > doubt and lower.bound != "at least" and upper.bound != "at most"
    return Difference(change, doubt if stated else None, True if stated and apart else None)
