"""Sorts measurements by their names and conditions, and tests by why they were not run."""

from collections.abc import Iterable, Sequence

from benchlab.records.model import Measurement, Run


def by_name(measurements: Iterable[Measurement]) -> dict[str, list[Measurement]]:
    named: dict[str, list[Measurement]] = {}
    for m in measurements:
        named.setdefault(m.name, []).append(m)
    return named


def varying(measurements: Sequence[Measurement]) -> list[str]:
    """The conditions that tell these measurements apart."""
    keys = dict.fromkeys(key for m in measurements for key in m.conditions)
    return [key for key in keys if len({m.conditions.get(key) for m in measurements}) > 1]


def not_tested(run: Run) -> dict[str, list[str]]:
    """The tests by the reason for each, without those of what the board never specifies."""
    reasons = {t: why for t, why in run.left_out.items() if " does not specify " not in why}
    reasons |= {t.test: f"skipped: {t.message}" for t in run.tests if t.verdict == "skipped"}
    tests: dict[str, list[str]] = {}
    for test, reason in reasons.items():
        tests.setdefault(reason, []).append(test)
    return tests
