"""A bench's instruments, each connected when first wanted, and their safe state."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from benchlab.errors import BenchError

if TYPE_CHECKING:
    from benchlab.drivers.roles import Instrument

# The generator comes first, so that the relays do not break a live signal.
SAFE_STATE: dict[str, Callable[[Any], None]] = {
    "generator": lambda generator: generator.off(),
    "controller": lambda controller: controller.set_relays(0),
    "chamber": lambda chamber: chamber.park(),
}
_HEAD_START_S = 1.5  # that a silent instrument may delay the next; more than a usual hold-up
_PATIENCE = 30.0


class Rack:
    def __init__(self, connect: Callable[[str], Instrument]) -> None:
        self._connect = connect
        self._open: dict[str, Instrument] = {}
        self._closed = False
        self.identities: dict[str, str] = {}  # of every role that has been connected

    def get(self, role: str) -> Instrument:
        if self._closed:
            raise BenchError("This bench has been closed; open it again.")
        if role not in self._open:
            self._open[role] = self._connect(role)
            self.identities[role] = self._open[role].identity
        return self._open[role]

    def drop(self, role: str) -> None:
        """Close the link, so that the next use starts afresh."""
        if instrument := self._open.pop(role, None):
            with suppress(BenchError, OSError):
                instrument.close()

    def close(self) -> None:
        self._closed = True
        for role in reversed(list(self._open)):
            self.drop(role)

    def make_safe(self, roles: Collection[str]) -> dict[str, str]:
        """Put each of `roles` in its safe state, and return why any could not be.

        Each has a thread, so that neither a hung instrument nor a second Ctrl-C stops the rest.
        """
        failures = {role: f"The {role} did not answer." for role in SAFE_STATE if role in roles}
        threads = [
            threading.Thread(target=self._make_one_safe, args=(role, failures)) for role in failures
        ]
        for thread in threads:
            thread.start()
            with suppress(KeyboardInterrupt):
                thread.join(_HEAD_START_S)
        for thread in threads:
            thread.join(_PATIENCE)
        return dict(failures)

    def _make_one_safe(self, role: str, failures: dict[str, str]) -> None:
        # A link that was interrupted in mid-command may fail where a new one works.
        for _ in range(2 if role in self._open else 1):
            try:
                SAFE_STATE[role](self.get(role))
            except Exception as error:
                failures[role] = str(error)
                self.drop(role)
            else:
                del failures[role]
                return


def the(roles: Collection[str]) -> str:
    """Such as "the generator, the scope and the chamber"."""
    *first, last = (f"the {role}" for role in roles)
    return f"{', '.join(first)} and {last}" if first else last


def unsafe(failures: dict[str, str]) -> BenchError:
    causes = " ".join(failures.values())
    return BenchError(f"The bench may not be safe, so check {the(failures)} by hand. {causes}")
