"""The station's state in an operator's words."""

from __future__ import annotations

import re
import time
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from benchlab.records import formatting
from benchlab.records.model import Attribute, Measurement, Run
from benchlab.records.prompts import THEN_ENTER
from benchlab.report import has_report
from benchlab.report.margin import closeness
from benchlab.station import pace
from benchlab.station.ledger import Tally
from benchlab.station.unit import UnitTest

_ROWS = 6
_WORDS = {"error": "BENCH ERROR", "running": "TESTING"}
_ADVICE = {
    "inconclusive": "The bench could not tell. Set the board aside for an engineer.",
    "error": "This says nothing about the board. Test it again when the bench is mended.",
    "aborted": "The board has no verdict. Scan it again to test it.",
}
_PARTIAL = "Some tests were not run, so this does not count in the yield."
_DISK = "The bench and the board are not at fault. Test the board again when the disk is mended."
_END_OF_SENTENCE = re.compile(r"(?<=\.) (?=[A-Z])")


def unit(test: UnitTest, previous: Run | None) -> dict[str, Any]:
    run, running = test.run, test.verdict == "running"
    bad = [m for m in run.measurements if m.verdict != "pass"]
    verdict = "fail" if run.failed and not running else test.verdict
    latest = running or not bad
    rows = run.measurements[-_ROWS:][::-1] if latest else sorted(bad, key=closeness)[::-1][:_ROWS]
    return {
        "serial": test.serial,
        "run_id": test.folder.name,
        "shown_serial": formatting.printable(test.serial),
        "verdict": verdict,
        "broken_off": test.verdict in ("aborted", "error"),
        "superseded": test.superseded,
        "word": "STOPPING" if running and test.aborting else _word(verdict, run.partial),
        "done": len(run.tests),
        "total": run.collected,
        "seconds_left": pace.seconds_left(run, previous, time.time()) if running else None,
        "measured": len(run.measurements),
        "not_passed": len(bad),
        "tally": formatting.tally(run),
        "rows_title": "Latest measurements" if latest else "Not passed, worst first",
        "rows": [_row(m) for m in rows],
        "prompt": _prompt(test) if test.prompt_id else None,
        "cause": (verdict == "error" and test.disk_trouble) or _cause(verdict, run, bad),
        "advice": _advice(test),
        "report": _report(test.folder),
    }


def tally(counted: Tally, out: Path) -> dict[str, Any]:
    shift = counted.shift
    return {
        "shift": {
            "since": f"{counted.since:%H:%M}" if counted.since else "",
            "units": shift.units if shift else 0,
            "first_pass_yield": shift and shift.first_pass_yield,
            "final_yield": shift and shift.final_yield,
        },
        "recent": [
            {
                "serial": visit.serial,
                "time": f"{visit.started:%H:%M}",
                "shown_serial": formatting.printable(visit.serial),
                "verdict": "fail" if visit.failed else visit.verdict,
                "word": _word("fail" if visit.failed else visit.verdict, visit.kind == "partial"),
                "report": _report(out / visit.folder),
            }
            for visit in reversed(counted.recent)
        ],
    }


def _prompt(test: UnitTest) -> dict[str, Any]:
    question = test.question
    steps = [question.text]
    if question.kind == "action":
        steps = _END_OF_SENTENCE.split(question.text.removesuffix(THEN_ENTER))
    buttons = [("y", "Yes"), ("n", "No")] if question.kind == "yes_no" else question.keys()
    address = f"/api/picture?{urlencode({'prompt': test.prompt_id})}"
    return {
        "id": test.prompt_id,
        "text": question.text,
        "kind": question.kind,
        "steps": steps,
        "line": question.as_line(),
        "unit": question.unit,
        "choices": [{"key": key, "label": label} for key, label in buttons],
        "picture": address if question.picture else None,
    }


def _advice(test: UnitTest) -> str:
    run = test.run
    if run.failed and test.verdict == "aborted":
        return "The test was aborted, but the board had already failed."
    if run.failed and test.verdict == "error":
        error = test.disk_trouble or _cause("error", run, [])
        return f"The board had already failed when there was a bench error. {error}".strip()
    if test.disk_trouble:
        return _DISK
    return _ADVICE.get(test.verdict, _PARTIAL * (run.partial and test.verdict == "pass"))


def _word(verdict: str, partial: bool) -> str:
    if partial and verdict == "pass":
        return "PARTIAL PASS"
    return _WORDS.get(verdict, verdict.upper())


def _row(m: Measurement) -> dict[str, str]:
    return {
        "name": formatting.title(m.name),
        "conditions": formatting.conditions(m.conditions),
        "value": formatting.value(m),
        "limits": "the expected form" if _has_pattern(m) else formatting.limits(m),
        "verdict": m.verdict,
    }


def _has_pattern(m: Measurement) -> bool:
    """A regular expression tells an operator nothing; the report has it."""
    return isinstance(m, Attribute) and m.pattern is not None


def _sentence(m: Measurement) -> str:
    if _has_pattern(m) and m.value is not None and m.verdict == "fail":
        return f"{formatting.label(m)}: {formatting.value(m)} is not of the expected form"
    return formatting.sentence(m).replace(f", limit {formatting.limits(m)}" * _has_pattern(m), "")


def _cause(verdict: str, run: Run, bad: list[Measurement]) -> str:
    broken = [t.message for t in run.tests if t.verdict == verdict and t.message]
    causes = []
    if verdict in ("error", "aborted"):
        causes = [*run.errors, *broken]
    elif verdict in ("fail", "inconclusive"):
        alike = [m for m in bad if m.verdict == verdict]
        causes = [f"Likely cause: {cause}" for cause in run.causes]
        causes += [_sentence(max(alike, key=closeness))] if alike else broken
    return causes[0].partition("\n")[0] if causes else ""


def _report(folder: Path) -> str | None:
    return f"/runs/{folder.name}/report" if has_report(folder) else None
