"""Asks a board what is wrong with it, on the readings that are evidence of that."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from benchlab.quantities.conditions import BENCH_CONDITIONS
from benchlab.records.journal import Journal
from benchlab.records.model import Measurement, numeric

if TYPE_CHECKING:
    from benchlab.boards.board import Board


def name_causes(journal: Journal, board: Board) -> None:
    """Only if something failed: a reading that could not be called accuses no part."""
    if not _any_failed(journal.run.measurements):
        return
    try:
        evidence = list(_evidence(board, journal.run.measurements))
        if _any_failed(evidence):
            journal.update(causes=board.diagnose(evidence))
    except Exception as error:  # a user's own board class must not cost the verdict
        journal.note(f"The board's diagnosis raised {error!r}.")


def _any_failed(measurements: Sequence[Measurement]) -> bool:
    return any(m.verdict == "fail" for m in measurements)


def _evidence(board: Board, measurements: Sequence[Measurement]) -> Iterator[Measurement]:
    """A diagnosis would take a gain at 10 kHz for the pass band's, or no reading for no signal."""
    known: dict[str, set[str]] = {}
    for spec in board.specify():
        known.setdefault(spec.name, set()).update(spec.conditions)
    for m in numeric(measurements):
        unjudged = m.value is None or not m.limited
        applied = BENCH_CONDITIONS.keys() & m.conditions.keys()
        if applied <= known.get(m.name, applied) and not (unjudged and m.verdict == "inconclusive"):
            yield m
