"""One Allure report, of a run or of many."""

from __future__ import annotations

import html
import json
import os
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from allure_commons import model2 as allure

from benchlab.errors import BenchError, InputError
from benchlab.files.whole import written_whole
from benchlab.records import formatting
from benchlab.records.journal import load_run
from benchlab.records.listing import listing
from benchlab.records.model import Run
from benchlab.report.allure import ALLURE_RESULTS, Results, facts
from benchlab.report.allure_history import POINTS, History, unit
from benchlab.report.plots import draw_plots

ALLURE_REPORT = "allure-report.html"

# Allure holds every result in one page, and a browser has to load it.
_MOST_IN_FULL = 3000  # results; beyond this, a unit that has only ever passed is a single one
_MOST_RESULTS = 50_000
_HISTORY_OF_MANY = 5  # earlier runs shown with each test, in a report of several


@dataclass(frozen=True)
class Subject:
    """The runs of a report, oldest first, without what they measured."""

    runs: list[Run]
    as_one: set[Path]  # the runs that get a single result

    @classmethod
    def of(cls, given: Iterable[Run]) -> Subject:
        runs, sizes = {}, {}
        for run in given:
            assert run.folder
            if run.verdict == "running":
                raise InputError(f"The run {run.run_id} is still going on.")
            runs[run.folder] = replace(run, tests=[], measurements=[], allure=[], left_out={})
            sizes[run.folder] = len(run.tests) or len({m.name for m in run.measurements})
        troubled = {unit(run) for run in runs.values() if formatting.verdict(run) != "pass"}
        as_one = set()
        if len(runs) > 1 and sum(sizes.values()) > _MOST_IN_FULL:
            as_one = {folder for folder, run in runs.items() if unit(run) not in troubled}
        results = sum(1 if folder in as_one else size for folder, size in sizes.items())
        if len(runs) > 1 and results > _MOST_RESULTS:
            raise InputError(
                f"These runs come to {results:,} results, and one Allure page holds "
                f"{_MOST_RESULTS:,}; choose fewer."
            )
        return cls(sorted(runs.values(), key=_started), as_one)

    @property
    def simulated(self) -> bool:
        return any(run.simulated for run in self.runs)

    @property
    def title(self) -> str:
        first, units = self.runs[0], len(set(map(unit, self.runs)))
        title = formatting.unit_under_test(first)
        if units > 1:
            title = f"{units} units of {self._all('board')}"
        if first.lot and all(run.lot == first.lot for run in self.runs):
            title += f", lot {first.lot}"
        if units > 1:  # Allure's own percentage is of tests
            title += f": {_tally(self.runs)}"
        mark = " (simulated)" if all(run.simulated for run in self.runs) else " (some simulated)"
        return formatting.printable(title) + mark * self.simulated

    def facts(self) -> dict[str, str]:
        known = {
            "Bench": formatting.SIMULATED if self.simulated else "real",
            "Units, by their first run": _tally(reversed(self.runs)),
            "Units, by their last run": _tally(self.runs),
            "Runs": str(len(self.runs)),
            **{name.title(): self._all(name) for name in ("board", "lot", "station", "operator")},
            "First": formatting.moment(self.runs[0].started),
            "Last": formatting.moment(self.runs[-1].started),
            "Shown as one result": "each unit that has only ever passed" * bool(self.as_one),
        }
        return {name: text for name, text in known.items() if text}

    def _all(self, field: str) -> str:
        return ", ".join(dict.fromkeys(filter(None, (getattr(run, field) for run in self.runs))))


def _tally(runs: Iterable[Run]) -> str:
    """The units, by the verdict of the last of these runs."""
    verdicts = Counter({unit(run): formatting.verdict(run) for run in runs}.values())
    return ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())


def write_results(subject: Subject, folder: Path) -> None:
    try:
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty; give a new folder for Allure's results.")
        (_write_many if len(subject.runs) > 1 else _write_one)(subject, folder)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None


