"""Allure results, written from the record so that resumed and judged runs have them too."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from allure_commons import model2 as allure
from allure_commons.logger import AllureFileLogger
from allure_commons.utils import md5, uuid4

from benchlab.records import formatting
from benchlab.records.model import Measurement, Outcome, Run
from benchlab.records.verdict import worst
from benchlab.report.allure_groups import categories, failed_titles, message_and_trace
from benchlab.report.allure_steps import STATUS, restored, with_values, without_values
from benchlab.report.grouping import not_tested
from benchlab.report.margin import first_few
from benchlab.report.plots import Plot

ALLURE_RESULTS = "allure-results"

_MOST_ROWS = 1000  # of a test; the journal has them all


def write_allure_results(run: Run, plots: Sequence[Plot], folder: Path) -> None:
    results = Results(folder)
    results.add(run, plots)
    results.close(facts(run))


class Results:
    """A folder of Allure's results, for one run or several. `amend` sees each before it is kept."""

    def __init__(
        self, folder: Path, amend: Callable[[Run, allure.TestResult], None] = lambda *_: None
    ) -> None:
        self._folder, self._amend = folder, amend
        self._logger = AllureFileLogger(folder, clean=True)
        self._written: dict[bytes, Path] = {}
        self._failed: dict[str, None] = {}  # the titles of measurements

    def add(self, run: Run, plots: Sequence[Plot], brief: bool = False) -> None:
        """With `brief`, a test that passed has no tables, and a plot goes only with its first."""
        left = [(plot, set(map(id, plot.shows))) for plot in plots]
        uuids: dict[str, str] = {}
        self._written.clear()
        for outcome, taken in tests_of(run):
            result = _result(run, outcome, taken, restored(outcome.allure, run, self._folder))
            uuids[outcome.test] = result.uuid
            self._failed |= dict.fromkeys(failed_titles(taken)[:1])
            if not (brief and outcome.verdict == "pass"):
                own = [each for each in left if not each[1].isdisjoint(map(id, taken))]
                left = [each for each in left if not (brief and each in own)]
                result.attachments += self._attachments([plot for plot, _ in own], taken)
            self._keep(run, result)
        for item in run.allure:
            _write_shared(restored(item, run, self._folder), uuids, self._folder)

    def add_as_one(self, run: Run) -> None:
        """A run that passed, as a single result."""
        outcome = Outcome("all_tests", "pass", formatting.tally(run))
        outcome.start = datetime.fromisoformat(run.started).timestamp()
        outcome.stop = datetime.fromisoformat(run.finished or run.started).timestamp()
        self._keep(run, _result(run, outcome, [], {}))

    def close(self, environment: Mapping[str, str]) -> None:
        (self._folder / "environment.properties").write_text(_properties(environment), "utf-8")
        (self._folder / "categories.json").write_text(json.dumps(categories(self._failed)), "ascii")

    def _keep(self, run: Run, result: allure.TestResult) -> None:
        self._amend(run, result)
        self._logger.report_result(result)

    def _attachments(
        self, plots: Sequence[Plot], taken: list[Measurement]
    ) -> Iterator[allure.Attachment]:
        for plot in plots:
            yield self._attach(plot.title, plot.svg, "svg", "image/svg+xml")
        listed = first_few(taken, _MOST_ROWS)
        part = f" ({len(listed)} of {len(taken)})" if listed is not taken else ""
        for name, rows in {"Measurements": _values(listed), "Budgets": _budgets(listed)}.items():
            if len(rows) > 1:
                yield self._attach(name + part, _csv(rows), "csv", "text/csv")

    def _attach(self, name: str, body: bytes, suffix: str, kind: str) -> allure.Attachment:
        # Allure shows a file in one test only, so a plot that many tests share is linked.
        path = self._folder / allure.ATTACHMENT_PATTERN.format(prefix=uuid4(), ext=suffix)
        try:
            path.hardlink_to(self._written[body])
        except (KeyError, OSError):
            path.write_bytes(body)
            self._written[body] = path
        return allure.Attachment(name, path.name, kind)


def _write_shared(item: dict[str, Any], uuids: Mapping[str, str], folder: Path) -> None:
    """A fixture, which Allure shows with each of its tests; or what belongs to the whole run."""
    pattern = "{prefix}-globals.json"
    if item.pop("kind") == "fixture":
        pattern = allure.TEST_GROUP_PATTERN
        item["uuid"] = uuid4()
        item["children"] = [uuids[test] for test in item["children"] if test in uuids]
        item |= {key: list(map(without_values, item.get(key, ()))) for key in ("befores", "afters")}
    (folder / pattern.format(prefix=uuid4())).write_text(json.dumps(item), encoding="ascii")


def tests_of(run: Run) -> Iterator[tuple[Outcome, list[Measurement]]]:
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
    message, trace = message_and_trace(run, outcome, taken)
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
        statusDetails=allure.StatusDetails(message=message, trace=trace),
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


def facts(run: Run) -> dict[str, str]:
    lists = {"Likely causes": run.causes, "Notes": run.notes, "Left out": list(not_tested(run))}
    return formatting.facts(run) | {name: "; ".join(some) for name, some in lists.items() if some}


def _properties(values: Mapping[str, str]) -> str:
    escaped = (
        (name.replace(" ", "\\ "), text.replace("\\", "\\\\")) for name, text in values.items()
    )
    return "".join(f"{name}={formatting.printable(text)}\n" for name, text in escaped)
