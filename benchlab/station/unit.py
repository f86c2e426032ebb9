"""One unit's test, followed through its journal."""

from __future__ import annotations

import contextlib
import time
from pathlib import Path

from benchlab.errors import BenchError, InputError
from benchlab.records.disk import disk_trouble
from benchlab.records.journal import Follower, Journal
from benchlab.records.model import Run, RunVerdict
from benchlab.records.prompts import Question
from benchlab.station.process import Worker

GRACE = 10.0  # seconds in which an aborted run may stop in good order, before it is killed


class UnitTest:
    """`verdict` comes once the bench is safe; the process may still be writing reports."""

    def __init__(self, worker: Worker, serial: str, folder: Path) -> None:
        self.serial, self.folder = serial, folder
        self.verdict: RunVerdict = "running"
        self.ended = False
        self.superseded = False  # by a refused scan or a new lot, since its verdict
        self.disk_trouble = ""  # if that is why it ended in an error
        self._worker = worker
        self._follower = Follower(folder)
        self._started = time.monotonic()
        self._aborted: float | None = None
        self._answered = ""

    @property
    def run(self) -> Run:
        return self._follower.run

    @property
    def age(self) -> float:
        return time.monotonic() - self._started

    @property
    def aborting(self) -> bool:
        return self._aborted is not None

    @property
    def prompt_id(self) -> str:
        """Of the question that is waiting, if one is; the same words asked again get a new one."""
        name = f"{self.folder.name}:{self._follower.offset}"
        waiting = self.run.prompt and self.verdict == "running" and not self.aborting
        return name if waiting and name != self._answered else ""

    @property
    def question(self) -> Question:
        return Question(**self.run.question)

    def answer(self, text: str) -> None:
        """A second answer, as from another tab, must not be left over for the next question."""
        self._answered = self.prompt_id
        self._worker.send(text)

    def abort(self) -> None:
        if self.verdict == "running" and not self.aborting:
            self._aborted = time.monotonic()
            self._worker.interrupt()

    def poll(self) -> None:
        was_running = self.verdict == "running"
        status = self._worker.status  # first, so that the journal is whole if it has ended
        with contextlib.suppress(OSError):
            self._follower.poll()
        if self.run.finished:
            self.verdict = self.run.verdict
        elif status is not None:
            self.verdict = "aborted" if self.aborting else "error"
            if not self.aborting:
                self._record_crash(status)
        elif self._aborted is not None and time.monotonic() - self._aborted > GRACE:
            self._worker.kill()
        if was_running and self.verdict == "error":
            self.disk_trouble = disk_trouble(self.folder.parent)
        if status is not None:
            self._worker.close()
            self.ended = True

    def _record_crash(self, status: int) -> None:
        output = self._worker.output()
        said = [line for line in output.splitlines() if line.startswith("benchlab: ")]
        cause = f"The test process ended unexpectedly, with status {status}."
        cause = said[-1].removeprefix("benchlab: ") if said else cause
        self.run.errors.append(cause)
        if self.run.run_id:
            with contextlib.suppress(BenchError, InputError), Journal(self.folder) as journal:
                journal.keep("crash.log", output)
                journal.error(cause)
                journal.finish()
