"""How numbers and conditions are written for people."""

from collections.abc import Mapping
from functools import lru_cache

from benchlab.quantities.conditions import unit_of
from benchlab.quantities.units import format_quantity
from benchlab.values import Condition


@lru_cache(maxsize=1024)
def quantity(value: float, unit: str, digits: int = 4) -> str:
    """Such as `−4.7 mV`, with a true minus sign."""
    return format_quantity(value, unit, digits).replace("-", "−")


def condition(key: str, value: Condition) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else quantity(value, unit_of(key), 7)


def conditions(given: Mapping[str, Condition]) -> str:
    return ", ".join(f"{key} = {condition(key, value)}" for key, value in given.items())
