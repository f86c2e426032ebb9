"""Which run a folder holds, and the order of a unit's runs when the clock cannot be trusted."""

from __future__ import annotations

import contextlib
import json
import os
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from benchlab.errors import InputError
from benchlab.records.journal import JOURNAL, load_run, new_run_id

_GENERATED_ID = re.compile(r"\d{8}T\d{6}Z-(?:(\w+)-)?[0-9a-f]{8}", re.ASCII)
_TICK = timedelta(milliseconds=1)  # of the times in a record


def is_generated(run_id: str) -> bool:
    """Such an id has random digits, so no other run has it. One given by `--run-id` may recur."""
    return bool(_GENERATED_ID.fullmatch(run_id))


def start_of(folder: Path) -> dict[str, Any]:
    """The fields that a run began with, without reading the rest; none if it is no run."""
    with contextlib.suppress(OSError, ValueError, TypeError), (folder / JOURNAL).open("rb") as file:
        return dict(json.loads(file.readline()))
    with contextlib.suppress(InputError):
        return vars(load_run(folder))
    return {}


def after_earlier_runs(out: Path | None, serial: str) -> dict[str, Any]:
    """Fields that keep a new run after the unit's runs in `out`, whatever the clock says."""
    latest = max(_times_of(out, serial), default=None) if out and serial else None
    if latest is None or latest < datetime.now(UTC):
        return {}
    note = (
        f"This unit has a run dated {latest.astimezone():%Y-%m-%d %H:%M:%S}, which is later than "
        "this computer's clock. This run counts as the later one; check the clock."
    )
    return {"ordered_at": (latest + _TICK).isoformat(timespec="milliseconds"), "notes": [note]}


def _times_of(out: Path, serial: str) -> list[datetime]:
    label, times, names = _label(new_run_id(serial)), [], []
    with contextlib.suppress(OSError):
        names = os.listdir(out)  # noqa: PTH208 (a year's runs are too many to make paths of)
    for name in names:
        if _label(name) in (label, None) and (run := start_of(out / name)).get("serial") == serial:
            with contextlib.suppress(KeyError, TypeError, ValueError):
                time = run.get("ordered_at") or run["started"]
                times.append(datetime.fromisoformat(time).astimezone(UTC))
    return times


def _label(run_id: str) -> str | None:
    """What a generated id has of the serial number."""
    match = _GENERATED_ID.fullmatch(run_id)
    return (match[1] or "") if match else None
