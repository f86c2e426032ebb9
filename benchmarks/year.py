"""A year of units: what one takes on the disk, and listing and exporting many.

    python -m benchmarks.year [--runs 20000]

The runs are in the temporary folder, and in the system's cache. It needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchlab import Limit
from benchlab.records.journal import JOURNAL, Journal
from benchlab.records.verdict import judge
from benchmarks import BENCHLAB

SMALL_RUN_VALUES = 10
BYTES_IN_MAXRSS = 1 if sys.platform == "darwin" else 1024


def timed(title, *arguments):
    began = time.perf_counter()
    process = subprocess.Popen([*BENCHLAB, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0
    wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss * BYTES_IN_MAXRSS / 1e6
    print(f"{title:58}{wall:7.1f} s{cpu:7.1f} s of CPU{megabytes:6.0f} MB", flush=True)


def whole_units(folder, count):
    """Hard links to one compact `production` run of the default board."""
    timed("run --compact", "run", "--compact", "--out", folder, "--run-id", "unit")
    files = list((folder / "unit").iterdir())
    print(f"One unit: {len(files)} files, {sum(f.stat().st_size for f in files) / 1e6:.2f} MB")
    for number in range(1, count):
        (folder / str(number)).mkdir()
        for file in files:
            (folder / str(number) / file.name).hardlink_to(file)


def small_runs(folder, count, summary):
    """Copies of one journal, each with its own id. Release 0.1.0 wrote no summary."""
    with tempfile.TemporaryDirectory() as scratch:
        facts = {"serial": "ID-000000", "run_id": "ID-000000", "options": {"compact": True}}
        with Journal.create(Path(scratch), board="amp", simulated=True, **facts) as journal:
            for number in range(SMALL_RUN_VALUES):
                journal.add(judge("supply", 5.0, Limit(4, 6, "V"), {"rail": number}))
            journal.finish()
        text = (journal.folder / JOURNAL).read_text()
    text = text if summary else text.partition(',"summary"')[0] + "}\n"
    for name in (f"ID-{number:06}" for number in range(count)):
        (folder / name).mkdir()
        (folder / name / JOURNAL).write_text(text.replace("ID-000000", name))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20_000)
    count = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as out:
        whole_units(Path(out), count)
        timed(f"runs, {count:,} whole units", "runs", "--out", out)
    with tempfile.TemporaryDirectory() as out:
        small_runs(Path(out), count, summary=False)
        for which in ("first", "second"):
            timed(f"runs, {count:,} small runs of 0.1.0, the {which} time", "runs", "--out", out)
    for many in (count // 10, count):
        with tempfile.TemporaryDirectory() as out:
            small_runs(Path(out), many, summary=True)
            timed(f"runs --json, {many:,} small runs", "runs", "--json", "--out", out)
            timed(f"export to CSV, {many:,} small runs", "export", f"{out}/all.csv", "--out", out)


if __name__ == "__main__":
    main()
