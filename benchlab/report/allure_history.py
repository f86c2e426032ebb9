"""Allure's history and trend. It expects them from earlier reports; here they come from runs."""

import json
from collections import Counter, deque
from pathlib import Path
from typing import Any

from allure_commons import model2 as allure
from allure_commons.utils import md5

from benchlab.records import formatting
from benchlab.records.model import Run
from benchlab.report.allure import tests_of
from benchlab.report.allure_steps import STATUS

POINTS = 19  # Allure draws twenty, and the last is the report itself

Item = dict[str, Any]


class History:
    """Show it each run in turn, oldest first; a result's history is what came before it."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._earlier: dict[tuple[str, bool, str], deque[Item]] = {}
        self._of_results: dict[str, Item] = {}
        self._began_ms: dict[str, int] = {}
        self._trend: list[Item] = []

    def place(self, run: Run, result: allure.TestResult) -> None:
        """Make the result its unit's own, and a retry of that unit's same test in any earlier run.

        Allure 2 goes by `historyId`. Allure 3 works one out from the test case and the
        parameters, and this is the one that it comes to.
        """
        result.testCaseId = md5(ascii([unit(run), result.historyId]))
        result.historyId = f"{md5(result.testCaseId)}.{md5('')}"
        # Allure counts the retry that began last, and a clock may have been set back.
        behind_ms = max(self._began_ms.get(result.historyId, -1) + 1 - result.start, 0)
        result.start, result.stop = result.start + behind_ms, result.stop + behind_ms
        self._began_ms[result.historyId] = result.start
        for parameter in result.parameters:
            parameter.excluded = True
        items = list(self._earlier.get((run.board, run.simulated, result.fullName), ()))
        statistic = counted(Counter(item["status"] for item in items))
        self._of_results[result.historyId] = {"statistic": statistic, "items": items}

    def note(self, run: Run) -> dict[str, str]:
        """Remember the run's tests, and give the status of each."""
        statuses = {}
        for outcome, taken in tests_of(run):
            statuses[outcome.test] = STATUS[outcome.verdict]
            start, stop = round(1000 * outcome.start), round(1000 * outcome.stop)
            said = formatting.not_passed(taken, 1) or outcome.message.partition("\n")[0]
            item = {
                "uid": run.run_id,
                "status": statuses[outcome.test],
                "statusDetails": f"{formatting.unit_under_test(run)} {said}".strip(),
                "time": {"start": start, "stop": stop, "duration": stop - start},
            }
            key = run.board, run.simulated, outcome.test
            self._earlier.setdefault(key, deque(maxlen=self._depth)).appendleft(item)
        return statuses

    def add_point(self, number: int, run: Run, statuses: Counter[str]) -> None:
        name = formatting.unit_under_test(run)
        self._trend.insert(0, {"buildOrder": number, "reportName": name, "data": counted(statuses)})

    def write(self, folder: Path) -> None:
        """Allure 2 looks in `history`, and Allure 3 among the results."""
        (folder / "history").mkdir()
        for name, content in {"history": self._of_results, "history-trend": self._trend}.items():
            for place in (folder, folder / "history"):
                (place / f"{name}.json").write_text(json.dumps(content), encoding="ascii")


def unit(run: Run) -> tuple[str, bool, str]:
    """A run with no serial number is a unit of its own, as is one that only judges another."""
    return run.board, run.simulated, run.run_id if run.parent or not run.serial else run.serial


def counted(statuses: Counter[str]) -> dict[str, int]:
    return {status: statuses[status] for status in STATUS.values()} | {"total": statuses.total()}
