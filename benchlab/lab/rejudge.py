"""Judges a stored run under new limits, as a new record that points to the old."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benchlab.boards.board import Board
from benchlab.boards.conditions import Conditions
from benchlab.boards.file import load_board, used_files
from benchlab.boards.no_circuit import NoCircuit
from benchlab.errors import InputError
from benchlab.lab.judging import conclude
from benchlab.lab.netlist_sweeps import limits_for_points
from benchlab.records import formatting
from benchlab.records.basis import Basis, boards_basis
from benchlab.records.journal import Journal, load_traces
from benchlab.records.model import Attribute, Measurement, Outcome, Run, RunVerdict
from benchlab.records.stored_board import is_in_python, stored_board, stored_files
from benchlab.records.together import is_joint
from benchlab.records.unmeasured import unmeasured
from benchlab.records.verdict import worst
from benchlab.values import COVERAGE_FACTOR, Reading, Setting, Term

_CARRIED = ("simulated", "operator", "station", "lot", "plans", "instruments", "left_out", "errors")


def judge_again(
    old: Run,
    board_name: str | None,
    overrides: Sequence[str],
    out: Path,
    guard_band: float | None,
    serial: str | None,
) -> Run:
    """What is `None` stays as it was. The values, and the old record, are never changed."""
    assert old.folder
    if old.verdict == "running":
        raise InputError(f"The run {old.run_id} is still going on.")
    if not old.measurements:
        raise InputError(f"The run {old.run_id} measured nothing that could be judged again.")
    guard_band = old.guard_band if guard_band is None else guard_band
    board, former = _boards(old, board_name, overrides)
    notes = [*old.notes, f"The readings of the run {old.run_id} ({old.verdict}), judged again."]
    if board is None:
        measurements = [_judged(m, old, _stored(m), guard_band) for m in old.measurements]
        notes.append("The limits are those that the run stored; the board's class was not run.")
    else:
        limits = _Limits(board, former or board, old)
        # A line of no test stands for a limit of the former board that nothing measured.
        taken = [m for m in old.measurements if m.test or m.value is not None or not _whole(old)]
        taken = [m for m in taken if not is_joint(m)]  # which is worked out afresh
        measurements = [_judged(m, old, limits.of(m), guard_band) for m in taken]
        if _whole(old):
            measurements += unmeasured(board, old.plans, measurements)
        if limits.unspecified:
            names = ", ".join(limits.unspecified)
            notes.append(f"The former limits were kept where {board.name} has none: {names}.")
    still_failing = board is None and any(m.verdict == "fail" for m in measurements)

    with Journal.create(
        out,
        serial=old.serial if serial is None else serial,
        board=board.name if board else old.board,
        partial=old.partial,
        causes=old.causes if still_failing else [],
        parent=old.run_id,
        overrides=[*([] if board_name else old.overrides), *overrides],
        guard_band=guard_band,
        notes=notes,
        collected=old.collected,
        allure=old.allure,
        answers=old.answers,
        options=old.options and old.options | {"guard_band": guard_band},
        **{name: getattr(old, name) for name in _CARRIED},
    ) as journal:
        for outcome in _outcomes(old, measurements):
            journal.end_test(outcome)
        journal.keep_all(stored_files(old, with_board=board is None))
        journal.keep_all(used_files(board) if board else {})
        traced = [(m, load_traces(old, m)) for m in measurements]
        verdict: RunVerdict | None = "aborted" if old.verdict == "aborted" else None
        return conclude(journal, board, traced, verdict, old.bench_seconds)


def _boards(
    old: Run, board_name: str | None, overrides: Sequence[str]
) -> tuple[Board | None, Board | None]:
    """The board to judge by, and the one that was used; `None` for one that cannot be had."""
    if not (board_name or overrides) and is_in_python(old):
        return None, None
    board = load_board(board_name, overrides) if board_name else stored_board(old, overrides)
    former = None
    with contextlib.suppress(InputError):
        former = stored_board(old)
    if (
        former
        and not isinstance(former, NoCircuit)
        and former.settings[0].keys() != board.settings[0].keys()
    ):
        raise InputError(f"The run is of {old.board}, whose switches are not {board.name}'s.")
    return board, former


class _Limits:
    def __init__(self, new: Board, former: Board, old: Run) -> None:
        self._new, self._former = Conditions(new), Conditions(former)
        self._from_file = not old.options
        self._swept = limits_for_points(new, old.measurements) if self._from_file else {}
        self.unspecified: dict[str, None] = {}

    def of(self, m: Measurement) -> Basis:
        """The new board's limit, unless the plan had set one of its own."""
        stored, new = _stored(m), self._specified(self._new, m)
        if self._is_the_plans(m):
            return stored
        if new.limit or (new.problem and not m.limited):
            return new
        if m.name == "magnitude" and (limit := self._swept.get(Setting(**m.conditions))):
            return Basis(Setting(), limit)
        if m.limited:
            self.unspecified[m.name] = None
        return stored

    def _is_the_plans(self, m: Measurement) -> bool:
        """A record that does not say is compared with the board that it used."""
        if m.limit_from or not m.limited:
            return m.limit_from == "plan"
        former = self._specified(self._former, m).limit
        differs = former and former != _stored(m).limit
        return bool(former and differs and (not m.source or m.source != former.source))

    def _specified(self, known: Conditions, m: Measurement) -> Basis:
        basis = boards_basis(known.board, m.name, m.conditions, m.unit)
        if self._from_file:  # which may leave out a condition that makes no difference
            with contextlib.suppress(ValueError):
                basis = Basis(basis.conditions, known.limit(m.name, basis.conditions))
        return (
            basis if basis.limit is None or basis.limit.unit == m.unit else Basis(Setting(), None)
        )


def _stored(m: Measurement) -> Basis:
    return Basis(Setting(), m.limit)


def _judged(m: Measurement, old: Run, basis: Basis, guard_band: float) -> Measurement:
    budget = (Term("", m.uncertainty / COVERAGE_FACTOR),) if m.uncertainty else ()
    reading = Reading(m.value, m.unit, budget, note=m.note, bound=m.bound)
    # No limit can mend a doubt that did not come from a limit, nor a missing value.
    by_limit = _stored(m).judge(m.name, reading, old.guard_band).verdict
    if m.value is not None and m.verdict == "inconclusive" and by_limit != m.verdict:
        return m
    new = basis.judge(m.name, reading, guard_band)
    outcome = m if m.value is None else new
    if type(new) is not type(m):  # it has no value, and the new limit is of another kind
        return m
    sides = ("expected", "pattern") if isinstance(m, Attribute) else ("low", "high", "nominal")
    limit = {name: getattr(new, name) for name in (*sides, "source")}
    return replace(m, **limit, verdict=outcome.verdict, note=outcome.note)


def _whole(run: Run) -> bool:
    """Whether the run was of plans, was not asked for only a part, and came to its end."""
    if not run.options or run.errors or run.verdict == "aborted":
        return False
    return not (run.partial and (run.options["only"] or run.options["pytest_args"]))


def _outcomes(old: Run, measurements: Sequence[Measurement]) -> list[Outcome]:
    """Each test with the verdict of its readings; one that broke for another reason stays so."""
    by_test: dict[str, list[Measurement]] = {}
    for m in measurements:
        by_test.setdefault(m.test, []).append(m)
    broken = {test.test for test in formatting.broken_tests(old)}
    return [
        replace(test, verdict=worst(m.verdict for m in found), message=formatting.not_passed(found))
        if (found := by_test.get(test.test)) and test.test not in broken
        else test
        for test in old.tests
    ]
