"""A reading with its limit and its verdict, as a run stores it."""

from dataclasses import dataclass
from typing import Literal

from benchlab.values import Condition, Term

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
