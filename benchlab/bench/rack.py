"""A bench's instruments, each connected when first wanted, and their safe state."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, cast

from benchlab.drivers.roles import ROLES
from benchlab.errors import BenchError

if TYPE_CHECKING:
    from benchlab.drivers.registry import Entry
    from benchlab.drivers.roles import Instrument, Scpi

_HEAD_START_S = 1.5  # that a silent instrument may delay the next; more than a usual hold-up
_PATIENCE = 30.0


def with_safe_state(entries: Mapping[str, Entry]) -> list[str]:
    """The names of those that have a safe state, in the order in which they are put in it."""
    return [
        name
        for role, kind in ROLES.items()
        for name, entry in entries.items()
        if entry.role == role and (kind.make_safe or entry.safe)
    ]


class Rack:
    """Instruments go by the names of their tables."""

    def __init__(self, entries: Mapping[str, Entry], connect: Callable[[str], Instrument]) -> None:
        self._entries, self._connect = entries, connect
        self._open: dict[str, Instrument] = {}
        self._closed = False
        self.identities: dict[str, str] = {}  # of every instrument that has been connected

    def get(self, name: str) -> Instrument:
        if self._closed:
            raise BenchError("This bench has been closed; open it again.")
        if name not in self._open:
            self._open[name] = self._connect(name)
            self.identities[name] = self._open[name].identity
        return self._open[name]

    def drop(self, name: str) -> None:
        """Close the link, so that the next use starts afresh."""
        if instrument := self._open.pop(name, None):
            with suppress(BenchError, OSError):
                instrument.close()

    def close(self) -> None:
        self._closed = True
        for name in reversed(list(self._open)):
            self.drop(name)

    def make_safe(self, names: Collection[str]) -> dict[str, str]:
        """Put each of `names` in its safe state, and return why any could not be.

        Each has a thread, so that neither a hung instrument nor a second Ctrl-C stops the rest.
        """
        wanted = [name for name in with_safe_state(self._entries) if name in names]
        failures = {name: f"The {name} did not answer." for name in wanted}
        threads = [
            threading.Thread(target=self._make_one_safe, args=(name, failures)) for name in wanted
        ]
        for thread in threads:
            thread.start()
            with suppress(KeyboardInterrupt):
                thread.join(_HEAD_START_S)
        for thread in threads:
            thread.join(_PATIENCE)
        return dict(failures)

    def _make_one_safe(self, name: str, failures: dict[str, str]) -> None:
        entry = self._entries[name]
        # A link that was interrupted in mid-command may fail where a new one works.
        for _ in range(2 if name in self._open else 1):
            try:
                if make_safe := ROLES[entry.role].make_safe:
                    make_safe(self.get(name))
                for command in entry.safe:
                    cast("Scpi", self.get(name)).write(command)
            except Exception as error:
                failures[name] = str(error)
                self.drop(name)
            else:
                del failures[name]
                return


def the(names: Collection[str]) -> str:
    """Such as "the generator, the scope and the chamber"."""
    *first, last = (f"the {name}" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def unsafe(failures: dict[str, str]) -> BenchError:
    causes = " ".join(failures.values())
    return BenchError(f"The bench may not be safe, so check {the(failures)} by hand. {causes}")
