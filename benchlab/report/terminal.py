"""A run at the terminal: its progress, and a short summary."""

from __future__ import annotations

import sys
from collections import Counter
from typing import Self

from rich.console import Console
from rich.text import Text

from benchlab.files.ascii import spell_out_on
from benchlab.records import formatting
from benchlab.records.journal import is_compact
from benchlab.records.lacking import lacked
from benchlab.records.model import Measurement, Run
from benchlab.records.verdict import worst
from benchlab.report import HTML_REPORT, where_the_report_is
from benchlab.report.margin import worst_failures
from benchlab.report.scatter import scatter

COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow"}
_MOST_LISTED = 10


def print_summary(run: Run) -> None:
    spell_out_on(sys.stdout)  # pytest's own command comes this way too
    say = plain_console().print
    failures, more = worst_failures([m for m in run.measurements if not lacked(m)], _MOST_LISTED)
    for m in failures:
        say(_marked(m.verdict, formatting.sentence(m)))
    if more:
        say(f"… and {more} more that did not pass")
    for test in formatting.broken_tests(run)[:_MOST_LISTED]:
        say(_marked(test.verdict, f"{test.test}: {test.message.splitlines()[0]}"))
    for s in scatter(run):
        case = f" ({formatting.conditions(s.conditions)})" if s.conditions else ""
        mean = formatting.measured(s.mean, s.deviation, s.unit)
        deviation = formatting.quantity(s.deviation, s.unit, 2)
        say(f"Repeatability of {s.name}{case}: mean {mean}, σ {deviation} in {s.count} readings")
    if unlimited := [m.name for m in run.measurements if _only_logged(m)]:
        say(f"Logged with no limit: {', '.join(list(dict.fromkeys(unlimited))[:_MOST_LISTED])}.")
    for line in _left_out(run):
        say(line, style="dim")
    for note in run.notes:
        say(f"Note: {note}")
    for rank, cause in enumerate(run.causes[:3]):
        say(f"{'Or else' if rank else 'Likely cause'}: {cause}", style="" if rank else "bold")
    time = (
        f", in {formatting.duration(run.bench_seconds)} of bench time" if run.bench_seconds else ""
    )
    part = " (a partial run)" if run.partial else ""
    part += "; the board has failed, though the run did not end well" * (
        run.failed and run.verdict != "fail"
    )
    summary = f"{formatting.unit_under_test(run)}: {formatting.tally(run)}{time}{part}"
    say(_marked(run.verdict, summary))
    if run.simulated:
        say(formatting.SIMULATED, style="bold magenta")
    if run.folder and (is_compact(run) or (run.folder / HTML_REPORT).is_file()):
        say(where_the_report_is(run.folder, is_compact(run)))


def _only_logged(m: Measurement) -> bool:
    return not m.limited and m.verdict == "pass"


def _left_out(run: Run) -> list[str]:
    """Plans of which nothing ran. Every group has some, since it holds all boards' plans."""
    ran = {formatting.plan(test.test) for test in run.tests}
    idle = {test: why for test, why in run.left_out.items() if formatting.plan(test) not in ran}
    plans = dict.fromkeys(map(formatting.plan, idle))
    if len(plans) > 2:
        return [f"Plans that do not apply here: {', '.join(plans)}."]
    return [f"Left out: {why}." for why in dict.fromkeys(idle.values())]


class Progress:
    """Call it with the run as it grows: a line for each plan and, on a terminal, a bar."""

    def __init__(self) -> None:
        self._console = plain_console(stderr=True)
        self._shown: int | None = None  # tests that have had their line
        self._bar = None
        if self._console.is_terminal:
            from rich import progress

            columns = progress.BarColumn(), progress.MofNCompleteColumn(), "tests"
            self._bar = progress.Progress(
                *columns, progress.TimeElapsedColumn(), console=self._console, transient=True
            )
            self._task = self._bar.add_task("")
        self._run: Run | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        if self._run:
            self._show_plan(self._run, len(self._run.tests))

    def __call__(self, run: Run) -> None:
        self._run = run
        if self._shown is None:
            self._shown = len(run.tests)
            bench = "a simulated bench" if run.simulated else "the bench"
            self._console.print(f"Testing {formatting.unit_under_test(run)} on {bench}")
        if len({formatting.plan(test.test) for test in run.tests[self._shown :][-2:]}) > 1:
            self._show_plan(run, len(run.tests) - 1)
        if self._bar and run.prompt:
            self._bar.stop()
        elif self._bar:
            self._bar.update(self._task, completed=len(run.tests), total=run.collected)
            self._bar.start()

    def _show_plan(self, run: Run, end: int) -> None:
        if tests := run.tests[self._shown : end]:
            counts = Counter(test.verdict for test in tests)
            line = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
            colour = COLOURS.get(worst(counts), "red")
            self._console.print(f"  {formatting.plan(tests[0].test):<16}", Text(line, colour))
        self._shown = end


def ask(question: str) -> str:
    """The question goes to standard error, which `--json` leaves free."""
    print(f"{question} ", end="", file=sys.stderr, flush=True)
    return input()


def _marked(verdict: str, text: str) -> Text:
    style = f"bold {COLOURS.get(verdict, 'red')}"
    return Text.assemble((verdict.upper(), style), "  ", formatting.printable(text))


def plain_console(stderr: bool = False) -> Console:
    file = sys.stderr if stderr else sys.stdout
    return Console(file=file, markup=False, emoji=False, highlight=False, soft_wrap=True)
