"""Runs of simulated units in a pool of processes, with each reading held against the truth."""

import contextlib
import io
import json
import multiprocessing
import os
import shutil
import tempfile
import threading
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import asdict, dataclass, field
from pathlib import Path
from queue import SimpleQueue

from benchlab.cli.bench import calibrate
from benchlab.plugin.cases import Cases
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.records.formatting import sentence
from benchlab.sim.unit import Unit
from tests.boards.random_stages import write_random_board
from tests.circuit.filters import as_netlist, random_filter
from tests.sim.truth import error_in_u, truth_for

# As a trial's board: the random chain of stages, or active filter, that its seed draws.
STAGES, FILTER = "stages", "filter"

UNFINISHED = "did not finish"  # a verdict, like `crash`
CPU_LIMIT_S = 300.0  # for one trial: ten times what the largest good board needs

_HOLD_UP_S = 1.0
_REQUESTS = {"generator": 60, "dmm": 200, "scope": 200, "controller": 200}  # a short run has these


@dataclass(frozen=True)
class Trial:
    """One run. Its seed draws the unit, the bench's flaws and the times of any hold-ups."""

    board: str
    bench: str
    seed: int
    options: dict = field(default_factory=dict)  # more of RunOptions
    flaws: dict = field(default_factory=dict)  # the unit's [bench] table
    parts: dict = field(default_factory=dict)
    fault: str | None = None
    hold_ups: int = 0
    calibrated: bool = False  # by `benchlab calibrate`, before the run
    cause: str = ""  # a wildcard for the diagnosis that is right

    @property
    def key(self):
        return json.dumps(asdict(self), sort_keys=True)

    def unit(self):
        rng = Unit(seed=self.seed).rng("hold-ups")
        late = {"kind": "late", "delay": _HOLD_UP_S}
        link = [
            late | {"role": str(role), "after": int(rng.integers(_REQUESTS[role]))}
            for role in rng.choice(list(_REQUESTS), self.hold_ups)
        ]
        faults = [self.fault] if self.fault else []
        return Unit(seed=self.seed, faults=faults, parts=self.parts, link=link, bench=self.flaws)


def run_trial(trial):
    """What came of it, as JSON. An exception is the verdict `crash`, and ends no campaign."""
    result, began = _blank(trial), time.process_time()
    try:
        with tempfile.TemporaryDirectory() as folder:
            board, unit = _board(trial, Path(folder)), trial.unit()
            bench = _calibrated(trial, board, Path(folder)) if trial.calibrated else trial.bench
            options = RunOptions(board=board, bench=bench, sim_unit=unit, **trial.options)
            run = run_plans(options)
            reasons = [*run.errors, *(sentence(m) for m in run.measurements if m.verdict != "pass")]
            reasons += [test.message for test in run.tests if test.verdict == "error"]
            result |= {"verdict": run.verdict, "bench_seconds": run.bench_seconds}
            result |= {"reasons": reasons[:2], "cpu_seconds": time.process_time() - began}
            left = {(m.name, m.bound) for m in run.measurements if m.verdict != "pass"}
            floor = run.verdict == "inconclusive" and left == {("noise", "at most")}
            result |= {"below_noise_floor": floor, "causes": [*run.causes, *run.errors]}
            result["misfit"] = next((m.value for m in run.measurements if m.name == "misfit"), None)
            result["notes"] = run.notes
            loaded = Cases(options).board(lab=True)
            if not (trial.fault or trial.cause):
                truth = truth_for(loaded, unit)
                taken = (m for m in run.measurements if m.value is not None and m.name != "misfit")
                result["readings"] = [_against(m, truth.of(m)) for m in taken]
    except Exception:
        result |= {"verdict": "crash", "reasons": [traceback.format_exc(limit=-2)]}
    return result


def _blank(trial):
    result = {"trial": asdict(trial), "bench_seconds": 0.0, "reasons": [], "readings": []}
    return result | {"below_noise_floor": False, "causes": []}


def _board(trial, folder):
    if trial.board == FILTER:
        (path := folder / "filter.cir").write_text(as_netlist(random_filter(trial.seed)))
        return str(path)
    return write_random_board(folder, trial.seed) if trial.board == STAGES else trial.board


def _calibrated(trial, board, folder):
    (unit := folder / "unit.toml").write_text(f"seed = {trial.seed}")
    bench = shutil.copy(trial.bench, folder)
    with contextlib.redirect_stdout(None), contextlib.redirect_stderr(io.StringIO()):
        calibrate(bench, board, sim_unit=unit)
    return bench


def _against(measurement, true):
    kept = ("name", "conditions", "value", "unit", "uncertainty", "bound")
    reading = {key: getattr(measurement, key) for key in kept}
    return reading | {"true": true, "error": error_in_u(measurement, true)}


def run_trials(trials, jobs=None, store=None, cpu_limit_s=CPU_LIMIT_S):
    """The result of each trial, in order.

    Each is appended to the file `store` as it comes, and a trial that is there is not run again.
    One that uses up `cpu_limit_s` is stopped, and has the verdict `UNFINISHED`.
    """
    results = read_results(store) if store else {}
    wanted = {trial.key: trial for trial in trials if trial.key not in results}
    for result in _as_they_come(list(wanted.values()), jobs, cpu_limit_s):
        results[Trial(**result["trial"]).key] = result
        if store:
            with store.open("a", encoding="utf-8") as file:
                file.write(f"\n{json.dumps(result)}")  # so a line that was cut off spoils no other
    return [results[trial.key] for trial in trials]


def read_results(store):
    """By their trials' keys."""
    results = {}
    for line in store.read_text(encoding="utf-8").splitlines() if store.exists() else []:
        try:
            result = json.loads(line)
        except json.JSONDecodeError:
            continue
        results[Trial(**result["trial"]).key] = result
    return results


def _as_they_come(trials, jobs, cpu_limit_s):
    # The matrices are small: threads inside each worker would only fight for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    jobs = jobs or os.cpu_count() or 1
    idle = SimpleQueue()  # of pools of one process, so that a process which ends spoils one trial
    for _ in range(jobs):
        idle.put(_worker())

    def run(trial):
        worker = idle.get()
        try:
            return worker.submit(_run_within, trial, cpu_limit_s).result()
        except BrokenProcessPool:
            worker.shutdown()
            worker = _worker()
            reason = f"It used up its {cpu_limit_s:g} s of CPU time, or its process died."
            return _blank(trial) | {"verdict": UNFINISHED, "reasons": [reason]}
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([threads.submit(run, trial) for trial in trials]):
            yield future.result()
    finally:
        threads.shutdown(cancel_futures=True)
        while not idle.empty():
            idle.get().shutdown()


def _worker():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def _run_within(trial, cpu_limit_s):
    """Ends the process at the limit, since nothing else can stop the simulation's threads."""
    done, deadline = threading.Event(), time.process_time() + cpu_limit_s

    def watch():
        while not done.wait(0.2):
            if time.process_time() > deadline:
                os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    try:
        return run_trial(trial)
    finally:
        done.set()
