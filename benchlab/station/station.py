"""The station itself: one unit at a time. The page and the terminal loop are views of it."""

from __future__ import annotations

import contextlib
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from benchlab.errors import BenchError, InputError
from benchlab.files.settings import DEFAULT_BOARD, Settings
from benchlab.plugin.bench_checks import check_bench
from benchlab.plugin.cases import Cases
from benchlab.plugin.options import RunOptions
from benchlab.plugin.plans import find_plans
from benchlab.records import formatting
from benchlab.records.database.connection import Database
from benchlab.records.database.selection import Selection
from benchlab.records.disk import check_disk
from benchlab.records.journal import load_run, new_run_id
from benchlab.records.model import Run
from benchlab.records.serials import (
    GROUP_SEPARATOR,
    SHOWN_SEPARATOR,
    looks_like_a_code,
    serial_number,
)
from benchlab.station import pace, view
from benchlab.station.assignment import Assignment
from benchlab.station.labels import Labels, StrayScan, entered
from benchlab.station.ledger import Ledger
from benchlab.station.process import Worker
from benchlab.station.unit import GRACE, UnitTest

DOUBLE_SCAN = 2.0  # seconds within which the same serial number is the same scan
_NOT_AN_ANSWER = "That was a scan, which does not answer a question."
_POLL = 0.04  # seconds


