"""A workspace's stored results, ready for questions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from benchlab.files.settings import load_settings
from benchlab.records.database import series, units
from benchlab.records.database.connection import Database
from benchlab.records.database.schema import runs
from benchlab.records.database.selection import Clause, Selection
from benchlab.records.database.sync import Synced, sync
from benchlab.records.serials import serial_number


def up_to_date(
    out: Path | None, *, afresh: bool = False, lasting: bool = False
) -> tuple[Database, Synced]:
    """The shared database if there is one, or else the index of `out`, with every run there.

    Unless it has to be `lasting`, a temporary index stands in for one that cannot be written.
    """
    settings = load_settings()
    out = out or settings.out
    database = Database.shared(settings.database) or (
        Database.index if lasting else Database.index_to_ask
    )(out)
    return database, sync(database, out, afresh=afresh)


@dataclass
class Results:
    """Answers one question: the first settles `selection.source`, if that was left open."""

    database: Database
    selection: Selection

    def history(self, serial: str) -> list[units.Visit]:
        its_own = runs.c.serial.in_([serial, serial_number(serial)])
        with self._asking(its_own) as connection:
            return units.visits(connection, self.selection, its_own)

    def visits_in(self, folders: Sequence[str]) -> list[units.Visit]:
        with self._asking() as connection:
            return units.visits(connection, self.selection, runs.c.folder.in_(folders))

    def visits(self, last: int | None = None) -> list[units.Visit]:
        with self._asking() as connection:
            return units.visits(connection, self.selection, last=last)

    def yields(self, by: units.Grouping | None = None) -> list[units.Yield]:
        with self._asking(units.JUDGED) as connection:
            return units.yields(connection, self.selection, by)

    def pareto(self) -> list[units.Failure]:
        with self._asking(units.JUDGED) as connection:
            return units.pareto(connection, self.selection)

    def measured(self) -> list[series.Characteristic]:
        with self._asking(series.MEASURED_HERE) as connection:
            return series.measured(connection, self.selection)

    def readings(self, name: str, conditions: Mapping[str, Any]) -> series.Series:
        with self._asking(series.MEASURED_HERE) as connection:
            found = series.find(connection, self.selection, name, conditions)
            return series.series(connection, self.selection, found)

    @contextmanager
    def _asking(self, *among: Clause) -> Iterator[sa.Connection]:
        with self.database.reading() as connection:
            self.selection = self.selection.settled(connection, *among)
            yield connection
