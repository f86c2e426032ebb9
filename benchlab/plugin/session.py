"""One run, from its options to its record: the board, the bench and the journal."""

from __future__ import annotations

import contextlib
import tempfile
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from benchlab.errors import BenchError, InputError, Shorted
from benchlab.plugin.asking import from_the_bench, put_question
from benchlab.plugin.bench_checks import check_bench
from benchlab.plugin.bench_start import connect_plainly, supply_currents
from benchlab.plugin.cases import Cases
from benchlab.plugin.completeness import Shortfall
from benchlab.plugin.kept import bench_files, plan_files
from benchlab.plugin.options import RunOptions
from benchlab.plugin.plans import Plan
from benchlab.records.basis import Basis
from benchlab.records.causes import name_causes
from benchlab.records.disk import check_disk
from benchlab.records.journal import Journal
from benchlab.records.lacking import what_was_lacking
from benchlab.records.model import Measurement, Outcome, Run
from benchlab.records.order import after_earlier_runs
from benchlab.records.prompts import Answer, Question
from benchlab.records.together import judge_together
from benchlab.records.unmeasured import unmeasured
from benchlab.records.verdict import Value
from benchlab.report import write_due_reports
from benchlab.values import Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench

_MOST_EXTENSIONS = 20  # in case a reading's `longer` has no cap of its own


