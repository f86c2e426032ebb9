"""How numbers and conditions are written for people."""

import json
from collections.abc import Mapping
from functools import lru_cache

from benchlab.quantities.conditions import unit_of
from benchlab.quantities.units import format_quantity
from benchlab.values import Condition, Limit

_LONGEST_TEXT = 200  # characters shown of a text value; the record has them all


@lru_cache(maxsize=1024)
def quantity(value: float, unit: str, digits: int = 4) -> str:
    """Such as `−4.7 mV`, with a true minus sign."""
    return format_quantity(value, unit, digits).replace("-", "−")


def condition(key: str, value: Condition) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else quantity(value, unit_of(key), 7)


def attribute(value: str | bool) -> str:
    """Text is in quotes, so that a stray space or line end shows."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return json.dumps(value[:_LONGEST_TEXT], ensure_ascii=False) + "…" * (
        len(value) > _LONGEST_TEXT
    )


def expectation(limit: Limit) -> str:
    """What a limit asks of text or of a yes/no value; empty if it asks nothing."""
    if limit.pattern is not None:
        return f"matches {limit.pattern}"
    if isinstance(limit.expected, str | bool):
        return attribute(limit.expected)
    return f"one of {', '.join(map(attribute, limit.expected))}" if limit.expected else ""


def conditions(given: Mapping[str, Condition]) -> str:
    return ", ".join(f"{key} = {condition(key, value)}" for key, value in given.items())