class Station:
    """Use it in a `with` block, from any thread. Leaving the block aborts a test in progress."""

    def __init__(self, options: RunOptions, settings: Settings) -> None:
        assert options.out
        self.out, self.compact = options.out.absolute(), options.compact
        self._options = replace(options, station=options.station or socket.gethostname())
        self.labels = Labels(settings)
        self._simulated = _check(options)
        shared = Database.shared(settings.database)
        check_disk(self.out)
        self._assignment = Assignment(self._options, settings)
        self._refusal = ""  # of the latest scan
        self._lock = threading.RLock()
        self._unit: UnitTest | None = None
        self._previous: Run | None = None  # the last whole run, by which to tell the time left
        self._watchers: list[threading.Thread] = []
        self._closed = False
        self._spare: Worker | None = Worker()
        self.ledger = Ledger(self.out, shared, self._own_runs(), settings.shifts)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            self.abort()
            if self._spare:
                self._spare.close()
        for watcher in self._watchers:
            watcher.join(3 * GRACE)
        self.ledger.close()

    def scan(self, serial: str) -> None:
        """Start a test of this unit, unless that has just been done."""
        with self._lock:
            try:
                self._scan(serial)
            except (BenchError, InputError) as error:
                self._refusal = formatting.printable(str(error))
                self._supersede()
                raise

    def answer(self, prompt_id: str, text: str, scanned: str = "", confirmed: bool = False) -> None:
        """`scanned` is what came at a scanner's speed; `confirmed` takes a scan as the answer."""
        text = entered("answer", text.replace(SHOWN_SEPARATOR, GROUP_SEPARATOR))
        with self._lock:
            unit = self._unit
            if not (unit and prompt_id and prompt_id == unit.prompt_id) or self._is_double(text):
                return
            question = unit.question
            its_own = text == unit.serial and (looks_like_a_code(text) or scanned)
            stray = (its_own or self.labels.is_a_scan(text, scanned)) and not question.scan
            try:
                question.read(text)
            except ValueError as error:
                raise InputError(_NOT_AN_ANSWER if stray else str(error)) from None
            if stray and not confirmed and question.kind != "choice":
                raise StrayScan(_NOT_AN_ANSWER)
            unit.answer(text)

    def abort(self) -> None:
        with self._lock:
            if self._unit:
                self._unit.abort()

    def assign(self, operator: str, lot: str) -> None:
        """Who is at the station, and which lot, from the next unit on."""
        operator, lot = entered("operator's name", operator), entered("lot", serial_number(lot))
        with self._lock:
            if self._assignment.change(operator=operator, lot=lot):
                self._refusal = ""
                self._supersede()  # it may have been the next board's label

    def state(self) -> dict[str, Any]:
        """Everything that an operator sees, as plain data."""
        with self._lock:
            options = self._options
            return {
                "format": 1,
                "station": options.station,
                "board": Path(options.board).name.removesuffix(".toml"),
                "plan": ", ".join(Path(plan).name for plan in options.plans),
                **self._assignment.values,
                "missing": self._assignment.missing,
                "notice": self._assignment.notice,
                "refusal": self._refusal,
                "simulated": self._simulated,
                "unit": self._unit and view.unit(self._unit, self._previous),
                "troubles": self.ledger.troubles,
                **view.tally(self.ledger.tally, self.out),
            }

    def picture(self, prompt_id: str) -> Path | None:
        """That of the waiting question."""
        with self._lock:
            unit = self._unit
            asking = unit and prompt_id and prompt_id == unit.prompt_id and unit.question.picture
            return Path(asking) if asking else None

    def _scan(self, text: str) -> None:
        serial = self.labels.serial(text, [visit.serial for visit in self.ledger.tally.recent])
        busy = self._unit and self._unit.verdict == "running"
        if self._is_double(serial) or (self._unit and busy and self._unit.serial == serial):
            return
        if self._unit and busy:
            raise InputError(f"{serial} was not started: {self._unit.serial} is under test.")
        if missing := " and the ".join(self._assignment.missing):
            raise InputError(f"{serial} was not started: enter the {missing}, and scan it again.")
        if self._closed:
            raise BenchError("The station is shutting down.")
        check_disk(self.out)
        self._start(serial)
        self._refusal = self._assignment.notice = ""

    def _supersede(self) -> None:
        """The operator has moved on, so the last verdict must not be taken for the next board's."""
        if self._unit and self._unit.verdict != "running":
            self._unit.superseded = True

    def _is_double(self, serial: str) -> bool:
        return bool(self._unit and self._unit.serial == serial and self._unit.age < DOUBLE_SCAN)

    def _start(self, serial: str) -> None:
        self._keep_a_spare()
        worker, self._spare = self._spare, None
        assert worker
        run_id = new_run_id(serial)
        assigned = self._assignment.values
        options = replace(self._options, operator=assigned["operator"], lot=assigned["lot"])
        worker.start(_arguments(replace(options, serial=serial, run_id=run_id, out=self.out)))
        self.ledger.note_started(run_id)
        self._unit = UnitTest(worker, serial, self.out / run_id)
        watcher = threading.Thread(target=self._watch, args=(self._unit,), daemon=True)
        self._watchers = [*filter(threading.Thread.is_alive, self._watchers), watcher]
        watcher.start()

    def _keep_a_spare(self) -> None:
        if self._spare and self._spare.status is not None:
            self._spare.close()
            self._spare = None
        if not (self._spare or self._closed):
            self._spare = Worker()

    def _watch(self, unit: UnitTest) -> None:
        if self._previous is None and (earlier := self.ledger.tally.recent):
            with contextlib.suppress(InputError):
                run = load_run(self.out / earlier[-1].folder)
                self._previous = run if pace.is_whole(run) else None
        self._follow(unit, until=lambda: bool(unit.run.measurements) or unit.verdict != "running")
        with self._lock, contextlib.suppress(BenchError):  # the next scan will try again
            self._keep_a_spare()  # no sooner, as it would slow the start of this test
        self._follow(unit, until=lambda: unit.verdict != "running")
        if pace.is_whole(unit.run):
            self._previous = unit.run
        self.ledger.refresh()
        self._follow(unit, until=lambda: unit.ended)

    def _follow(self, unit: UnitTest, until: Callable[[], bool]) -> None:
        while not until():
            time.sleep(_POLL)
            with self._lock:
                unit.poll()
                if unit is self._unit and unit.run.run_id:  # the bench file may have been edited
                    self._simulated = unit.run.simulated
                    self.ledger.own = self._own_runs()

    def _own_runs(self) -> Selection:
        return Selection("simulated" if self._simulated else "real", station=self._options.station)


def _check(options: RunOptions) -> bool:
    """Refuse now what would fail every unit, and say whether the bench is simulated."""
    find_plans(options)
    Cases(options)
    return check_bench(options)


def _arguments(options: RunOptions) -> list[str]:
    """Each value is joined to its option, so that none can be taken for an option itself."""
    names = ("board", "bench", "sim_unit", "out", "station", "operator", "lot", "serial", "run_id")
    given = {name.replace("_", "-"): getattr(options, name) for name in names}
    if options.board == DEFAULT_BOARD and not options.board_given:
        del given["board"]  # so that plans which never use it are not filed under it
    return [
        *options.plans,
        *["--compact"] * options.compact,
        *(f"--set={override}" for override in options.overrides),
        *(f"--{name}={value}" for name, value in given.items() if value is not None),
    ]
