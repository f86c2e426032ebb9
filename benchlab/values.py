"""The values that pass between boards, measurements and records."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from benchlab.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Array: TypeAlias = "NDArray[np.float64]"
Condition = bool | int | float | str

COVERAGE_FACTOR = 2.0
ROOM_TEMPERATURE = 25.0
FOUR_KT = 4 * 1.380649e-23 * 298.15  # V²/Hz for each ohm, in the room


class Setting(Mapping[str, Any]):
    """Named conditions, such as `g=47, r3=10000`. Read them as keys or as attributes."""

    def __init__(self, **conditions: Condition) -> None:
        self._conditions = conditions

    def __getitem__(self, key: str) -> Any:
        return self._conditions[key]

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._conditions:
            raise AttributeError(f"this setting has no condition {key!r}")
        return self._conditions[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._conditions)

    def __len__(self) -> int:
        return len(self._conditions)

    def __hash__(self) -> int:
        return hash(frozenset(self._conditions.items()))

    def __or__(self, more: Mapping[str, Condition]) -> Setting:
        return Setting(**{**self._conditions, **more})

    def __repr__(self) -> str:
        return f"Setting({', '.join(f'{k}={v!r}' for k, v in self.items())})"

    def without(self, *keys: str) -> Setting:
        return Setting(**{key: value for key, value in self.items() if key not in keys})

    def matches(self, conditions: Mapping[str, Any]) -> bool:
        """Whether the two agree on every condition that both name."""
        return all(self._conditions.get(key, value) == value for key, value in conditions.items())


@dataclass(frozen=True, slots=True)
class Limit:
    """What a number must lie between; `None` leaves a side open. `source` says who asks for it.

    Text must equal `expected`, be one of a list of them, or match all of the regular expression
    `pattern`. A yes/no value must equal `expected`.
    """

    low: float | None = None
    high: float | None = None
    unit: str = ""
    nominal: float | None = field(default=None, kw_only=True)
    source: str = field(default="", kw_only=True)
    expected: bool | str | Sequence[str] | None = field(default=None, kw_only=True)
    pattern: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.expected is not None or self.pattern is not None:
            self._check_attribute()
        elif any(isinstance(side, str) for side in (self.low, self.high)):
            raise InputError('A limit\'s sides are numbers; for text, give Limit(expected="…").')
        if any(side is not None and math.isnan(side) for side in (self.low, self.high)):
            raise InputError("A limit cannot be NaN; use None for an open side.")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise InputError(f"The low limit {self.low:g} is above the high limit {self.high:g}.")

    def _check_attribute(self) -> None:
        given = (self.low, self.high, self.nominal, self.unit or None, self.expected, self.pattern)
        if sum(one is not None for one in given) > 1:
            raise InputError("A limit with `expected` or `pattern` takes nothing but a `source`.")
        if self.pattern is not None:
            try:
                re.fullmatch(self.pattern, "")
            except (re.error, TypeError) as error:
                raise InputError(f"The pattern {self.pattern!r} is wrong: {error}.") from None
            if not isinstance(self.pattern, str):
                raise InputError("Give a limit's `pattern` as text, not compiled.")
            return
        expected: Any = as_attribute(self.expected)
        if expected is None:
            many = self.expected if isinstance(self.expected, list | tuple | set) else ()
            if not (many and all(isinstance(one, str) for one in many)):
                raise InputError(
                    f"`expected` is text, a list of texts, true or false, not {self.expected!r}; "
                    "a number takes `low` and `high`."
                )
            expected = tuple(map(as_attribute, sorted(many) if isinstance(many, set) else many))
        object.__setattr__(self, "expected", expected)


def as_attribute(value: object) -> str | bool | None:
    """`value` as Python's own text or yes/no, if it is either; numpy has kinds of its own."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, str):
        return str.__str__(value)  # of an enumeration's member, the value
    return value if isinstance(value, bool) else None


@dataclass(frozen=True, slots=True)
class Term:
    """A line of an uncertainty budget: a standard uncertainty, in the reading's unit."""

    source: str
    u: float
    random: bool = False  # shrinks with a longer measurement


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """Raw samples behind a reading: seconds against volts, unless the units say otherwise."""

    name: str
    x: Array
    y: Array
    x_unit: str = "s"
    y_unit: str = "V"


@dataclass(frozen=True, slots=True)
class Reading:
    """A measured value with its uncertainty budget.

    `value` is `None` when the board gave nothing to measure (saturated, dead); `note` says why.
    With `inconclusive`, the bench or the method is why there is no value, so the board cannot fail.
    With `bound`, the bench reached its floor: the truth is "at least" or "at most" `value`.
    `longer` measures for longer and returns everything so far, pooled; it is `None` at the cap.
    """

    value: float | None
    unit: str
    budget: tuple[Term, ...] = ()
    conditions: Setting = field(default_factory=Setting, kw_only=True)
    note: str = field(default="", kw_only=True)
    inconclusive: bool = field(default=False, kw_only=True)
    bound: Literal["at least", "at most"] | None = field(default=None, kw_only=True)
    traces: tuple[Trace, ...] = field(default=(), kw_only=True, repr=False)
    longer: Callable[[], Reading] | None = field(default=None, kw_only=True, repr=False)

    @property
    def uncertainty(self) -> float | None:
        """Expanded uncertainty (k = 2), or `None` without a budget."""
        if not self.budget:
            return None
        return COVERAGE_FACTOR * math.hypot(*(term.u for term in self.budget))
