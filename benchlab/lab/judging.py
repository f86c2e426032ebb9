"""Turns a file of data taken elsewhere into a run's record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchlab.boards.board import Board
from benchlab.boards.conditions import Conditions
from benchlab.boards.file import used_files
from benchlab.boards.netlist.board import NetlistBoard
from benchlab.errors import InputError
from benchlab.files.curves import Layout, find_layout
from benchlab.files.sheet import Sheet, open_sheet
from benchlab.files.table import columns_of
from benchlab.files.text import file_error
from benchlab.lab.finding import Finding
from benchlab.lab.netlist_sweeps import USUAL_ACCURACY, magnitudes
from benchlab.lab.readings import from_readings
from benchlab.quantities.measurements import declaration
from benchlab.records.causes import name_causes
from benchlab.records.journal import Journal
from benchlab.records.model import Measurement, Run, RunVerdict
from benchlab.records.together import judge_together
from benchlab.records.verdict import judge
from benchlab.report import write_reports
from benchlab.values import Reading, Setting, Term, Trace

if TYPE_CHECKING:
    from benchlab.lab.waveforms import Purpose


@dataclass(frozen=True)
class Capture:
    """What the user knows of a file that the file does not say."""

    at: Sequence[str] = ()
    waveform: "Purpose | None" = None
    channel: str | None = None
    accuracy: float | None = None  # of the instrument's gain, as a half-width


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
    write_reports(journal.finish(verdict, bench_seconds=bench_seconds))
    return journal.run


def _read(sheet: Sheet, known: Conditions, capture: Capture) -> tuple[list[Finding], list[str]]:
    at = known.from_options(capture.at)
    headings = [{column.name for column in columns_of(line)} for line in sheet.head]
    layout = None if any({"name", "value"} <= row for row in headings) else find_layout(sheet)
    if layout:
        return _from_curve(layout, known, at, capture)
    if not any({"name", "value", "unit"} & row for row in headings):
        raise file_error(
            sheet.path,
            "no header was found: readings need the columns name, value and unit; a sweep, "
            "frequency and magnitude; a waveform, time and volts",
        )
    if capture != Capture(capture.at):
        raise file_error(sheet.path, "a table takes no --waveform, --channel or --accuracy")
    return from_readings(sheet, known, at)


def _from_curve(
    layout: Layout, known: Conditions, at: Setting, capture: Capture
) -> tuple[list[Finding], list[str]]:
    path, board = layout.sheet.path, known.board
    if layout.is_sweep and capture.waveform:
        raise file_error(path, "this is a sweep, which takes no --waveform")
    if not layout.is_sweep and not capture.waveform:
        raise file_error(path, "this is a waveform; give --waveform undershoot or --waveform noise")
    if capture.waveform and capture.waveform not in known.names:
        raise InputError(f"The board {board.name} has no limit for {capture.waveform}.")
    setting = known.setting(at)
    shape, case = board.shape(setting), setting | at
    if isinstance(board, NetlistBoard) and layout.is_sweep:
        accuracy = USUAL_ACCURACY if capture.accuracy is None else capture.accuracy
        note = f"The instrument's gain is taken to be within {accuracy * 100:g} %; see --accuracy."
        return magnitudes(layout, capture.channel, board, setting, accuracy), [note]
    if capture.waveform:
        from benchlab.lab.waveforms import from_waveform

        reading = from_waveform(layout, capture.channel, capture.waveform, shape, case)
        readings = {str(capture.waveform): reading}
    else:
        from benchlab.lab.sweeps import from_sweep

        readings = from_sweep(layout, capture.channel, shape)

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
    return findings, notes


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
