"""A test's parameters, from `parametrize` and from fixtures, as conditions of what it records."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any

import pytest

from benchlab.records import formatting
from benchlab.values import Condition, Limit, Reading, Setting

REPEAT = "_benchlab_repeat"
_LONGEST_TEXT = 60  # characters; a condition has to fit in a table's cell


def parameters_of(item: pytest.Item) -> dict[str, Any]:
    return item.callspec.params if hasattr(item, "callspec") else {}


def conditions_of(item: pytest.Item) -> dict[str, Condition]:
    """Apart from `setting`. A limit or a reading is no condition, and a mapping gives several."""
    found: dict[str, Condition] = {}
    for name, value in parameters_of(item).items():
        if name == REPEAT or isinstance(value, Limit | Reading):
            continue
        if name == "setting" and isinstance(value, Setting):
            continue
        named = isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
        for key, one in (value if named else {name: value}).items():
            if not isinstance(one, Limit | Reading):
                found[key] = _plain(one, lambda: item.callspec.id)  # type: ignore[attr-defined]
    return found


def shown(item: pytest.Item) -> dict[str, Condition]:
    """The parameters as a report lists them."""
    texts: dict[str, Condition] = {}
    for key, value in parameters_of(item).items():
        if isinstance(value, Setting):
            texts |= {k: formatting.condition(k, v) for k, v in value.items()}
        else:
            texts[key.removeprefix("_benchlab_")] = str(value)
    return texts


def _plain(value: Any, case_id: Callable[[], str]) -> Condition:
    """The same in every run: what has no short text of its own goes by pytest's id of the case."""
    if isinstance(value, Enum):
        return value.name
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, int | str):
        return value
    if isinstance(value, Real | Decimal):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    text = str(getattr(value, "__name__", value))
    return text if len(text) <= _LONGEST_TEXT and " at 0x" not in text else case_id()
