"""The decision rule: ILAC-G8's guard band, with *inconclusive* where the bench cannot tell."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

from benchlab.errors import InputError
from benchlab.records.model import Attribute, Measurement, Run, Verdict
from benchlab.values import Condition, Limit, Reading, as_attribute

Value = Reading | SupportsFloat | str

_WORST_FIRST: tuple[Verdict, ...] = ("error", "fail", "inconclusive", "pass")


def judge(
    name: str,
    reading: Value,
    limit: Limit | None,
    conditions: Mapping[str, Any],
    guard_band: float = 1.0,
) -> Measurement:
    """Pass inside the limit by `guard_band` × U, fail beyond it by as much, else inconclusive.

    A plain number has the limit's unit and no uncertainty. Without a limit, any number passes.
    """
    attribute = as_attribute(reading.value if isinstance(reading, Reading) else reading)
    if attribute is not None or _wants(limit) in ("text", "yes or no"):
        return _judge_attribute(name, reading, attribute, limit or Limit(), conditions)
    if not isinstance(reading, Reading):
        reading = Reading(_number(name, reading), limit.unit if limit else "")
    if limit is None:
        limit = Limit(unit=reading.unit)
    if reading.unit != limit.unit:
        raise InputError(
            f"{name} was measured in {reading.unit or 'plain numbers'}, "
            f"but its limit is in {limit.unit or 'plain numbers'}."
        )
    value, uncertainty, note = _finite(reading.value), reading.uncertainty, reading.note
    verdict: Verdict
    if value is None:
        verdict = "inconclusive" if reading.inconclusive else "fail"
        note = note or ("no value" if reading.value is None else f"the value is {reading.value}")
    elif reading.inconclusive:
        verdict = "inconclusive"
    else:
        margin = guard_band * uncertainty if guard_band and uncertainty else 0.0
        verdict = _decide(
            -math.inf if reading.bound == "at most" else value - margin,
            math.inf if reading.bound == "at least" else value + margin,
            limit,
        )
    return Measurement(
        name,
        plain_conditions(conditions),
        value,
        reading.unit,
        _finite(uncertainty),
        _finite(limit.low),
        _finite(limit.high),
        verdict,
        _finite(limit.nominal),
        limit.source,
        note,
        reading.bound,
        tuple(term for term in reading.budget if math.isfinite(term.u)),
    )


def _judge_attribute(
    name: str, given: Value, value: str | bool | None, limit: Limit, conditions: Mapping[str, Any]
) -> Attribute:
    reading = given if isinstance(given, Reading) else Reading(None, "")
    missing = reading is given and reading.value is None
    kind = "text" if isinstance(value, str) else "yes or no" if value is not None else None
    if not missing and _wants(limit) not in (None, kind):
        shown = repr(reading.value if reading is given else given)[:60]
        advice = {"text": '; give Limit(expected="…")', "yes or no": "; give Limit(expected=True)"}
        raise InputError(
            f"The limit of {name} is for {_wants(limit)}, but its value is {shown}"
            f"{advice.get(kind or '', '') if _wants(limit) == 'a number' else ''}."
        )
    if value is None or reading.inconclusive:
        passed = False
    elif limit.pattern is not None:
        passed = bool(re.fullmatch(limit.pattern, str(value)))
    elif isinstance(limit.expected, tuple):
        passed = value in limit.expected
    else:
        passed = limit.expected in (None, value)
    return Attribute(
        name,
        plain_conditions(conditions),
        value,
        unit="",
        uncertainty=None,
        low=None,
        high=None,
        verdict="pass" if passed else "inconclusive" if reading.inconclusive else "fail",
        source=limit.source,
        note=reading.note or "no value" * missing,
        expected=limit.expected,
        pattern=limit.pattern,
    )


def _wants(limit: Limit | None) -> str | None:
    """The kind of value that a limit is for; `None` if it would take any."""
    if limit is None:
        return None
    if limit.expected is not None or limit.pattern is not None:
        return "yes or no" if isinstance(limit.expected, bool) else "text"
    return "a number" if limit.unit or (limit.low, limit.high) != (None, None) else None


def plain_conditions(conditions: Mapping[str, Any]) -> dict[str, Condition]:
    return {key: _condition(key, condition) for key, condition in conditions.items()}


def worst(verdicts: Iterable[str]) -> Verdict:
    """The verdict of several together; `pass` if there are none."""
    found = set(verdicts)
    return next((verdict for verdict in _WORST_FIRST if verdict in found), "pass")


def run_verdict(run: Run) -> Verdict:
    """The verdict of a run that came to its end. One that measured nothing is an error."""
    verdict = worst([*(m.verdict for m in run.measurements), *(t.verdict for t in run.tests)])
    return "error" if run.errors or (verdict == "pass" and not run.measurements) else verdict


def _decide(least: float, most: float, limit: Limit) -> Verdict:
    """Judge a truth known to lie between `least` and `most`."""
    low = -math.inf if limit.low is None else limit.low
    high = math.inf if limit.high is None else limit.high
    if low <= least and most <= high:
        return "pass"
    return "fail" if most < low or least > high else "inconclusive"


def _number(name: str, value: object) -> float:
    try:
        if isinstance(value, int | float) or hasattr(value, "__float__"):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"The value of {name} must be one number, text, True, False or a Reading, "
        f"not {value!r:.60}."
    )


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None


def _condition(key: str, value: Any) -> Condition:
    """`value` as JSON can hold it; numpy's scalars become Python's."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise InputError(f"The condition {key} must be text or a finite number, not {value!r:.60}.")
