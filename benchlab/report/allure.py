"""Allure results, written from the record so that resumed and judged runs have them too."""

import csv
import io
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from allure_commons import model2 as allure
from allure_commons.logger import AllureFileLogger
from allure_commons.utils import md5, uuid4

from benchlab.errors import BenchError
from benchlab.records import formatting
from benchlab.records.model import Measurement, Outcome, Run
from benchlab.records.verdict import worst
from benchlab.report.margin import first_few
from benchlab.report.plots import Plot

ALLURE_RESULTS = "allure-results"
ALLURE_REPORT = "allure-report"

_STATUS = {
    "pass": "passed",
    "fail": "failed",
    "inconclusive": "unknown",
    "error": "broken",
    "skipped": "skipped",
}
_CATEGORIES = [
    {"name": "The board failed", "matchedStatuses": ["failed"]},
    {"name": "Inconclusive: the bench could not tell", "matchedStatuses": ["unknown"]},
    {"name": "Bench or plan error: says nothing of the board", "matchedStatuses": ["broken"]},
]
_MOST_STEPS, _MOST_ROWS = 100, 1000  # of a test; the journal has them all


def write_allure_results(run: Run, plots: Sequence[Plot], folder: Path) -> None:
    logger = AllureFileLogger(folder, clean=True)
    written: dict[bytes, Path] = {}

    def attach(name: str, body: bytes, suffix: str, kind: str) -> allure.Attachment:
        # Allure shows a file in one test only, so a plot that many tests share is linked.
        path = folder / allure.ATTACHMENT_PATTERN.format(prefix=uuid4(), ext=suffix)
        try:
            path.hardlink_to(written[body])
        except (KeyError, OSError):
            path.write_bytes(body)
            written[body] = path
        return allure.Attachment(name, path.name, kind)

    shown = [set(map(id, plot.shows)) for plot in plots]
    for outcome, taken in _tests(run):
        result = _result(run, outcome, taken)
        for plot, shows in zip(plots, shown, strict=True):
            if not shows.isdisjoint(map(id, taken)):
                result.attachments.append(attach(plot.title, plot.svg, "svg", "image/svg+xml"))
        listed = first_few(taken, _MOST_ROWS)
        part = f" ({len(listed)} of {len(taken)})" if listed is not taken else ""
        for name, rows in {"Measurements": _values(listed), "Budgets": _budgets(listed)}.items():
            if len(rows) > 1:
                result.attachments.append(attach(name + part, _csv(rows), "csv", "text/csv"))
        logger.report_result(result)
    (folder / "categories.json").write_text(json.dumps(_CATEGORIES), encoding="ascii")
    (folder / "environment.properties").write_text(_environment(run), encoding="utf-8")


