"""Keeps the station's databases up to date in the background, so that the line never waits."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from pathlib import Path

from benchlab.records import formatting
from benchlab.records.database.connection import Database, DatabaseError
from benchlab.records.database.results import Results
from benchlab.records.database.selection import Selection
from benchlab.records.database.sync import sync
from benchlab.records.database.units import Visit, Yield
from benchlab.records.disk import LOW_FREE_BYTES, check_disk

PERIOD = 15.0  # seconds between tries of a server that is down, and looks for other runs
MOST_CLOCK_ERROR_S = 60.0  # no board gets from one station to another sooner
_RECENT = 8


@dataclass(frozen=True)
class Tally:
    since: datetime | None = None  # the start of the shift
    shift: Yield | None = None
    recent: list[Visit] = field(default_factory=list)  # oldest first


class Ledger:
    """The tally comes from the local index, so it does not depend on the shared server."""

    def __init__(
        self, out: Path, shared: Database | None, own: Selection, shifts: Sequence[time]
    ) -> None:
        self.own = own  # the runs that the tally is of
        self.tally = Tally()
        self._out, self._shifts, self._index = out, shifts, Database.index(out)
        self._started: list[str] = []  # the last runs of this process, in their true order
        self.database = shared or self._index
        self._chores = [_Chore(self._count), _Chore(self._check_disk)]
        if shared:
            self._chores.append(_Chore(self._send))

    @property
    def troubles(self) -> list[str]:
        return [chore.trouble for chore in self._chores if chore.trouble]

    def note_started(self, folder: str) -> None:
        self._started = [*self._started, folder][-_RECENT:]

    def refresh(self) -> None:
        for chore in self._chores:
            chore.wake()

    def catch_up(self) -> None:
        """Like `refresh`, but the tally is up to date when this returns."""
        self._chores[0].attempt()

    def close(self) -> None:
        for chore in self._chores:
            chore.close()

    def _count(self) -> None:
        sync(self._index, self._out)
        since = shift_start(self._shifts, datetime.now())
        shift = Results(self._index, replace(self.own, since=since)).yields()
        own, started = Results(self._index, self.own), self._started
        others = [visit for visit in own.visits(last=_RECENT) if visit.folder not in started]
        latest = sorted(own.visits_in(started), key=lambda visit: started.index(visit.folder))
        self.tally = Tally(since, next(iter(shift), None), [*others, *latest][-_RECENT:])

    def _check_disk(self) -> str | None:
        if (free := check_disk(self._out)) < LOW_FREE_BYTES:
            return f"The disk for results is nearly full: {free / 1e6:.0f} MB are free."
        return None

    def _send(self) -> str | None:
        try:
            sync(self.database, self._out)
            ahead = self.database.clock_ahead_s()
        except DatabaseError as error:
            return f"{error} Runs are kept here, and sent later."
        if abs(ahead) > MOST_CLOCK_ERROR_S:
            return (
                f"This computer's clock is {formatting.duration(abs(ahead))} "
                f"{'behind' if ahead > 0 else 'ahead of'} the database server's, "
                "so retests at other stations may be counted in the wrong order."
            )
        return None


def shift_start(shifts: Sequence[time], now: datetime) -> datetime:
    days = (now.date() - timedelta(days=1), now.date())
    starts = (datetime.combine(day, start, tzinfo=None) for day in days for start in shifts)
    return max(start for start in starts if start <= now)


class _Chore:
    """Work that a thread does now, whenever it is woken, now and then, and once more at the end.

    What it returns or raises is its `trouble`.
    """

    def __init__(self, work: Callable[[], str | None]) -> None:
        self.trouble = ""
        self._work, self._due, self._closing = work, threading.Event(), False
        self._working = threading.Lock()
        self._thread = threading.Thread(target=self._repeat, daemon=True)
        self._thread.start()

    def attempt(self) -> None:
        with self._working:
            try:
                self.trouble = self._work() or ""
            except Exception as error:  # whatever it is, the operator is told and it is tried again
                self.trouble = str(error) or repr(error)

    def wake(self) -> None:
        self._due.set()

    def close(self) -> None:
        self._closing = True
        self.wake()
        self._thread.join(timeout=5)  # what is not sent now is sent next time

    def _repeat(self) -> None:
        while True:
            self._due.clear()
            last = self._closing
            self.attempt()
            if last:
                return
            self._due.wait(PERIOD)
