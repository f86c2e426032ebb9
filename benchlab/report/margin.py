"""Where a value lies between its limits."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

from benchlab.records.model import Attribute, Measurement


def share(m: Measurement, value: float | None = None) -> float | None:
    """The signed share of its allowance that the value uses: 0 at nominal, ±1 at a limit.

    `None` if there is no value, or nothing to measure the allowance from.
    """
    if isinstance(m, Attribute):
        return None
    value = m.value if value is None else value
    two_sided = m.low is not None and m.high is not None
    middle = (m.low or 0) / 2 + (m.high or 0) / 2 if two_sided else 0.0
    centre = next((c for c in (m.nominal, middle) if c is not None and _inside(m, c)), None)
    sides = [side for side in (m.low, m.high) if side is not None]
    if value is None or centre is None or not sides:
        return None
    return (value - centre) / abs(sides[-1 if value > centre else 0] - centre)


def closeness(m: Measurement) -> tuple[bool, bool, float]:
    """A key that puts the worst measurement last."""
    used = share(m)
    if used is None:
        lead = 0.0 if m.value is None or m.low is None else m.low - m.value
        return m.verdict == "fail", m.verdict != "pass", lead
    towards = -used if m.high is None else used if m.low is None else abs(used)
    return m.verdict == "fail", m.verdict != "pass", towards


def worst_failures(measurements: list[Measurement], most: int) -> tuple[list[Measurement], int]:
    """The worst few that did not pass, and how many more did not. Names take turns for a place."""
    bad = sorted((m for m in measurements if m.verdict != "pass"), key=closeness, reverse=True)
    turns: defaultdict[str, Iterator[int]] = defaultdict(itertools.count)
    ranked = sorted(bad, key=lambda m: (next(turns[m.name]), m.verdict != "fail"))
    chosen = sorted(ranked[:most], key=lambda m: (m.verdict != "fail", m.name))
    return chosen, len(bad) - len(chosen)


def first_few(measurements: list[Measurement], most: int) -> list[Measurement]:
    """All of them in order or, of too many to list, those that did not pass first."""
    if len(measurements) <= most:
        return measurements
    return sorted(measurements, key=lambda m: m.verdict == "pass")[:most]


def _inside(m: Measurement, value: float) -> bool:
    return (m.low is None or m.low < value) and (m.high is None or value < m.high)