def build_allure_report(folder: Path) -> Path | None:
    """Build the report of the run in `folder`, as one page; `None` without the `allure` command."""
    if not (command := shutil.which("allure")):
        return None
    # The command finds its results by a glob pattern, which a user's path might upset.
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(folder / ALLURE_RESULTS, Path(scratch, ALLURE_RESULTS))

        def call(*arguments: str) -> subprocess.CompletedProcess[str]:
            return subprocess.run(
                [command, *arguments],
                cwd=scratch,
                env={**os.environ, "ALLURE_NO_ANALYTICS": "true"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
            )

        verb = "generate" if call("--version").stdout.startswith("2.") else "allure2"
        done = call(verb, ALLURE_RESULTS, "--single-file", "--output", ALLURE_REPORT)
        built = Path(scratch, ALLURE_REPORT, "index.html")
        if done.returncode or not built.is_file():
            said = " ".join((done.stderr or done.stdout).split())[:200]
            raise BenchError(f"The allure command built no report: {said or 'it said nothing'}")
        return Path(shutil.move(built, folder / f"{ALLURE_REPORT}.html"))


def _tests(run: Run) -> Iterator[tuple[Outcome, list[Measurement]]]:
    """Each test with its measurements, and one more for a bad end that no test shows."""
    taken: dict[str, list[Measurement]] = {}
    for m in run.measurements:
        taken.setdefault((run.collected and m.test) or m.name, []).append(m)
    for outcome in run.tests:
        yield outcome, taken.pop(outcome.test, [])
    end = datetime.fromisoformat(run.finished or run.started).timestamp()
    troubles = [error for error in run.errors if all(t.message != error for t in run.tests)]
    if run.verdict == "aborted":
        troubles.append(f"Aborted after {len(run.tests)} of {run.collected} tests.")
    for test, found in taken.items():
        if run.collected and found[0].test:
            yield Outcome(test, "error", "The test was broken off.", start=end, stop=end), found
        else:  # judged from a file, or measured by no plan: each name stands for a test
            verdict, message = worst(m.verdict for m in found), formatting.not_passed(found)
            yield Outcome(test, verdict, message, start=end, stop=end), found
    if troubles:
        yield Outcome("run", "error", " ".join(troubles), start=end, stop=end), []


def _result(run: Run, outcome: Outcome, taken: list[Measurement]) -> allure.TestResult:
    function = outcome.test.partition("[")[0]
    name = formatting.title(function.rpartition("::")[2].removeprefix("test_"))
    feature = formatting.title(formatting.plan(function)) if "::" in function else name
    case = ", ".join(f"{key} = {value}" for key, value in outcome.parameters.items())
    suite = formatting.unit_under_test(run) + (" (simulated)" if run.simulated else "")
    labels = {"feature": feature, "story": name, "parentSuite": suite, "suite": feature}
    own = {label for label, _ in outcome.labels}
    tags = ["simulated"] * run.simulated + ["inconclusive"] * (outcome.verdict == "inconclusive")
    tags += ["partial run"] * run.partial
    causes = run.causes[:1] if outcome.verdict == "fail" else []
    times = {"start": round(1000 * outcome.start), "stop": round(1000 * outcome.stop)}
    return allure.TestResult(
        uuid=uuid4(),
        name=f"{name}, {case}" if case else name,
        fullName=outcome.test,
        testCaseId=md5(outcome.test),
        historyId=md5(ascii([suite, outcome.test])),
        status=_STATUS[outcome.verdict],
        statusDetails=allure.StatusDetails(
            message="\n".join([outcome.message, *(f"Likely cause: {c}" for c in causes)]),
            trace=outcome.detail,
        ),
        description=outcome.description,
        parameters=[allure.Parameter(key, str(value)) for key, value in outcome.parameters.items()],
        labels=[
            *(allure.Label(label, value) for label, value in labels.items() if label not in own),
            *(allure.Label(label, value) for label, value in outcome.labels),
            *(allure.Label("tag", tag) for tag in tags),
        ],
        steps=[
            allure.TestStepResult(
                name=formatting.sentence(m),
                status=_STATUS[m.verdict],
                start=times["stop"],
                stop=times["stop"],
            )
            for m in first_few(taken, _MOST_STEPS)
        ],
        **times,
    )


def _values(taken: list[Measurement]) -> list[Sequence[str]]:
    head = ("Measurement", "Value ± U", "Limits", "Limits from", "Verdict", "Note")
    return [
        head,
        *(
            (
                formatting.label(m),
                formatting.value(m),
                formatting.limits(m),
                m.source,
                m.verdict,
                m.note,
            )
            for m in taken
        ),
    ]


def _budgets(taken: list[Measurement]) -> list[Sequence[str]]:
    head = ("Measurement", "Source", "Standard uncertainty", "Share of the variance")
    return [
        head,
        *((formatting.label(m), *term) for m in taken if m.budget for term in formatting.budget(m)),
    ]


def _csv(rows: Iterable[Sequence[str]]) -> bytes:
    file = io.StringIO()
    csv.writer(file).writerows(map(formatting.safe_cell, row) for row in rows)
    return file.getvalue().encode(errors="replace")


def _environment(run: Run) -> str:
    lists = {
        "Likely causes": run.causes,
        "Notes": run.notes,
        "Left out": dict.fromkeys(run.left_out.values()),
    }
    facts = formatting.facts(run) | {
        name: "; ".join(texts) for name, texts in lists.items() if texts
    }
    escaped = (
        (name.replace(" ", "\\ "), text.replace("\\", "\\\\")) for name, text in facts.items()
    )
    return "".join(f"{name}={formatting.printable(text)}\n" for name, text in escaped)