class Session:
    """The board is loaded, and the bench opened, only when a plan first needs them.

    `answer` puts a question to the operator, and `watch` is shown the run as it grows.
    """

    journal: Journal  # from `begin` on

    def __init__(
        self,
        options: RunOptions,
        plans: list[Plan],
        answer: Callable[[str], str],
        watch: Callable[[Run], None],
        resumed: Journal | None = None,
    ) -> None:
        self.options, self.plans, self.cases = options, plans, Cases(options)
        self.begun = False
        self.supply_comes_first = False  # in the plans; or else the run measures it unasked
        self.stopped: BenchError | InputError | None = None
        self._answer, self._watch, self._resumed = answer, watch, resumed
        self._files, self._instruments = contextlib.ExitStack(), contextlib.ExitStack()
        self._simulated = check_bench(options)
        self._bench: Bench | None = None
        self._board_kept = False
        self._selected: list[str] = []
        self._dropped: list[str] = []
        self._earlier_seconds = 0.0
        self._earlier: defaultdict[tuple[str, str, Setting], deque[Measurement]]
        self._earlier = defaultdict(deque)
        if resumed:
            self._take_over(resumed)

    def begin(
        self,
        files: Collection[Path],
        selected: list[str],
        dropped: list[str],
        left_out: Mapping[str, str],
    ) -> None:
        """Open the journal, now that the plans are known to be sound.

        The tests in `files` are `selected` to run, `dropped`, or `left_out` as they do not apply.
        """
        options = self.options
        if options.out:
            check_disk(options.out)
        if self._resumed:
            self._resumed.resume()
        self.journal = self._resumed or self._files.enter_context(self._new_journal())
        self.begun = True
        self._selected, self._dropped = selected, dropped
        if options.only and not self._resumed:
            chosen = " ".join(f"--only {only}" for only in options.only)
            self.journal.note(f"Run with {chosen}: it may cover only part of the plans.")
        partial = bool(dropped or options.only)
        self.journal.update(collected=len(selected), left_out=dict(left_out), partial=partial)
        if options.out:
            self.journal.keep_all(plan_files(files))
        self._keep_state()
        self._watch(self.journal.run)

    def plan(self, path: Path) -> Plan:
        """The plan that a test's file is."""
        path = path.resolve()
        if all(plan.path != path for plan in self.plans):
            self.plans.append(Plan(path, lab=False))  # pytest was told to collect other files too
        return next(plan for plan in self.plans if plan.path == path)

    def bench(self) -> Bench:
        if self._bench is None:
            from benchlab.bench.file import load_bench
            from benchlab.bench.opening import open_file

            options = self.options
            opening = open_file(
                load_bench(options.bench),
                self.cases.whole_board,
                options.sim_unit,
                options.method,
                options.out and self.journal.folder / "transcript.log",
                self.ask,
                tell=None,
            )
            self._bench = self._instruments.enter_context(opening)
            self.journal.keep("bench.toml", self._bench.text)
            self.journal.keep_all(bench_files(options))
            self._keep_state()
            if overdue := ", ".join(self._bench.overdue):
                if not all(plan.lab for plan in self.plans):
                    raise BenchError(f"Production cannot run with calibration overdue: {overdue}.")
                self.journal.note(f"Calibration is overdue: {overdue}.")
            for reading, basis in () if self.supply_comes_first else supply_currents(self._bench):
                self.record("", "supply_current", reading, basis)
            connect_plainly(self._bench)
        return self._bench

    @property
    def shorted(self) -> bool:
        """Whether the board has taken a rail into its current limit, which ends the run."""
        return bool(self._bench and self._bench.power.shorted)

    @property
    def air(self) -> float | None:
        """Where the run's chamber was last sent, °C, if it has one."""
        bench = self._bench
        return bench.setpoint if bench and "chamber" in bench.file.entries else None

    def record(self, test: str, name: str, reading: Value, basis: Basis) -> Measurement:
        if self._earlier and (kept := self._earlier.get((test, name, basis.conditions))):
            return kept.popleft()  # a break must not give the board a second chance
        if self.cases.loaded and not self._board_kept:  # the value's limit may have loaded it
            self._keep_state()
        measurement = basis.judge(name, reading, self.options.guard_band)
        if self._bench and measurement.verdict == "fail":  # which a lost rail would explain
            with contextlib.suppress(Shorted):
                self._bench.power.confirm()
        try:
            for extension in range(1, _MOST_EXTENSIONS + 1):
                longer = getattr(reading, "longer", None)
                too_close = measurement.verdict == "inconclusive" and measurement.value is not None
                if not too_close or basis.problem or longer is None:
                    break
                reading = longer()
                measurement = basis.judge(name, reading, self.options.guard_band)
                note = f"too close to call at first, so measured for longer ({extension}×)"
                if measurement.verdict == "inconclusive" and measurement.budget:
                    note += f"; U is mostly {max(measurement.budget, key=lambda t: t.u).source}"
                measurement.note = "; ".join(filter(None, [measurement.note, note]))
        finally:  # if the bench fails meanwhile, the reading already taken is kept
            measurement.test, measurement.bench_seconds = test, self._seconds()
            keep = self.options.out and isinstance(reading, Reading) and reading.traces
            try:
                self.journal.add(measurement, keep or ())
            except BenchError as error:
                self.stop(error)  # even if the plan catches it
                raise
        return measurement

    def ask(self, question: str) -> str:
        """For the bench and its drivers; a plan has `Ask`."""
        return str(self.put(from_the_bench(question)))

    def put(self, question: Question) -> Answer:
        if self._bench:
            self._bench.note_action()  # the operator may do anything meanwhile
        return put_question(question, self.journal, self._answer, self._watch)

    def forget(self) -> None:
        """Make the next repeat of the plans calibrate and measure afresh."""
        if self._bench:
            from benchlab.measure.state import forget

            forget(self._bench)

    def make_safe(self) -> None:
        if self._bench:
            self._bench.safe()

    def end_test(self, outcome: Outcome) -> None:
        try:
            self._keep_state()
            self.journal.end_test(outcome)
            if outcome.verdict == "error" and self._bench and not self.stopped:
                self._bench.safe()  # the test may have left a signal on
                connect_plainly(self._bench)
        except BenchError as error:
            self.stop(error)
        self._watch(self.journal.run)

    def stop(self, error: BenchError | InputError) -> None:
        """End the run after the present test; the first error is the one that matters."""
        if self.stopped is None:
            self.stopped = error
            if self.begun:
                with contextlib.suppress(BenchError):
                    self.journal.error(str(error))

    def close(self, interrupted: bool) -> None:
        """Make the bench safe, give the verdict and write the reports."""
        if not self.begun:
            return
        with self._files:
            try:
                with self._instruments:
                    if self._bench and not (interrupted or self.stopped):
                        self._bench.power.confirm()  # for the readings since the last look
            except BenchError as error:  # such as a generator that would not go off
                self.journal.packs = False
                with contextlib.suppress(BenchError):
                    self.journal.error(str(error))
            try:
                self._finish(interrupted)
                if self.options.out and self.options.reports:
                    write_due_reports(self.journal)
            except BenchError as error:
                self.stopped = self.stopped or error
                if not self.journal.run.errors:
                    self.journal.run.errors.append(str(error))
                self.journal.run.verdict = "error"
        if self.options.out is None:
            self.journal.run.folder = None

    def _finish(self, interrupted: bool) -> None:
        run = self.journal.run
        self._keep_state()
        if not (interrupted or run.measurements or run.errors):
            self.journal.error("Nothing was measured.")
        if not (interrupted or run.errors):
            self._account_for_the_rest()
            if self.cases.loaded:
                judge_together(self.journal, self.cases.loaded)
        if self.cases.loaded:
            name_causes(self.journal, self.cases.loaded)
        self.journal.finish("aborted" if interrupted else None)

    def _account_for_the_rest(self) -> None:
        """Say which tests were not run, and which stated limits were not measured."""
        run, options = self.journal.run, self.options
        for note in what_was_lacking(run.measurements):
            self.journal.note(note)
        if self._bench and self._bench.wiring.summary:
            self.journal.note(self._bench.wiring.summary)
        if self.shorted:
            self.journal.note("The run was stopped, and the supply turned off, at a short.")
            return
        shortfall = Shortfall.of(run, self._dropped, self._selected)
        if shortfall.note:
            self.journal.note(shortfall.note)
        if shortfall.makes_partial(run):
            self.journal.update(partial=True)
        chosen = options.pytest_args and (shortfall.dropped or shortfall.unreached)
        if self.cases.loaded and not chosen:
            for measurement in unmeasured(
                self.cases.board(lab=True), options.plans, run.measurements
            ):
                self.journal.add(measurement, ())

    def _new_journal(self) -> Journal:
        options = self.options
        return Journal.create(
            options.out or Path(self._files.enter_context(tempfile.TemporaryDirectory())),
            run_id=options.run_id,
            serial=options.serial,
            board=self.cases.board_name,
            simulated=self._simulated,
            operator=options.operator,
            station=options.station,
            lot=options.lot,
            plans=list(options.plans),
            overrides=list(options.overrides),
            guard_band=options.guard_band,
            options=options.stored(),
            partial=bool(options.only),
            **after_earlier_runs(options.out, options.serial),
        )

    def _take_over(self, journal: Journal) -> None:
        kept = journal.folder / "board.toml"
        if kept.exists() and kept.read_bytes() != self.cases.whole_board.text.encode():
            raise InputError(f"The board file is no longer the one in {kept}; start a new run.")
        if kept.exists():
            from benchlab.boards import sources
            from benchlab.boards.file import used_files

            if copies := sources.changed(used_files(self.cases.whole_board), journal.folder):
                raise InputError(
                    f"A file that the board names is no longer the one in {copies[0]}; "
                    "start a new run."
                )
        self._earlier_seconds = journal.run.bench_seconds
        for m in journal.run.measurements:
            self._earlier[m.test, m.name, Setting(**m.conditions)].append(m)

    def _keep_state(self) -> None:
        """Journal what has been learnt of the board and the bench."""
        run = self.journal.run
        if self.cases.loaded and not self._board_kept:
            from benchlab.boards.file import used_files

            self.journal.keep_all(used_files(self.cases.loaded))
            self._board_kept = True
            if run.board != self.cases.board_name:
                self.journal.update(board=self.cases.board_name)
            remarks = " ".join(self.cases.loaded.remarks(brief=True))
            if remarks and remarks not in run.notes:
                self.journal.note(remarks)
        if self._bench:
            for note in (note for note in self._bench.notes if note not in run.notes):
                self.journal.note(note)
            state = {
                "bench_seconds": self._seconds(),
                "instruments": run.instruments | self._bench.identities,
                "simulated": run.simulated or self._simulated or self._bench.simulated,
            }
            if changes := {key: new for key, new in state.items() if new != getattr(run, key)}:
                self.journal.update(**changes)

    def _seconds(self) -> float:
        return self._earlier_seconds + (self._bench.clock.now() if self._bench else 0.0)
