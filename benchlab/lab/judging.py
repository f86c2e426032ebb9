"""Turns a file of data taken elsewhere into a run's record."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchlab.boards.board import Board
from benchlab.boards.conditions import Conditions
from benchlab.boards.file import used_files
from benchlab.boards.netlist.board import NetlistBoard
from benchlab.errors import InputError
from benchlab.files.curves import axes, find_layout
from benchlab.files.headings import columns_of
from benchlab.files.layout import Layout
from benchlab.files.sheet import Sheet, open_sheet
from benchlab.files.sweep import read_sweep
from benchlab.files.text import file_error
from benchlab.files.waveform import read_waveform
from benchlab.lab.finding import Finding
from benchlab.lab.netlist_sweeps import magnitudes
from benchlab.lab.readings import from_readings
from benchlab.quantities.measurements import declaration
from benchlab.records.causes import name_causes
from benchlab.records.journal import Journal
from benchlab.records.model import Measurement, Run, RunVerdict
from benchlab.records.together import judge_together
from benchlab.records.verdict import judge
from benchlab.report import write_due_reports
from benchlab.values import Reading, Setting, Term, Trace

if TYPE_CHECKING:
    from benchlab.lab.waveforms import Purpose

_NAME_THE_COLUMNS = (
    "give --column frequency=NUMBER for a sweep, --column time=NUMBER for a waveform, "
    "or --column name=NUMBER --column value=NUMBER for readings"
)


@dataclass(frozen=True)
class Capture:
    """What the user knows of a file that the file does not say."""

    at: Sequence[str] = ()
    waveform: "Purpose | None" = None
    channel: str | None = None
    accuracy: float | None = None  # of the instrument's gain, as a half-width
    columns: Sequence[str] = ()  # as `--column` takes them
    input_level: str | None = None
    sample_interval: float | None = None  # s


def judge_file(
    path: Path, board: Board, capture: Capture, out: Path, guard_band: float, **facts: Any
) -> Run:
    """Judge a sweep, a waveform or a table of readings; `facts` are fields of the `Run`."""
    findings, notes = _read(open_sheet(path), Conditions(board), capture)
    taken = []
    for found in findings:
        measurement = judge(found.name, found.reading, found.limit, found.conditions, guard_band)
        taken.append((measurement, found.reading.traces))
    notes.insert(0, f"Judged from the file {path.name}; benchlab did not take the data.")
    facts |= {"simulated": False, "guard_band": guard_band, "notes": notes}
    with Journal.create(out, board=board.name, **facts) as journal:
        journal.keep_all(used_files(board))
        return conclude(journal, board, taken)


def conclude(
    journal: Journal,
    board: Board | None,
    taken: Sequence[tuple[Measurement, Sequence[Trace]]],
    verdict: RunVerdict | None = None,
    bench_seconds: float = 0.0,
) -> Run:
    """Store judged measurements, give the verdict and write the reports."""
    for measurement, traces in taken:
        journal.add(measurement, traces)
    if board:
        if not (verdict or journal.run.errors):
            judge_together(journal, board)
        name_causes(journal, board)
    journal.finish(verdict, bench_seconds=bench_seconds)
    write_due_reports(journal)
    return journal.run


def _read(sheet: Sheet, known: Conditions, capture: Capture) -> tuple[list[Finding], list[str]]:
    at = known.from_options(capture.at)
    named = {re.split(r"[^a-z]", option.strip().lower())[0] for option in capture.columns}
    headings = [{column.name for column in columns_of(line)} for line in sheet.head]
    if not named & {"name", "value"} and not any({"name", "value"} <= row for row in headings):
        layout = find_layout(sheet, capture.columns)
        if axes(layout) or capture.waveform:
            return _from_curve(layout, known, at, capture)
        if not {"name", "value", "unit"} & {column.name for column in layout.columns}:
            raise layout.ask("the headings do not show what the file is", _NAME_THE_COLUMNS)
    if capture != Capture(capture.at, columns=capture.columns):
        raise file_error(sheet.path, "a table of readings takes only --at and --column")
    return from_readings(sheet, known, at, capture.columns)


def _is_sweep(layout: Layout, capture: Capture) -> bool:
    path, offered = layout.sheet.path, axes(layout)
    if not capture.waveform and "frequency" not in offered:
        raise file_error(path, "this is a waveform; give --waveform undershoot or --waveform noise")
    if capture.waveform and offered == {"frequency"} and not capture.sample_interval:
        raise layout.ask(
            "this is a sweep, which takes no --waveform",
            "if it is not, give --column time_s=NUMBER or --sample-interval",
        )
    if capture.waveform and not offered and not capture.sample_interval:
        answer = "give --column time=NUMBER, or --sample-interval if no column has the times"
        raise layout.ask("no heading names the time", answer)
    if capture.input_level if capture.waveform else capture.sample_interval:
        raise InputError("--input-level is for a sweep, and --sample-interval for a waveform.")
    return not capture.waveform


def _from_curve(
    layout: Layout, known: Conditions, at: Setting, capture: Capture
) -> tuple[list[Finding], list[str]]:
    board, is_sweep = known.board, _is_sweep(layout, capture)
    if capture.waveform and capture.waveform not in known.names:
        raise InputError(f"The board {board.name} has no limit for {capture.waveform}.")
    setting = known.setting(at)
    shape, case = board.shape(setting), setting | at
    if is_sweep:
        from benchlab.lab.sweeps import from_sweep, in_decibels

        sweep, account = read_sweep(layout, capture.channel, capture.input_level)
        sweep = in_decibels(sweep, shape, layout)
        if isinstance(board, NetlistBoard):
            findings, notes = magnitudes(sweep, layout, board, setting, capture.accuracy)
            return findings, [*account, *notes]
        readings = from_sweep(sweep, layout, shape)
    else:
        from benchlab.lab.waveforms import from_waveform

        assert capture.waveform
        record, account = read_waveform(layout, capture.channel, capture.sample_interval)
        reading = from_waveform(record, layout.sheet.path, capture.waveform, shape, case)
        readings = {str(capture.waveform): reading}

    findings = [
        _finding(name, _with_accuracy(name, reading, capture.accuracy), known, case)
        for name, reading in readings.items()
    ]
    if not any(found.limit for found in findings):
        raise InputError(f"The board {board.name} has no limit for {' or '.join(readings)}.")
    notes = [
        f"The uncertainty of {name} leaves out the instrument's gain error; give --accuracy."
        for name, reading in readings.items()
        if declaration(name).absolute and reading.budget and capture.accuracy is None
    ]
    return findings, [*account, *notes]


def _finding(name: str, reading: Reading, known: Conditions, case: Setting) -> Finding:
    try:
        limit = known.limit(name, case)
    except ValueError as error:
        limit, reading = None, replace(reading, note=reading.note or str(error))
    # A curve that does not show a value says nothing against the board.
    return Finding(name, case, replace(reading, inconclusive=reading.value is None), limit)


def _with_accuracy(name: str, reading: Reading, accuracy: float | None) -> Reading:
    if not declaration(name).absolute or not accuracy or reading.value is None:
        return reading
    term = Term("gain of the instrument", reading.value * accuracy / math.sqrt(3))
    return replace(reading, budget=(*reading.budget, term))
