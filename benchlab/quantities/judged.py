"""A reading with its limit and its verdict, as a run stores it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from benchlab.values import Condition, Limit, Term

Verdict = Literal["pass", "fail", "inconclusive", "error"]
# The notes of a reading for which the board gave no number.
SATURATED, NO_RESPONSE = "saturated", "no response"


@dataclass(slots=True)
class Measurement:
    name: str
    conditions: dict[str, Condition]
    value: float | None
    unit: str
    uncertainty: float | None  # expanded, k = 2
    low: float | None
    high: float | None
    verdict: Verdict
    nominal: float | None = None
    source: str = ""  # of the limit
    note: str = ""
    bound: Literal["at least", "at most"] | None = None
    budget: tuple[Term, ...] = ()
    waveforms: str | None = None  # a file in the run's folder
    test: str = ""
    bench_seconds: float = 0.0  # when it was taken
    limit_from: Literal["board", "plan"] | None = None  # who chose the limit, where that is known

    @property
    def limit(self) -> Limit:
        return Limit(self.low, self.high, self.unit, nominal=self.nominal, source=self.source)

    @property
    def limited(self) -> bool:
        """Whether it was judged, and not only logged."""
        return self.low is not None or self.high is not None


@dataclass(slots=True)
class Attribute(Measurement):
    """Text or a yes/no value. Whatever does arithmetic takes only the `numeric` measurements."""

    value: str | bool | None  # type: ignore[assignment]
    expected: bool | str | Sequence[str] | None = None
    pattern: str | None = None

    def __post_init__(self) -> None:
        self.expected = self.limit.expected  # JSON gives a list for a tuple

    @property
    def limit(self) -> Limit:
        return Limit(expected=self.expected, pattern=self.pattern, source=self.source)

    @property
    def limited(self) -> bool:
        return self.expected is not None or self.pattern is not None


def numeric(measurements: Iterable[Measurement]) -> list[Measurement]:
    return [m for m in measurements if not isinstance(m, Attribute)]
