"""A seeded campaign of kills at random moments, against a bench served in real time.

    python -m benchmarks.kills [--kills 50] [--seed 1]

A run is killed outright, resumed, and killed again until it gets to its end; then another
begins. A fifth of the kills are timed from the process's start, and the rest from the moment that
the bench goes live. They go in turn to the process and to its whole group. After each, the bench
must be safe within 5 s, and `benchlab runs` must show the run as aborted, with every reading.
"""

import argparse
import json
import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from benchlab.bench.file import load_bench
from benchlab.bench.locks import run_locks
from benchlab.boards.file import load_board
from benchlab.clock import RealClock
from benchlab.sim.serve import Served, serve
from benchlab.sim.unit import Unit
from benchlab.sim.world import World
from benchmarks import BENCHLAB

DEADLINE = 5.0

# The plan keeps its own list of what `record` was given, to hold the journal against.
PLAN = """
import pytest
from benchlab import Limit
from benchlab.boards.parts.fixture import Hookup

@pytest.mark.parametrize("number", range({tests}))
def test_step(bench, board, record, number):
    bench.chamber.set_temperature(30 + number)
    bench.select(board.settings[number])
    bench.connect(Hookup("direct", 0.001, probe=0))
    for level in (1 + number / 10, -1 - number / 10):
        bench.generator.dc(level)
        bench.dmm.start(1, 10, 10)
        limit = Limit(level - 0.05, level + 0.05, "V")
        taken = record("level", bench.dmm.fetch().volts[0], limit, level=level)
        with open("witness.txt", "a") as witness:
            print(taken.value, file=witness)
"""


@dataclass
class Tally:
    seconds_to_safe: list[float] = field(default_factory=list)  # of each kill
    hazards: Counter[str] = field(default_factory=Counter)  # by role, at the moment of a kill
    finished: int = 0
    readings: int = 0
    failures: list[str] = field(default_factory=list)


@contextmanager
def served_bench(path: Path, models: str = "sim") -> Iterator[Served]:
    """Serve a bench in real time, and write its file."""
    board = load_board()
    roles = {role: entry.model for role, entry in load_bench(models).entries.items()}
    with serve(World(board.parts, board.fixture, Unit(), RealClock()), roles) as served:
        tables = {
            role: {"model": roles[role], "resource": resource}
            for role, resource in served.resources.items()
        }
        path.write_text(tomli_w.dumps(tables), encoding="utf-8")
        yield served


def kill(process: subprocess.Popen[Any], *, group: bool) -> None:
    if group and sys.platform != "win32":
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.communicate()


def seconds_until_safe(served: Served, bench: Path) -> float:
    """Until the last hazard has gone for good; infinite if one outlasts the guardian."""
    start = time.monotonic()
    while served.hazards and time.monotonic() < start + 6 * DEADLINE:
        time.sleep(0.01)
    safe_at = time.monotonic() - start
    with run_locks(load_bench(bench).resources):
        return float("inf") if served.hazards else safe_at


def campaign(folder: Path, kills: int, seed: int, tests: int = 16, longest: float = 2.5) -> Tally:
    chance, tally, number = random.Random(seed), Tally(), 0
    while len(tally.seconds_to_safe) < kills:
        number += 1
        workspace = folder / f"unit-{number}"
        workspace.mkdir()
        (workspace / "test_plan.py").write_text(PLAN.format(tests=tests))
        with served_bench(workspace / "bench.toml", ("sim-rigol", "sim")[number % 2]) as served:
            record = None
            while record is None or record["verdict"] == "aborted":
                last = len(tally.seconds_to_safe) == kills
                lifetime = 600.0 if last else chance.uniform(0, longest)
                process = _start(workspace, resuming=bool(record))
                if chance.random() > 0.2:
                    while not served.hazards and process.poll() is None:
                        time.sleep(0.01)
                _end(process, lifetime, served, workspace, tally)
                record = _checked_record(workspace, record, tally)
        _check_finished(record, tests, tally)
    return tally


def _start(workspace: Path, *, resuming: bool) -> subprocess.Popen[str]:
    command = ["resume"] if resuming else ["run", "test_plan.py", "--bench", "bench.toml"]
    return subprocess.Popen(
        [*BENCHLAB, *command],
        cwd=workspace,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def _end(
    process: subprocess.Popen[str], lifetime: float, served: Served, workspace: Path, tally: Tally
) -> None:
    try:
        said = process.communicate(timeout=lifetime)[0]
    except subprocess.TimeoutExpired:
        tally.hazards.update(served.hazards.keys())
        kill(process, group=len(tally.seconds_to_safe) % 2 == 1)
        tally.seconds_to_safe.append(seconds_until_safe(served, workspace / "bench.toml"))
    else:
        if process.returncode:
            raise SystemExit(f"A run ended with status {process.returncode}:\n{said}")


def _checked_record(workspace: Path, before: Any, tally: Tally) -> Any:
    """The run's record, if it had got as far as having one."""
    listing = subprocess.run([*BENCHLAB, "runs", "--json"], cwd=workspace, capture_output=True)
    record: Any = next(iter(json.loads(listing.stdout)), None)
    kept = [each["value"] for each in record["measurements"]] if record else []
    witness = workspace / "witness.txt"
    taken = [float(line) for line in witness.read_text().split()] if witness.exists() else []
    if lost := [value for value in taken if value not in kept]:
        tally.failures.append(f"{workspace.name} lost the readings {lost}")
    if before and record["measurements"][: len(before["measurements"])] != before["measurements"]:
        tally.failures.append(f"{workspace.name} changed a reading on resuming")
    return record


def _check_finished(record: Any, tests: int, tally: Tally) -> None:
    tally.finished += 1
    tally.readings += len(record["measurements"])
    ended = Counter(outcome["test"] for outcome in record["tests"])
    if record["verdict"] != "pass" or list(ended.values()) != [1] * tests:
        tally.failures.append(f"a run ended as {record['verdict']}, with the tests {dict(ended)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        tally = campaign(Path(folder), arguments.kills, arguments.seed)
    times = tally.seconds_to_safe
    late = sum(seconds > DEADLINE for seconds in times)
    needed = [seconds for seconds in times if seconds > 0.005] or [0.0]
    print(f"{len(times)} kills over {tally.finished} runs with {tally.readings} readings")
    print("live at the kill:", ", ".join(f"{role} {n}" for role, n in tally.hazards.items()))
    print(f"safe after {statistics.median(needed):.2f} s (median), {max(times):.2f} s at worst")
    print(f"unsafe after {DEADLINE:g} s: {late}; lost, changed or repeated: {len(tally.failures)}")
    print(*tally.failures, sep="\n")
    sys.exit(bool(late or tally.failures))


if __name__ == "__main__":
    main()
