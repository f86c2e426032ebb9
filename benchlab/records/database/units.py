"""Questions about units: their history, their yield and what they fail on."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from typing import Any, Literal, get_args

import sqlalchemy as sa

from benchlab.errors import InputError
from benchlab.records.database.schema import failures, local_time, runs
from benchlab.records.database.selection import IN_TURN, UNIT, Clause, Selection
from benchlab.records.model import GROUPS

Grouping = Literal["lot", "station", "day"]


def _judged(table: sa.FromClause) -> Clause:
    """A run that was broken off, or was partial, says nothing of the board unless it failed."""
    whole = sa.and_(table.c.kind == "test", table.c.verdict.in_(("pass", "inconclusive")))
    return sa.or_(whole, sa.and_(table.c.kind.in_(("test", "partial")), table.c.failed))


JUDGED = _judged(runs)


@dataclass(frozen=True)
class Visit:
    """A run, in brief."""

    started: datetime
    serial: str
    verdict: str
    kind: str
    failures: list[str]
    cause: str
    board: str
    plan: str
    lot: str
    station: str
    operator: str
    simulated: bool
    bench_seconds: float
    run_id: str
    folder: str
    failed: bool


@dataclass(frozen=True)
class Yield:
    group: str
    units: int
    passed_first: int
    passed_finally: int
    retests: int
    first_pass_yield: float
    final_yield: float


@dataclass(frozen=True)
class Failure:
    name: str
    units: int
    share: float
    cumulative: float


def visits(
    connection: sa.Connection, selection: Selection, *among: Clause, last: int | None = None
) -> list[Visit]:
    """The selected runs, or the `last` few of them, oldest first."""
    chosen = sa.select(runs).where(*selection.clauses(), *among)
    chosen = chosen.order_by(*(column.desc() for column in IN_TURN)).limit(last)
    failed = defaultdict(list)
    of_chosen = failures.c.run.in_(chosen.with_only_columns(runs.c.id))
    for run, name in connection.execute(sa.select(failures).where(of_chosen)):
        failed[run].append(name)
    found = []
    for row in reversed(connection.execute(chosen).mappings().all()):
        fields = {name: row[name] for name in Visit.__annotations__ if name in row}
        fields["started"] = local_time(row["started"])
        found.append(Visit(failures=sorted(failed[row["id"]]), **fields))
    return found


def yields(connection: sa.Connection, selection: Selection, by: Grouping | None) -> list[Yield]:
    """A unit belongs to the lot, station and day of its first test, wherever it was retested."""
    if by not in (None, *get_args(Grouping)):
        raise InputError(f"Yield is by lot, station or day, not by {by!r}.")
    unit = (runs.c.simulated, runs.c.board, UNIT)

    def of_unit(value: sa.FunctionElement[Any], name: str) -> sa.Label[Any]:
        return value.over(partition_by=unit, order_by=IN_TURN, rows=(None, None)).label(name)

    # A pass of one plan says too little of a unit that has been through a group of them.
    other = runs.alias()
    tested_whole = sa.exists().where(
        other.c.serial == runs.c.serial,
        other.c.serial != "",
        other.c.board == runs.c.board,
        other.c.simulated == runs.c.simulated,
        _judged(other),
        _of_a_group(other),
    )
    counted = sa.or_(runs.c.verdict != "pass", _of_a_group(runs), ~tested_whole)
    tests = (
        sa.select(
            *runs.c["lot", "station", "day", "started", "verdict"],
            of_unit(sa.func.row_number(), "turn"),
            of_unit(sa.func.count(), "turns"),
            of_unit(sa.func.last_value(runs.c.verdict), "final"),
        )
        .where(JUDGED, *selection.what(), sa.true() if selection.plan else counted)
        .subquery()
    )
    query = sa.select(
        tests.c[by] if by else sa.literal_column("'all'"),
        sa.func.count(),
        sa.func.count(sa.case((tests.c.verdict == "pass", 1))),
        sa.func.count(sa.case((tests.c.final == "pass", 1))),
        sa.func.sum(tests.c.turns - 1),
    ).where(tests.c.turn == 1, *selection.where_and_when(tests))
    if by:
        query = query.group_by(tests.c[by]).order_by(tests.c[by])
    return [
        Yield(group, units, first, final, int(retests), first / units, final / units)
        for group, units, first, final, retests in connection.execute(query)
        if units
    ]


def _of_a_group(table: sa.FromClause) -> Clause:
    plans = " " + table.c.plan + " "
    return sa.or_(*(plans.contains(f" {group} ") for group in GROUPS))


def pareto(connection: sa.Connection, selection: Selection) -> list[Failure]:
    """A unit counts once under each name that it failed, in any setting and on any test."""
    failed = (
        sa.select(failures.c.name, runs.c.simulated, runs.c.board, UNIT.label("unit"))
        .join_from(failures, runs)
        .where(JUDGED, *selection.clauses())
        .distinct()
        .subquery()
    )
    query = sa.select(failed.c.name, sa.func.count()).group_by(failed.c.name)
    counts = sorted(connection.execute(query), key=lambda row: (-row[1], row[0]))
    sums = list(accumulate(units for _, units in counts))
    return [
        Failure(name, units, units / sums[-1], so_far / sums[-1])
        for (name, units), so_far in zip(counts, sums, strict=True)
    ]
