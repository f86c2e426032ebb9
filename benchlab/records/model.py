"""A run's record, as `--json` prints it and every report, export and database reads it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from benchlab.quantities.judged import Attribute as Attribute
from benchlab.quantities.judged import Measurement as Measurement
from benchlab.quantities.judged import Verdict as Verdict
from benchlab.quantities.judged import numeric as numeric
from benchlab.values import Condition

# A run is in the earliest format that can hold it, so that earlier releases read all that they can.
FIRST_FORMAT, ATTRIBUTES_FORMAT = 1, 2
ATTACHMENTS = "files/attachments"  # in a run's folder: what its plans gave to `allure.attach`
# The groups of plans, and whether each takes the lab's cases.
GROUPS = {"production": False, "characterisation": True}

RunVerdict = Literal["pass", "fail", "inconclusive", "error", "aborted", "running"]

EXIT_STATUS: Mapping[RunVerdict, int] = {
    "pass": 0,
    "fail": 1,
    "error": 3,
    "aborted": 3,
    "inconclusive": 4,
}


@dataclass(slots=True)
class Outcome:
    """A test that came to its end."""

    test: str
    verdict: Verdict | Literal["skipped"]
    message: str = ""
    detail: str = ""  # a traceback
    parameters: dict[str, Condition] = field(default_factory=dict)
    description: str = ""
    labels: list[list[str]] = field(default_factory=list)  # Allure's: name and value
    start: float = 0.0  # seconds since 1970
    stop: float = 0.0
    allure: dict[str, Any] = field(default_factory=dict)  # what the plan added to Allure's result


@dataclass
class Run:
    run_id: str
    serial: str
    board: str
    simulated: bool
    started: str  # ISO 8601, with the offset from UTC
    verdict: RunVerdict = "aborted"
    finished: str | None = None
    bench_seconds: float = 0.0
    operator: str = ""
    station: str = ""
    lot: str = ""
    software: str = ""
    plans: list[str] = field(default_factory=list)
    overrides: list[str] = field(default_factory=list)  # each KEY=VALUE of --set
    guard_band: float = 1.0  # in multiples of the expanded uncertainty
    instruments: dict[str, str] = field(default_factory=dict)  # role: identity
    notes: list[str] = field(default_factory=list)  # marks: overdue calibration, a break, …
    left_out: dict[str, str] = field(default_factory=dict)  # test: reason
    errors: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)  # of a failure, most likely first
    parent: str | None = None  # the run that this one judges again
    options: dict[str, Any] = field(default_factory=dict)  # what `resume` needs to go on
    collected: int = 0  # how many tests the whole run has
    prompt: str = ""  # a question that the operator has yet to answer
    tests: list[Outcome] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)
    folder: Path | None = None
    partial: bool = False  # some of the plans' tests or cases were not run
    format: int = FIRST_FORMAT
    allure: list[dict[str, Any]] = field(default_factory=list)  # fixtures, and what is no test's
    question: dict[str, Any] = field(default_factory=dict)  # the fields of the prompt's `Question`
    answers: list[dict[str, Any]] = field(default_factory=list)  # question, kind, unit and answer
    ordered_at: str | None = None  # stands for `started` in ordering, if the clock was set back

    @property
    def failed(self) -> bool:
        """Whether the board definitely failed something, however the run ended."""
        verdicts = [*(m.verdict for m in self.measurements), *(t.verdict for t in self.tests)]
        return self.verdict == "fail" or "fail" in verdicts