def _write_one(subject: Subject, folder: Path) -> None:
    """Its history and trend are of the runs of its board that came before, in the same folder."""
    run, history = _loaded(subject.runs[0]), History(POINTS)
    earlier = _earlier(run)
    for number, each in enumerate(earlier, 1):
        history.add_point(number, each, Counter(history.note(each).values()))
    results = Results(folder, lambda run, result: _amend(history, run, result))
    results.add(run, draw_plots(run))
    results.close(facts(run))
    _conclude(subject, history, len(earlier) + 1, folder)


def _write_many(subject: Subject, folder: Path) -> None:
    """The trend shows the whole selection as it stood after each of up to twenty runs."""
    history, count = History(_HISTORY_OF_MANY), len(subject.runs)
    results = Results(folder, lambda run, result: _amend(history, run, result))
    last = {unit(run): run.folder for run in subject.runs}
    points = {count * n // (POINTS + 1) for n in range(POINTS + 1)}
    standing: dict[object, str] = {}
    for number, run in enumerate(map(_loaded, subject.runs), 1):
        if last[unit(run)] != run.folder and run.verdict in ("aborted", "error"):
            # No later test would be a retry of the break itself, which would stand for ever.
            run = replace(run, errors=[], verdict="error")
        if run.folder in subject.as_one:
            results.add_as_one(run)
        else:
            results.add(run, draw_plots(run, passing=False), brief=True)
        statuses = history.note(run)
        statuses = {"": "passed"} if run.folder in subject.as_one else statuses
        standing |= {(unit(run), test): status for test, status in statuses.items()}
        if number in points:
            history.add_point(number, run, Counter(standing.values()))
    results.close(subject.facts())
    _conclude(subject, history, count, folder)


def _amend(history: History, run: Run, result: allure.TestResult) -> None:
    history.place(run, result)
    if run.serial and all(parameter.name != "serial" for parameter in result.parameters):
        result.parameters.append(allure.Parameter("serial", run.serial, excluded=True))
    if result.description and not result.descriptionHtml:  # Allure 3 shows no other in this style
        paragraphs = result.description.split("\n\n")
        result.descriptionHtml = "".join(f"<p>{html.escape(part)}</p>" for part in paragraphs)


def _conclude(subject: Subject, history: History, number: int, folder: Path) -> None:
    history.write(folder)
    executor = {"name": "benchlab", "buildName": subject.title, "reportName": subject.title}
    (folder / "executor.json").write_text(json.dumps(executor | {"buildOrder": number}), "ascii")


def _earlier(run: Run) -> list[Run]:
    assert run.folder
    found: list[Run] = []
    with suppress(InputError):  # the folder above may be closed to us
        for listed in reversed(listing(run.folder.parent)[0]):
            alike = (listed.board, listed.simulated) == (run.board, run.simulated)
            if alike and listed.started < _started(run) and len(found) < POINTS:
                with suppress(InputError):
                    other = load_run(run.folder.parent / listed.folder)
                    found += [other] * (not other.parent and other.verdict != "running")
    return found[::-1]


def _loaded(run: Run) -> Run:
    assert run.folder
    return load_run(run.folder)


def _started(run: Run) -> float:
    return datetime.fromisoformat(run.ordered_at or run.started).timestamp()


def build(subject: Subject, page: Path) -> bool:
    """Build the report as one page, unless there is no `allure` command."""
    if not (command := shutil.which("allure")):
        return False
    # The command finds its results by a glob pattern, which a user's path might upset.
    with tempfile.TemporaryDirectory() as scratch:
        write_results(subject, Path(scratch, ALLURE_RESULTS))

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

        # Allure 3 takes the style and the title of the page only from its settings.
        style = {"allure2": {"options": {"singleFile": True, "reportName": subject.title}}}
        Path(scratch, "allurerc.json").write_text(json.dumps({"plugins": style}), "ascii")
        single = ["--single-file"] * call("--version").stdout.startswith("2.")
        done = call("generate", ALLURE_RESULTS, *single, "--output", "built")
        if done.returncode or not (built := Path(scratch, "built", "index.html")).is_file():
            said = " ".join((done.stderr or done.stdout).split())[:200]
            raise BenchError(f"The allure command built no report: {said or 'it said nothing'}")
        try:
            with built.open("rb") as source, written_whole(page) as file:
                shutil.copyfileobj(source, file)
        except OSError as error:
            raise InputError(f"Cannot write {page}: {error.strerror}.") from None
    return True
