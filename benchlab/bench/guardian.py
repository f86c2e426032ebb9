"""A second process, which makes the bench safe if the run dies before it can.

It waits on a pipe from the run. However the run ends, the system closes that pipe.
"""

from __future__ import annotations

import json
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchlab.bench.locks import guardian_locks
from benchlab.errors import BenchError, InputError

if TYPE_CHECKING:
    from benchlab.drivers.registry import Entry

_READY = b"ready\n"
_PERSISTENCE = 10.0  # seconds of trying again: an instrument may be slow to drop the dead link

# Out of the run's process group and console, so that what kills those spares it.
if sys.platform == "win32":
    APART: dict[str, Any] = {
        "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    }
else:
    APART: dict[str, Any] = {"start_new_session": True}


class Guardian:
    """The run's end of the pipe. On guard from the moment that it has been made."""

    def __init__(self, entries: Mapping[str, Entry], transcript: Path | None) -> None:
        orders = {
            "entries": {
                name: entry.model_dump(mode="json", exclude_unset=True)
                for name, entry in entries.items()
            },
            "transcript": transcript and str(transcript.absolute()),
        }
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                **APART,
            )
            assert self._process.stdin and self._process.stdout
            self._pipe = self._process.stdin
            self._pipe.write(json.dumps(orders).encode() + b"\n")
            with self._process.stdout as answer:
                if answer.readline() != _READY:
                    raise OSError(f"exit status {self._process.wait()}")
        except OSError as error:
            raise BenchError(f"The bench's guardian process did not start ({error}).") from None

    def dismiss(self) -> None:
        """The bench is safe."""
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        """Unless it was dismissed, it now goes to work."""
        self._pipe.close()
        threading.Thread(target=self._process.wait, daemon=True).start()


def _stand_guard() -> None:
    # Whatever asks every process to stop must leave this one to outlast the run.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    orders = json.loads(sys.stdin.buffer.readline())
    tables = orders["entries"].items()
    with guardian_locks({name: each["resource"] for name, each in tables if each.get("resource")}):
        sys.stdout.buffer.write(_READY)
        sys.stdout.buffer.flush()
        _outlast(orders["entries"], orders["transcript"] and Path(orders["transcript"]))


def _outlast(tables: Mapping[str, Any], transcript: Path | None) -> None:
    # Imported after the run has been told to go on, and before the 5 s start to count.
    from benchlab.bench.rack import Rack, with_safe_state
    from benchlab.bench.transcript import transcribing
    from benchlab.clock import RealClock
    from benchlab.drivers.registry import Context, Entry, connect, find_driver

    entries = {name: Entry(**table) for name, table in tables.items()}
    for name in with_safe_state(entries):
        with suppress(InputError):  # one user's class that does not load must not stop the rest
            find_driver(entries[name].role, entries[name].model)
    clock = RealClock()
    with transcribing(transcript, clock) as log:
        sys.stdin.buffer.read()
        log("guardian ! the run has gone and left the bench as it was")
        context = Context(clock, log, lambda question: "")
        rack = Rack(entries, lambda name: connect(name, entries[name], context))
        deadline = time.monotonic() + _PERSISTENCE
        failures = rack.make_safe(entries)
        while failures and time.monotonic() < deadline:
            time.sleep(0.2)
            failures = rack.make_safe(failures)
        log(f"guardian ! {' '.join(failures.values()) or 'the bench is safe'}")
        rack.close()


if __name__ == "__main__":
    _stand_guard()
