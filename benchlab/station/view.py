"""The station's state in an operator's words."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

from benchlab.records import formatting
from benchlab.records.model import Measurement, Run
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


def unit(test: UnitTest, previous: Run | None) -> dict[str, Any]:
    run, running = test.run, test.verdict == "running"
    bad = [m for m in run.measurements if m.verdict != "pass"]
    latest = running or not bad
    rows = run.measurements[-_ROWS:][::-1] if latest else sorted(bad, key=closeness)[::-1][:_ROWS]
    return {
        "serial": test.serial,
        "run_id": test.folder.name,
        "verdict": test.verdict,
        "word": "STOPPING" if running and test.aborting else _word(test.verdict, run.partial),
        "done": len(run.tests),
        "total": run.collected,
        "seconds_left": pace.seconds_left(run, previous, time.time()) if running else None,
        "measured": len(run.measurements),
        "not_passed": len(bad),
        "tally": formatting.tally(run),
        "rows_title": "Latest measurements" if latest else "Not passed, worst first",
        "rows": [_row(m) for m in rows],
        "prompt": {"id": test.prompt_id, "text": run.prompt} if test.prompt_id else None,
        "cause": _cause(test.verdict, run, bad),
        "advice": _ADVICE.get(test.verdict, _PARTIAL if run.partial and not running else ""),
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
                "verdict": visit.verdict,
                "word": _word(visit.verdict, visit.kind == "partial"),
                "report": _report(out / visit.folder),
            }
            for visit in reversed(counted.recent)
        ],
    }


def _word(verdict: str, partial: bool) -> str:
    if partial and verdict == "pass":
        return "PARTIAL PASS"
    return _WORDS.get(verdict, verdict.upper())


def _row(m: Measurement) -> dict[str, str]:
    return {
        "name": formatting.title(m.name),
        "conditions": formatting.conditions(m.conditions),
        "value": formatting.value(m),
        "limits": formatting.limits(m),
        "verdict": m.verdict,
    }


def _cause(verdict: str, run: Run, bad: list[Measurement]) -> str:
    broken = [t.message for t in run.tests if t.verdict == verdict and t.message]
    causes = []
    if verdict in ("error", "aborted"):
        causes = [*run.errors, *broken]
    elif verdict in ("fail", "inconclusive"):
        causes = [f"Likely cause: {cause}" for cause in run.causes]
        causes += [formatting.sentence(max(bad, key=closeness))] if bad else broken
    return causes[0].partition("\n")[0] if causes else ""


def _report(folder: Path) -> str | None:
    return f"/runs/{folder.name}/report" if has_report(folder) else None
