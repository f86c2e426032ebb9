"""The verdict on all of a run's readings together, from a board that can give one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from benchlab.records.journal import Journal
from benchlab.records.model import Measurement, numeric
from benchlab.records.verdict import judge

if TYPE_CHECKING:
    from benchlab.boards.board import Board

_NAME = "misfit"


def judge_together(journal: Journal, board: Board) -> None:
    run = journal.run
    taken = numeric(run.measurements)
    if not any(map(is_joint, taken)) and (found := board.misfit(taken)):
        measurement = judge(_NAME, *found, {}, run.guard_band)
        measurement.bench_seconds, measurement.limit_from = run.bench_seconds, "board"
        journal.add(measurement, ())


def is_joint(measurement: Measurement) -> bool:
    """A plan's own reading of the same name belongs to a test."""
    return measurement.name == _NAME and not measurement.test
