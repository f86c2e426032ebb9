"""Time and memory of `benchlab judge` against the size of its file, and how fast it refuses.

    python -m benchmarks.files [--samples 4000000] [--readings 40000]

Each figure is of a whole process: its processor time, and the most memory that it held. The cost
of a row is the rise from the size before, so it stays level if the growth is linear.
"""

import argparse
import subprocess
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl
import psutil

from benchlab.files import config, samples, sheet, table
from benchlab.files.text import MIB
from benchmarks import BENCHLAB

SETTING = ["--at", "g=47", "--at", "r3=10k"]
MEMORY_CAP = 10**9  # bytes, under which every refusal must come
COLUMNS = ["name", "value", "unit", "uncertainty", "g", "r3"]


def judge(folder: Path, *arguments: str | Path, capped: bool = False) -> tuple[int, float, float]:
    """Exit status, seconds and MiB. Only Linux can cap another process's address space."""
    command = [*BENCHLAB, "judge"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([*command, *arguments, "--out", folder / "results"], **quiet)
    if capped and psutil.LINUX:
        process.rlimit(psutil.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    seconds = memory = 0.0
    while process.poll() is None:
        try:
            seconds = sum(process.cpu_times()[:2])
            memory = max(memory, process.memory_info().rss / MIB)
        except psutil.Error:
            break
        time.sleep(0.005)
    return process.wait(), seconds, memory


def write_waveform(path: Path, rows: int) -> None:
    """As a Rigol DS1000Z saves two channels of noise."""
    volts = np.random.default_rng(1).normal(0, 6, rows).round() * 2e-4
    with path.open("w", newline="\r\n") as file:
        file.write("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0.000000e+00,1.000000e-04\n")
        file.writelines(f"{i},{v:.2e},0.00e+00,\n" for i, v in enumerate(volts.tolist()))


def write_readings(path: Path, rows: int) -> None:
    cells = [COLUMNS, *(["offset", 3000 + i / 100, "mV", 0.5, 47, "10k"] for i in range(rows))]
    if path.suffix == ".csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in cells))
        return
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet()
    for row in cells:
        page.append(row)
    book.save(path)


def growth(path: Path, write: Callable[[Path, int], None], most: int, *options: str) -> None:
    before = None
    for rows in (most // 16, most // 4, most):
        write(path, rows)
        status, seconds, memory = judge(path.parent, path, *options)
        assert status == 0, f"{path.name} ended with status {status}"
        line = f"{path.name:<15}{rows:>9} rows{seconds:7.1f} s{memory:6.0f} MiB"
        if before:
            more, slower, larger = np.subtract((rows, seconds, memory), before)
            line += f"{slower / more * 1e6:8.1f} µs and {larger / more * MIB:.0f} bytes a row"
        print(line, flush=True)
        before = rows, seconds, memory


def refusals(folder: Path) -> None:
    for name, size in (("large.csv", sheet.LARGEST), ("large.toml", config.LARGEST)):
        with (folder / name).open("wb") as file:
            file.truncate(size + 1)
    (folder / "many-rows.csv").write_text("name,value\n" + "offset,1 V\n" * table.MOST_ROWS)
    (folder / "one-line.csv").write_text("1," * 50 * MIB)
    with (
        zipfile.ZipFile(folder / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("xl/sharedStrings.xml", "w") as member,
    ):
        for _ in range(sheet.LARGEST_WORKBOOK // MIB + 1):
            member.write(b" " * MIB)
    (folder / "wide-rows.csv").write_text(("12," * 20_000 + "\n") * 1000)
    million = 1_000_000
    for name, rows in (
        ("deep.csv", samples.MOST_SAMPLES // 2),
        ("deeper.csv", samples.MOST_SAMPLES),
    ):
        with (folder / name).open("wb") as file:
            file.write(b"time,volts\n1,1\n")
            file.writelines([b"1,1\n" * million] * (rows // million))
    noise = *SETTING, "--waveform", "noise"
    options = {
        **dict.fromkeys(("large.csv", "many-rows.csv", "one-line.csv", "wide-rows.csv"), ()),
        "packed.xlsx": (),
        "large.toml": (folder / "readings.csv", "--board"),
        "deeper.csv": noise,
        **({"deep.csv": noise} if psutil.LINUX else {}),  # inside the limit, but past the cap
    }
    for name, before in options.items():
        status, seconds, memory = judge(folder, *before, folder / name, capped=True)
        assert status == 2, f"{name} ended with status {status}"
        print(f"{name:<15}{'refused':>14}{seconds:7.1f} s{memory:6.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=4_000_000)
    parser.add_argument("--readings", type=int, default=40_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        noise = *SETTING, "--waveform", "noise", "--channel", "1"
        growth(folder / "waveform.csv", write_waveform, arguments.samples, *noise)
        growth(folder / "readings.csv", write_readings, arguments.readings)
        growth(folder / "readings.xlsx", write_readings, arguments.readings)
        refusals(folder)


if __name__ == "__main__":
    main()
