"""Sorts measurements by their names and conditions."""

from collections.abc import Iterable, Sequence

from benchlab.records.model import Measurement


def by_name(measurements: Iterable[Measurement]) -> dict[str, list[Measurement]]:
    named: dict[str, list[Measurement]] = {}
    for m in measurements:
        named.setdefault(m.name, []).append(m)
    return named


def varying(measurements: Sequence[Measurement]) -> list[str]:
    """The conditions that tell these measurements apart."""
    keys = dict.fromkeys(key for m in measurements for key in m.conditions)
    return [key for key in keys if len({m.conditions.get(key) for m in measurements}) > 1]
