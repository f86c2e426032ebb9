"""Reaches SQLite or PostgreSQL, migrates it, and says in one sentence when it cannot."""

from __future__ import annotations

import os
import shutil
import ssl
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from benchlab.errors import BenchError, InputError
from benchlab.files import workspace
from benchlab.records.database.schema import REVISION
from benchlab.records.disk import disk_trouble

INDEX_FILE = "benchlab.sqlite"
URL_VARIABLE = "BENCHLAB_DATABASE"

_TIMEOUT = 20  # seconds to wait for a silent server, or for another writer to SQLite
_MIGRATION_LOCK = 0x62656E63  # any number that every station agrees on
_migrating = threading.Lock()  # Alembic keeps its context in a global


class DatabaseError(BenchError):
    """The database cannot be used just now. The runs are safe in their folders."""


class Database:
    """Connects for each piece of work, so a server that restarts leaves nothing stale behind."""

    def __init__(self, url: sa.URL, *, private: bool, **options: Any) -> None:
        self.private = private  # it mirrors one results folder, and nothing else writes to it
        self.name = url.set(drivername=url.get_backend_name()).render_as_string(hide_password=True)
        if url.get_backend_name() == "sqlite":
            self.name = str(url.database)
        self._engine = sa.create_engine(
            url, poolclass=sa.NullPool, connect_args={"timeout": _TIMEOUT, **options}
        )

    @classmethod
    def index(cls, out: Path) -> Self:
        """The SQLite file that lives among the runs in `out`."""
        if not out.is_dir():
            raise InputError(f"There is no run in {out}.")
        return cls(sa.URL.create("sqlite", database=str(out.absolute() / INDEX_FILE)), private=True)

    @classmethod
    def index_to_ask(cls, out: Path) -> Self:
        """The index or, in a read-only archive or on a full disk, a temporary copy of it."""
        index, file = cls.index(out), out / INDEX_FILE
        if not disk_trouble(out) and (not file.exists() or os.access(file, os.W_OK)):
            return index
        try:
            folder = Path(tempfile.mkdtemp(prefix="benchlab-"))
        except OSError:
            return index  # which still answers if it is up to date
        weakref.finalize(copy := cls.index(folder), shutil.rmtree, folder, ignore_errors=True)
        copy.name = index.name
        try:
            shutil.copyfile(file, folder / INDEX_FILE)
        except OSError:  # it is then made from the runs
            (folder / INDEX_FILE).unlink(missing_ok=True)
        return copy

    @classmethod
    def shared(cls, setting: str) -> Self | None:
        """The database that the environment or else the settings name, if they name one."""
        if not (text := os.environ.get(URL_VARIABLE) or setting):
            return None
        url, options = _parse(text)
        try:
            return cls(url, private=False, **options)
        except ImportError:
            raise InputError("PostgreSQL needs: pip install 'benchlab[postgres]'.") from None

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                if _revision(connection) != REVISION:
                    self._migrate(connection)
                yield connection
        except (SQLAlchemyError, OSError) as error:
            cause = _cause(error) + _advice(error, self.private)
            raise DatabaseError(f"Cannot use the database {self.name}: {cause}.") from None

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction: all of it is stored, or none."""
        with self.reading() as connection:
            _begin_writing(connection)
            yield connection
            connection.commit()

    def clock_ahead_s(self) -> float:
        """How far the server's clock is ahead of this computer's; SQLite has none of its own."""
        if self._engine.dialect.name == "sqlite":
            return 0.0
        with self.reading() as connection:
            there: datetime = connection.scalar(sa.select(sa.func.clock_timestamp()))
            return (there - datetime.now(UTC)).total_seconds()

    def _migrate(self, connection: sa.Connection) -> None:
        from alembic import command, config, util

        setup = config.Config(attributes={"connection": connection})
        setup.set_main_option("script_location", f"{__package__}:migrations")
        with _migrating:
            _begin_writing(connection)
            if connection.dialect.name == "postgresql":
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            try:
                command.upgrade(setup, "head")
            except util.CommandError:
                raise DatabaseError(f"{self.name} needs a later benchlab.") from None
            connection.commit()


def _parse(text: str) -> tuple[sa.URL, dict[str, Any]]:
    """The URL and the driver's options. No message repeats the text: it may hold a password."""
    try:
        url = sa.make_url(text)
    except (ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    if url.drivername == "sqlite" and url.database and not (url.host or url.query):
        return url.set(database=str(workspace.root() / url.database)), {}
    known = url.get_backend_name() in ("postgresql", "postgres")
    if not (known and url.username) or text.count("@") != 1:
        raise InputError(
            "The database must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE, "
            "with any @ in the password written as %40."
        )
    modes = {"prefer": None, "disable": False, "require": True}
    mode = url.query.get("sslmode", "prefer")
    if set(url.query) - {"sslmode"} or mode not in (*modes, "verify-full"):
        raise InputError(
            f"The database URL's only option is sslmode: {', '.join(modes)} or verify-full."
        )
    context = ssl.create_default_context() if mode == "verify-full" else modes[str(mode)]
    return url.set(drivername="postgresql+pg8000", query={}), {"ssl_context": context}


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def _begin_writing(connection: sa.Connection) -> None:
    # SQLite waits for another writer only if the lock is asked for before anything is read.
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")


def _advice(error: Exception, private: bool) -> str:
    """By SQLite's result code: rebuilding mends a damaged file, but not the disk under it."""
    code = getattr(getattr(error, "orig", None), "sqlite_errorname", "")
    if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return "; free some space on its disk, or check the disk"
    if code.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
        return "; the file and its folder must be writable"
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return "; close the program that has it open"
    return "; `benchlab db rebuild` makes it anew" * private


def _cause(error: Exception) -> str:
    original = getattr(error, "orig", None) or error
    original = original.__cause__ or original
    if original.args and isinstance(original.args[0], dict):  # the server's own fields
        return str(original.args[0].get("M"))
    return str(getattr(original, "strerror", None) or original).partition("\n")[0].rstrip(".")
