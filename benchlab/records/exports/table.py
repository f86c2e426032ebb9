"""CSV, with a row for each measurement."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from typing import BinaryIO

from benchlab.quantities.formatting import expectation
from benchlab.records.formatting import safe_cell
from benchlab.records.model import Run

_OF_RUN = ("run_id", "started", "serial", "board", "simulated", "lot", "station", "operator")
_OF_MEASUREMENT = ("value", "unit", "bound", "uncertainty", "low", "high", "verdict", "note")


def write_csv(runs: Iterable[Run], file: BinaryIO) -> None:
    # Excel needs the byte-order mark to read µ and Ω.
    with io.TextIOWrapper(file, "utf-8-sig", errors="replace", newline="") as text:
        rows = csv.writer(text)
        of_measurement = ["name", "conditions", *_OF_MEASUREMENT, "expected"]
        rows.writerow(["format", *_OF_RUN, "run_verdict", *of_measurement])
        for run in runs:
            head = [run.format, *(getattr(run, name) for name in _OF_RUN), run.verdict]
            for m in run.measurements:
                conditions = " ".join(f"{key}={value}" for key, value in m.conditions.items())
                cells = [m.name, conditions, *(getattr(m, name) for name in _OF_MEASUREMENT)]
                rows.writerow(map(safe_cell, [*head, *cells, expectation(m.limit)]))
            if not run.measurements:
                rows.writerow(map(safe_cell, head + [None] * len(of_measurement)))
