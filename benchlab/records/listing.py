"""A line for each stored run, without reading what it measured.

A journal's first and last lines say all that a listing shows. One that was broken off, or that an
earlier release wrote, has to be read whole; where those are many, what they say is cached.
"""

import contextlib
import json
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from benchlab.errors import InputError
from benchlab.files.whole import written_whole
from benchlab.records.journal import JOURNAL, load_run
from benchlab.records.model import ATTRIBUTES_FORMAT, FIRST_FORMAT

CACHE = ".listing.json"  # among the runs; it may be deleted
_CACHE_FORMAT = 1
_WORTH_A_CACHE = 25  # journals read whole, which is about a second's work
_TAIL_BYTES = 2048  # a closing line is a tenth of this


class Listed(NamedTuple):
    folder: str  # its name
    run_id: str
    serial: str
    board: str
    simulated: bool
    verdict: str
    partial: bool
    measurements: int
    started: float  # seconds since 1970, as corrected for a clock that was set back
    failed: bool


def listing(out: Path) -> tuple[list[Listed], list[Path]]:
    """The runs in `out`, oldest first; and the folders that hold none that can be read."""
    found, unreadable = [], []
    cached, read_whole = _cached(out), {}
    for name, journal in _journals(out):
        try:
            if not (listed := _from_its_ends(name, journal)):
                state = os.stat(journal)  # noqa: PTH116
                stamp = f"{name}/{state.st_size}/{state.st_mtime_ns}"
                listed = cached.get(stamp) or _from_all_of_it(out / name)
                if listed.verdict != "running":
                    read_whole[stamp] = listed
            found.append(listed)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except (InputError, OSError, ValueError, TypeError):
            unreadable.append(out / name)
    if len(read_whole) >= _WORTH_A_CACHE and read_whole != cached:
        with contextlib.suppress(OSError), written_whole(out / CACHE) as file:
            file.write(json.dumps({"format": _CACHE_FORMAT, "runs": read_whole}).encode())
    return sorted(found, key=lambda run: (run.started, run.folder)), sorted(unreadable)


def _journals(out: Path) -> Iterator[tuple[str, str]]:
    """Plain strings, as pathlib would double the cost of a listing."""
    try:
        with os.scandir(out) as entries:
            yield from ((entry.name, f"{entry.path}/{JOURNAL}") for entry in entries)
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        raise InputError(f"Cannot read {out}: {error.strerror}.") from None


def _from_its_ends(name: str, journal: str) -> Listed | None:
    """`None` unless the journal ends in a summary, and has the length that the summary gives."""
    with open(journal, "rb", buffering=_TAIL_BYTES) as file:  # noqa: PTH123
        first = file.readline()
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _TAIL_BYTES, 0))
        tail = file.read(_TAIL_BYTES)
    last = tail[tail.rfind(b"\n", 0, -1) + 1 :]
    with contextlib.suppress(ValueError, TypeError, KeyError):
        start, end = json.loads(first), json.loads(last)
        summary = end["summary"]
        whole = last.endswith(b"\n") and summary["bytes"] == size - len(first) - len(last)
        if whole and {start["format"], summary["format"]} <= {FIRST_FORMAT, ATTRIBUTES_FORMAT}:
            return _listed(name, start | end | summary, summary["measurements"])
    return None


def _from_all_of_it(folder: Path) -> Listed:
    run = load_run(folder)
    return _listed(folder.name, vars(run) | {"failed": run.failed}, len(run.measurements))


def _listed(name: str, run: dict[str, Any], measurements: int) -> Listed:
    texts = str(run["run_id"]), str(run["serial"]), str(run["board"])
    started = datetime.fromisoformat(run.get("ordered_at") or run["started"]).timestamp()
    verdict = str(run["verdict"])
    failed = bool(run.get("failed", verdict == "fail"))
    simulated, partial = run["simulated"], run["partial"]
    return Listed(name, *texts, simulated, verdict, partial, measurements, started, failed)


def _cached(out: Path) -> dict[str, Listed]:
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        cache = json.loads((out / CACHE).read_bytes())
        if cache["format"] == _CACHE_FORMAT:
            return {stamp: Listed(*fields) for stamp, fields in cache["runs"].items()}
    return {}
