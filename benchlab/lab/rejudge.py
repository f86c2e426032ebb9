"""Judges a stored run under new limits, as a new record that points to the old."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benchlab.boards.board import Board
from benchlab.boards.conditions import Conditions
from benchlab.boards.file import load_board
from benchlab.errors import InputError
from benchlab.lab.judging import conclude
from benchlab.records import formatting
from benchlab.records.journal import Journal, load_traces
from benchlab.records.model import Measurement, Outcome, Run, RunVerdict
from benchlab.records.verdict import judge, worst
from benchlab.values import COVERAGE_FACTOR, Limit, Reading, Setting, Term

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
    kept = old.folder / "board.toml"
    as_used = kept if kept.is_file() else old.board
    board = load_board(board_name or as_used, overrides)
    guard_band = old.guard_band if guard_band is None else guard_band

    former = None
    with contextlib.suppress(InputError):
        former = load_board(as_used)
    if former and former.settings[0].keys() != board.settings[0].keys():
        raise InputError(f"The run is of {old.board}, whose switches are not {board.name}'s.")
    limits = _Limits(Conditions(board), Conditions(former or board))
    # A line that belongs to no test stands for a limit of the former board that nothing measured.
    taken = [m for m in old.measurements if m.test or m.value is not None or not _whole(old)]
    measurements = [_judged(m, limits.of(m), guard_band) for m in taken]
    if _whole(old):
        measurements += _unmeasured(old, board, measurements)
    notes = [*old.notes, f"The readings of the run {old.run_id} ({old.verdict}), judged again."]
    if limits.unspecified:
        names = ", ".join(limits.unspecified)
        notes.append(f"The former limits were kept where {board.name} has none: {names}.")

    with Journal.create(
        out,
        serial=old.serial if serial is None else serial,
        board=board.name,
        parent=old.run_id,
        overrides=[*([] if board_name else old.overrides), *overrides],
        guard_band=guard_band,
        notes=notes,
        collected=old.collected,
        options=old.options and old.options | {"guard_band": guard_band},
        **{name: getattr(old, name) for name in _CARRIED},
    ) as journal:
        for outcome in _outcomes(old, measurements):
            journal.end_test(outcome)
        if (bench := old.folder / "bench.toml").is_file():
            journal.keep(bench.name, bench.read_text(encoding="utf-8"))
        traced = [(m, load_traces(old, m)) for m in measurements]
        verdict: RunVerdict | None = "aborted" if old.verdict == "aborted" else None
        return conclude(journal, board, traced, verdict, old.bench_seconds)


class _Limits:
    def __init__(self, new: Conditions, former: Conditions) -> None:
        self._new, self._former = new, former
        self.unspecified: dict[str, None] = {}

    def of(self, m: Measurement) -> Limit:
        """The new board's limit, unless the plan had set one of its own."""
        stored = Limit(m.low, m.high, m.unit, nominal=m.nominal, source=m.source)
        former, new = (_specified(known, m) for known in (self._former, self._new))
        if former and former != stored and (not m.source or m.source != former.source):
            return stored
        if new is None:
            self.unspecified[m.name] = None
        return new or stored


def _specified(known: Conditions, m: Measurement) -> Limit | None:
    try:
        limit = known.limit(m.name, Setting(**m.conditions))
    except ValueError:
        return None
    return limit if limit.unit == m.unit else None


def _judged(m: Measurement, limit: Limit, guard_band: float) -> Measurement:
    budget = (Term("", m.uncertainty / COVERAGE_FACTOR),) if m.uncertainty else ()
    new = judge(m.name, Reading(m.value, m.unit, budget, bound=m.bound), limit, {}, guard_band)
    # No limit can mend a missing value.
    verdict = m.verdict if m.value is None else new.verdict
    return replace(
        m, low=new.low, high=new.high, nominal=new.nominal, source=new.source, verdict=verdict
    )


def _whole(run: Run) -> bool:
    """Whether the run was of plans, in every setting, and came to its end."""
    return bool(run.options) and not (run.options["only"] or run.errors or run.verdict == "aborted")


def _unmeasured(old: Run, board: Board, measurements: Sequence[Measurement]) -> list[Measurement]:
    """As in a new run, a stated limit for which there is no reading is inconclusive."""
    from benchlab.plugin.cases import Cases
    from benchlab.plugin.options import RunOptions

    cases = Cases(RunOptions(plans=old.plans, pytest_args=old.options["pytest_args"]))
    cases.loaded = board
    return cases.unmeasured(measurements)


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
