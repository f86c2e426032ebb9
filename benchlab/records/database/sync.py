"""Brings a database up to date with the runs' folders.

The folders are the queue: whatever the database lacks is still to be sent. A run is stored in one
transaction under its identity, so a retry after any break leaves it there exactly once.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa

from benchlab.errors import InputError
from benchlab.records import formatting
from benchlab.records.database.connection import INDEX_FILE, Database
from benchlab.records.database.schema import (
    IDENTITY,
    characteristics,
    failures,
    measurements,
    runs,
    stored_time,
)
from benchlab.records.journal import JOURNAL, load_run
from benchlab.records.model import Attribute, Measurement, Run
from benchlab.records.order import is_generated, start_of

T = TypeVar("T")

_RUNS_PER_TRANSACTION = 25
_IDS_PER_QUERY = 5000
_LONGEST_TEXT = 500  # PostgreSQL cannot index much more


@dataclass
class Synced:
    stored: int = 0
    unreadable: list[str] = field(default_factory=list)  # why each was passed over


def sync(database: Database, out: Path, *, afresh: bool = False) -> Synced:
    """Store the runs in `out` that are new or have grown; with `afresh`, all of them again."""
    if afresh and database.private:
        try:
            (out / INDEX_FILE).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot replace {database.name}: {error.strerror}.") from None
    sizes = _journal_sizes(out)
    stored = _stored_sizes(database, out, sizes)
    if database.private and (gone := [n for n, size in stored.items() if sizes.get(n, -1) < size]):
        _forget(database, gone)
        stored = _stored_sizes(database, out, sizes)
    due = sorted(name for name, size in sizes.items() if afresh or size > stored.get(name, 0))
    synced = Synced()
    for names in _batches(due, _RUNS_PER_TRANSACTION):
        ended = []
        for name in names:
            try:
                if (run := load_run(out / name)).verdict != "running":
                    ended.append((run, _summary(run, name, sizes[name])))
            except InputError as error:
                synced.unreadable.append(str(error))
            except (ValueError, TypeError, AttributeError):
                synced.unreadable.append(f"The journal in {out / name} is damaged.")
        if ended:
            with database.writing() as connection:
                synced.stored += _store(connection, ended, afresh)
    return synced


def _journal_sizes(out: Path) -> dict[str, int]:
    """By folder name. Plain strings, as pathlib would triple the cost of every question."""
    sizes = {}
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), os.scandir(out) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):
                sizes[entry.name] = os.stat(f"{entry.path}/{JOURNAL}").st_size  # noqa: PTH116
    return sizes


def _stored_sizes(database: Database, out: Path, folders: dict[str, int]) -> dict[str, float]:
    """How much of each folder's journal is stored; infinite if the index has another run there."""
    query = sa.select(*runs.c["folder", "journal_bytes"], *runs.c[IDENTITY])
    queries = [query]
    if not database.private:  # it holds every other station's runs too
        queries = [query.where(runs.c.folder.in_(n)) for n in _batches([*folders], _IDS_PER_QUERY)]
    with database.reading() as connection:
        rows = [row for query in queries for row in connection.execute(query)]
    identity_in = functools.cache(lambda name: _identity(start_of(out / name)))
    sizes: dict[str, float] = {}
    for name, size, *identity in rows:
        if is_generated(name) or identity == identity_in(name):
            sizes.setdefault(name, size)
        elif database.private:
            sizes[name] = math.inf
    return sizes


def _identity(start: dict[str, Any]) -> list[Any] | None:
    with contextlib.suppress(KeyError, TypeError, ValueError):
        texts = (_storable(start.get(name, "")) for name in ("station", "serial"))
        return [start["run_id"], stored_time(datetime.fromisoformat(start["started"])), *texts]
    return None


def _forget(database: Database, folders: Sequence[str]) -> None:
    with database.writing() as connection:
        for names in _batches(folders, _IDS_PER_QUERY):
            ids = sa.select(runs.c.id).where(runs.c.folder.in_(names))
            for table in (measurements, failures):
                connection.execute(table.delete().where(table.c.run.in_(ids)))
            connection.execute(runs.delete().where(runs.c.folder.in_(names)))


