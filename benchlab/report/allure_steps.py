"""What plans gave to Allure, as the journal has it, joined with the values that they recorded."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from benchlab.errors import InputError
from benchlab.records import archive, formatting
from benchlab.records.model import ATTACHMENTS, Measurement, Run
from benchlab.report.margin import first_few

Item = dict[str, Any]  # a step, a fixture or a test, in Allure's JSON

MOST_VALUE_STEPS = 100  # of a test; the journal has them all
STATUS = {
    "pass": "passed",
    "fail": "failed",
    "inconclusive": "unknown",
    "error": "broken",
    "skipped": "skipped",
}
_WORST_FIRST = ("broken", "failed", "unknown")


def with_values(steps: Iterable[Item], taken: list[Measurement], stop_ms: int) -> list[Item]:
    """A test's steps, with a step for each value: where it was recorded, or else at the end."""
    numbers = {id(m): number for number, m in enumerate(taken, 1)}
    unplaced = {numbers[id(m)]: m for m in first_few(taken, MOST_VALUE_STEPS)}
    placed = _placed(steps, unplaced)
    return placed + [_value(m, stop_ms) for m in unplaced.values()]


def without_values(item: Item) -> Item:
    """For a fixture, whose values are shown with its test."""
    return item | {"steps": _placed(item.get("steps", ()), {})}


def restored(item: Mapping[str, Any], run: Run, folder: Path) -> Item:
    """Copy the item's attachments into `folder`; it is returned without any that are gone."""
    copy = dict(item)
    for key in {"steps", "befores", "afters"} & item.keys():
        copy[key] = [restored(part, run, folder) for part in item[key]]
    if "attachments" in item:
        copy["attachments"] = [a for a in item["attachments"] if _copied(a["source"], run, folder)]
    return copy


def _placed(steps: Iterable[Item], unplaced: dict[int, Measurement]) -> list[Item]:
    """`record` raises nothing, so a step learns only here that a value in it did not pass."""
    found = []
    for step in steps:
        if "id" not in step:
            before = dict(unplaced)
            inner = _placed(step.get("steps", ()), unplaced)
            of_values = {STATUS[m.verdict] for n, m in before.items() if n not in unplaced}
            own = step.get("status")
            status = next((s for s in _WORST_FIRST if s in {own, *of_values}), own)
            found.append(step | {"steps": inner, "status": status})
        elif m := unplaced.pop(step["id"], None):
            found.append(_value(m, step["start"]))
    return found


def _value(m: Measurement, time_ms: int) -> Item:
    name, status = formatting.sentence(m), STATUS[m.verdict]
    return {"name": name, "status": status, "start": time_ms, "stop": time_ms}


def _copied(name: str, run: Run, folder: Path) -> bool:
    assert run.folder
    with contextlib.suppress(InputError):  # a damaged archive must not cost the report
        content = archive.read_kept(run.folder, f"{ATTACHMENTS}/{name}")
        if content is not None and "/" not in name:
            (folder / name).write_bytes(content)
            return True
    return False
