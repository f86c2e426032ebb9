"""Allure results, written from the record so that resumed and judged runs have them too."""

import csv
import html
import io
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from allure_commons import model2 as allure
from allure_commons.logger import AllureFileLogger
from allure_commons.utils import md5, uuid4

from benchlab.errors import BenchError
from benchlab.records import formatting
from benchlab.records.model import Measurement, Outcome, Run
from benchlab.records.verdict import worst
from benchlab.report.allure_steps import STATUS, restored, with_values, without_values
from benchlab.report.margin import first_few
from benchlab.report.plots import Plot, draw_plots

ALLURE_RESULTS = "allure-results"
ALLURE_REPORT = "allure-report"

_CATEGORIES = [
    {"name": "The board failed", "matchedStatuses": ["failed"]},
    {"name": "Inconclusive: the bench could not tell", "matchedStatuses": ["unknown"]},
    {"name": "Bench or plan error: says nothing of the board", "matchedStatuses": ["broken"]},
]
_MOST_ROWS = 1000  # of a test; the journal has them all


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
    uuids: dict[str, str] = {}
    for outcome, taken in _tests(run):
        result = _result(run, outcome, taken, restored(outcome.allure, run, folder))
        uuids[outcome.test] = result.uuid
        for plot, shows in zip(plots, shown, strict=True):
            if not shows.isdisjoint(map(id, taken)):
                result.attachments.append(attach(plot.title, plot.svg, "svg", "image/svg+xml"))
        listed = first_few(taken, _MOST_ROWS)
        part = f" ({len(listed)} of {len(taken)})" if listed is not taken else ""
        for name, rows in {"Measurements": _values(listed), "Budgets": _budgets(listed)}.items():
            if len(rows) > 1:
                result.attachments.append(attach(name + part, _csv(rows), "csv", "text/csv"))
        logger.report_result(result)
    for item in run.allure:
        _write_shared(restored(item, run, folder), uuids, folder)
    (folder / "categories.json").write_text(json.dumps(_CATEGORIES), encoding="ascii")
    (folder / "environment.properties").write_text(_environment(run), encoding="utf-8")


def _write_shared(item: dict[str, Any], uuids: Mapping[str, str], folder: Path) -> None:
    """A fixture, which Allure shows with each of its tests; or what belongs to the whole run."""
    pattern = "{prefix}-globals.json"
    if item.pop("kind") == "fixture":
        pattern = allure.TEST_GROUP_PATTERN
        item["uuid"] = uuid4()
        item["children"] = [uuids[test] for test in item["children"] if test in uuids]
        item |= {key: list(map(without_values, item.get(key, ()))) for key in ("befores", "afters")}
    (folder / pattern.format(prefix=uuid4())).write_text(json.dumps(item), encoding="ascii")


def build_run_report(run: Run) -> Path | None:
    """Build the run's report, as one page; `None` without the `allure` command."""
    folder = run.folder
    assert folder
    if not (command := shutil.which("allure")):
        return None
    # The command finds its results by a glob pattern, which a user's path might upset.
    with tempfile.TemporaryDirectory() as scratch:
        write_allure_results(run, draw_plots(run), Path(scratch, ALLURE_RESULTS))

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
        if verb == "allure2":
            _with_html_descriptions(Path(scratch, ALLURE_RESULTS))
        done = call(verb, ALLURE_RESULTS, "--single-file", "--output", ALLURE_REPORT)
        built = Path(scratch, ALLURE_REPORT, "index.html")
        if done.returncode or not built.is_file():
            said = " ".join((done.stderr or done.stdout).split())[:200]
            raise BenchError(f"The allure command built no report: {said or 'it said nothing'}")
        return Path(shutil.move(built, folder / f"{ALLURE_REPORT}.html"))


def _with_html_descriptions(results: Path) -> None:
    """Allure 3, writing a report in the style of Allure 2, shows no other description."""
    for path in results.glob("*-result.json"):
        result = json.loads(path.read_bytes())
        if "descriptionHtml" not in result and (text := result.get("description")):
            paragraphs = (f"<p>{html.escape(part)}</p>" for part in text.split("\n\n"))
            path.write_text(json.dumps(result | {"descriptionHtml": "".join(paragraphs)}), "ascii")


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


def _result(
    run: Run, outcome: Outcome, taken: list[Measurement], added: Mapping[str, Any]
) -> allure.TestResult:
    """`added` is what the plan itself gave to Allure."""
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
    more = [allure.Parameter(**parameter) for parameter in added.get("parameters", ())]
    usual = [allure.Parameter(key, str(value)) for key, value in outcome.parameters.items()]
    telling = [[p.name, p.value] for p in more if not p.excluded]  # they tell histories apart
    return allure.TestResult(
        uuid=uuid4(),
        name=added.get("name") or (f"{name}, {case}" if case else name),
        fullName=outcome.test,
        testCaseId=md5(outcome.test),
        historyId=md5(ascii([suite, outcome.test, *telling])),
        status=STATUS[outcome.verdict],
        statusDetails=allure.StatusDetails(
            message="\n".join([outcome.message, *(f"Likely cause: {c}" for c in causes)]),
            trace=outcome.detail,
        ),
        description=outcome.description,
        descriptionHtml=added.get("descriptionHtml"),
        links=added.get("links", []),
        attachments=added.get("attachments", []),
        parameters=list({p.name: p for p in (*usual, *more)}.values()),
        labels=[
            *(allure.Label(label, value) for label, value in labels.items() if label not in own),
            *(allure.Label(label, value) for label, value in outcome.labels),
            *(allure.Label("tag", tag) for tag in tags),
        ],
        steps=with_values(added.get("steps", ()), taken, times["stop"]),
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