def _store(connection: sa.Connection, ended: list[tuple[Run, dict[str, Any]]], afresh: bool) -> int:
    from sqlalchemy.dialects import postgresql, sqlite

    on_server = connection.dialect.name == "postgresql"
    insert = postgresql.insert if on_server else sqlite.insert
    new = insert(runs)
    upsert = new.on_conflict_do_update(
        index_elements=IDENTITY,
        set_={name: new.excluded[name] for name in ended[0][1]},
        where=None if afresh else runs.c.journal_bytes < new.excluded.journal_bytes,
    ).returning(runs.c.id)
    ids: dict[int, Run] = {}
    for run, summary in ended:
        if (number := connection.execute(upsert, summary).scalar()) is not None:
            ids[number] = run
    known: dict[int, dict[str, Any]] = {}
    rows = []
    for number, run in ids.items():
        for position, m in enumerate(run.measurements):
            what = _characteristic(run.board, m.name, m.unit, *m.conditions.items())
            known[what["id"]] = what
            row = {"run": number, "position": position, "characteristic": what["id"]}
            row |= {**_value(m), "bound": m.bound, "uncertainty": m.uncertainty}
            rows.append(row | {"low": m.low, "high": m.high, "verdict": m.verdict})
    failed = [{"run": n, "name": name} for n, run in ids.items() for name in _failed_names(run)]
    for table in (measurements, failures):
        connection.execute(table.delete().where(table.c.run.in_(ids)))
    # Characteristics go in by id, so that two stations cannot each wait for the other's.
    for statement, values in (
        (insert(characteristics).on_conflict_do_nothing(), [known[key] for key in sorted(known)]),
        (insert(measurements), rows),
        (insert(failures), failed),
    ):
        if values:
            # Only with RETURNING does SQLAlchemy send pg8000 many rows in one round trip.
            batched = (
                statement.returning(sa.literal_column("1", sa.Integer)) if on_server else statement
            )
            connection.execute(batched, values)
    return len(ids)


def _value(m: Measurement) -> dict[str, Any]:
    if not isinstance(m, Attribute):
        return {"value": m.value, "text": None, "yes": None, "expected": None}
    return {
        "value": None,
        "text": _storable(m.value) if isinstance(m.value, str) else None,
        "yes": m.value if isinstance(m.value, bool) else None,
        "expected": _storable(formatting.limits(m)) if m.limited else None,
    }


def _summary(run: Run, folder: str, journal_bytes: int) -> dict[str, Any]:
    started = datetime.fromisoformat(run.started)
    texts = {name: getattr(run, name) for name in ("serial", "board", "operator", "station", "lot")}
    texts |= {"plan": " ".join(run.plans), "cause": next(iter(run.errors + run.causes), "")}
    return {name: _storable(text) for name, text in texts.items()} | {
        "run_id": run.run_id,
        "folder": folder,
        "journal_bytes": journal_bytes,
        "kind": _kind(run),
        "simulated": run.simulated,
        "started": stored_time(started),
        "day": started.date().isoformat(),
        "ordered_at": stored_time(datetime.fromisoformat(run.ordered_at or run.started)),
        "verdict": run.verdict,
        "failed": run.failed,
        "bench_seconds": run.bench_seconds,
    }


def _kind(run: Run) -> str:
    if run.parent:
        return "judged again"
    if not run.options:  # no plan was run
        return "imported"
    return "partial" if run.partial else "test"


def _failed_names(run: Run) -> set[str]:
    """Measurements that did not pass, and tests that failed on an assertion of their own."""
    failed = [m for m in run.measurements if m.verdict in ("fail", "inconclusive")]
    asserted = {t.test for t in run.tests if t.verdict == "fail"} - {m.test for m in failed}
    names = [m.name for m in failed] + [t.partition("[")[0].rpartition("::")[2] for t in asserted]
    return set(map(_storable, names))


@functools.lru_cache(maxsize=4096)
def _characteristic(board: str, name: str, unit: str, *given: tuple[str, Any]) -> dict[str, Any]:
    conditions = {k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in given}
    row = {"board": _storable(board), "name": _storable(name), "unit": _storable(unit)}
    row["conditions"] = json.dumps(conditions, sort_keys=True)
    digest = hashlib.blake2b(json.dumps(row).encode(), digest_size=8).digest()
    return {"id": int.from_bytes(digest, signed=True), **row}


def _storable(text: str) -> str:
    """Without the NULs and broken characters that would make a server refuse the run for ever."""
    return text[:_LONGEST_TEXT].replace("\0", "?").encode(errors="replace").decode()


def _batches(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[start : start + size] for start in range(0, len(items), size))
