"""Which runs a question is about."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from typing import Any, Literal, get_args

import sqlalchemy as sa

from benchlab.errors import InputError
from benchlab.records.database.schema import runs, stored_time

Source = Literal["real", "simulated", "both"]
Clause = sa.ColumnElement[bool]

# A run with no serial number cannot be matched to another, so it is a unit of its own.
UNIT = sa.func.coalesce(sa.func.nullif(runs.c.serial, ""), "\n" + sa.cast(runs.c.id, sa.Text))
IN_TURN = (runs.c.ordered_at, runs.c.run_id)


@dataclass(frozen=True)
class Selection:
    """`None` leaves a field open; a time with no zone is local."""

    source: Source | None = None  # left open, it is real if any selected run is
    board: str | None = None
    plan: str | None = None
    lot: str | None = None
    station: str | None = None
    since: datetime | None = None
    before: datetime | None = None

    def __post_init__(self) -> None:
        if self.source not in (None, *get_args(Source)):
            raise InputError(f"The source is real, simulated or both, not {self.source!r}.")

    @classmethod
    def parse(cls, **given: Any) -> Selection:
        """From what a user typed; names that are not fields are passed over."""
        known: dict[str, Any] = {field.name: given.get(field.name) for field in fields(cls)}
        known.update(since=_time(known["since"]), before=_time(known["before"]))
        return cls(**known)

    def settled(self, connection: sa.Connection, *among: Clause) -> Selection:
        """With its source decided, so that simulated and real runs are never mixed unasked."""
        if self.source:
            return self
        query = sa.select(runs.c.simulated).where(*self.clauses(), *among).distinct()
        only_simulated = set(connection.scalars(query)) == {True}
        return replace(self, source="simulated" if only_simulated else "real")

    def clauses(self) -> list[Clause]:
        return [*self.what(), *self.where_and_when(runs)]

    def what(self) -> Iterator[Clause]:
        """What makes two runs tests of the same thing."""
        if self.source in ("real", "simulated"):
            yield runs.c.simulated == (self.source == "simulated")
        yield from self._equal(runs, "board", "plan")

    def where_and_when(self, table: sa.FromClause) -> Iterator[Clause]:
        yield from self._equal(table, "lot", "station")
        if self.since:
            yield table.c.started >= stored_time(self.since)
        if self.before:
            yield table.c.started < stored_time(self.before)

    def _equal(self, table: sa.FromClause, *names: str) -> Iterator[Clause]:
        return (table.c[n] == getattr(self, n) for n in names if getattr(self, n) is not None)


def _time(given: object) -> datetime | None:
    try:
        return None if given is None else datetime.fromisoformat(str(given)).astimezone(UTC)
    except (OverflowError, OSError, ValueError):
        raise InputError(f"{given!r} is not a date such as 2026-03-31.") from None
