"""The tables. A change here needs a new file in `migrations/versions`, and its id in `REVISION`."""

from datetime import UTC, datetime

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

REVISION = "0003"
IDENTITY = ("run_id", "started", "station", "serial")  # two runs may be given the same `--run-id`

metadata = MetaData()

runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("run_id", Text, nullable=False),
    Column("folder", Text, nullable=False, index=True),  # its name among the station's results
    Column("journal_bytes", BigInteger, nullable=False),  # a journal only grows
    Column("kind", Text, nullable=False),  # test, partial, imported or judged again
    Column("serial", Text, nullable=False, index=True),
    Column("board", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("started", DateTime, nullable=False, index=True),  # UTC
    Column("day", Text, nullable=False),  # the date on the station's wall
    Column("verdict", Text, nullable=False),
    Column("bench_seconds", Double, nullable=False),
    Column("plan", Text, nullable=False),
    Column("operator", Text, nullable=False),
    Column("station", Text, nullable=False),
    Column("lot", Text, nullable=False),
    Column("cause", Text, nullable=False),
    Column("ordered_at", DateTime, nullable=False, index=True),  # `started`, unless the clock erred
    Column("failed", Boolean, nullable=False),  # definitely, whatever `verdict` says of its end
    UniqueConstraint(*IDENTITY, name="runs_identity"),
)

# What is measured: a name under its conditions, on one kind of board.
characteristics = Table(
    "characteristics",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),  # a hash of the other columns
    Column("board", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("conditions", Text, nullable=False),  # JSON
    Column("unit", Text, nullable=False),
)

measurements = Table(
    "measurements",
    metadata,
    Column("run", Integer, ForeignKey("runs.id"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column(
        "characteristic", BigInteger, ForeignKey("characteristics.id"), nullable=False, index=True
    ),
    Column("value", Double),
    Column("bound", Text),
    Column("uncertainty", Double),
    Column("low", Double),
    Column("high", Double),
    Column("verdict", Text, nullable=False),
    Column("text", Text),  # a value that is no number is here or in `yes`
    Column("yes", Boolean),
    Column("expected", Text),  # and this is its limit, in words
    sqlite_with_rowid=False,
)

# Each name that kept a run from passing, once, in however many settings it did.
failures = Table(
    "failures",
    metadata,
    Column("run", Integer, ForeignKey("runs.id"), primary_key=True),
    Column("name", Text, primary_key=True),
)


def stored_time(time: datetime) -> datetime:
    return time.astimezone(UTC).replace(tzinfo=None)


def local_time(stored: datetime) -> datetime:
    return stored.replace(tzinfo=UTC).astimezone()
