"""The station itself: one unit at a time. The page and the terminal loop are views of it."""

from __future__ import annotations

import contextlib
import re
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
from benchlab.records.database.connection import Database
from benchlab.records.database.selection import Selection
from benchlab.records.journal import load_run, new_run_id
from benchlab.records.model import Run
from benchlab.station import pace, view
from benchlab.station.ledger import Ledger
from benchlab.station.process import Worker
from benchlab.station.unit import GRACE, UnitTest

DOUBLE_SCAN = 2.0  # seconds within which the same serial number is the same scan
_LONGEST = 100  # characters that an operator may enter
_POLL = 0.04  # seconds


class Station:
    """Use it in a `with` block, from any thread. Leaving the block aborts a test in progress."""

    def __init__(self, options: RunOptions, settings: Settings) -> None:
        assert options.out
        self.out, self.compact = options.out.absolute(), options.compact
        self._options = replace(options, station=options.station or socket.gethostname())
        self._pattern = _pattern(settings.serial_pattern)
        self._simulated = _check(options)
        shared = Database.shared(settings.database)
        try:
            self.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {self.out}: {error.strerror}.") from None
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
        serial = _entered("serial number", serial)
        if not serial:
            raise InputError("Scan or type a serial number.")
        if self._pattern and not self._pattern.fullmatch(serial):
            raise InputError(f"{serial} is not a serial number of the form {self._pattern.pattern}")
        with self._lock:
            busy = self._unit and self._unit.verdict == "running"
            if self._is_double(serial) or (self._unit and busy and self._unit.serial == serial):
                return
            if self._unit and busy:
                raise InputError(f"{serial} was not started: {self._unit.serial} is under test.")
            if self._closed:
                raise BenchError("The station is shutting down.")
            self._start(serial)

    def answer(self, prompt_id: str, text: str) -> None:
        text = _entered("answer", text)
        with self._lock:
            if self._unit and not self._is_double(text):  # a second scan is not an answer
                self._unit.answer(prompt_id, text)

    def abort(self) -> None:
        with self._lock:
            if self._unit:
                self._unit.abort()

    def assign(self, operator: str, lot: str) -> None:
        """Who is at the station, and which lot, from the next unit on."""
        operator, lot = _entered("operator's name", operator), _entered("lot", lot)
        with self._lock:
            self._options = replace(self._options, operator=operator, lot=lot)

    def state(self) -> dict[str, Any]:
        """Everything that an operator sees, as plain data."""
        with self._lock:
            options = self._options
            return {
                "format": 1,
                "station": options.station,
                "board": Path(options.board).name.removesuffix(".toml"),
                "plan": ", ".join(Path(plan).name for plan in options.plans),
                "operator": options.operator,
                "lot": options.lot,
                "simulated": self._simulated,
                "unit": self._unit and view.unit(self._unit, self._previous),
                "troubles": self.ledger.troubles,
                **view.tally(self.ledger.tally, self.out),
            }

    def _is_double(self, serial: str) -> bool:
        return bool(self._unit and self._unit.serial == serial and self._unit.age < DOUBLE_SCAN)

    def _start(self, serial: str) -> None:
        self._keep_a_spare()
        worker, self._spare = self._spare, None
        assert worker
        run_id = new_run_id(serial)
        worker.start(_arguments(replace(self._options, serial=serial, run_id=run_id, out=self.out)))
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


def _pattern(text: str) -> re.Pattern[str] | None:
    try:
        return re.compile(text, re.ASCII) if text else None
    except (re.error, ValueError) as error:
        raise InputError(f"serial_pattern is not a regular expression: {error}.") from None


def _entered(what: str, text: str) -> str:
    text = text.strip()
    if len(text) > _LONGEST or not text.isprintable():
        raise InputError(f"The {what} must be one line of at most {_LONGEST} characters.")
    return text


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
