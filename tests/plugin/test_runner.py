import os
import re
import sys
from pathlib import Path

import pytest

from benchlab.errors import InputError
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import estimate_run, resume_run, run_plans
from benchlab.records.journal import load_run
from benchlab.report.scatter import scatter

PASSING = "def test_a(record): record('a', 1, OK)"
METERED = """
    def test_a(bench, record):
        assert bench.dmm.datasheet
        bench.clock.sleep(100)
        record("a", 1, OK)
"""


def resume(run):
    return resume_run(load_run(run.folder), lambda run: None, input)


def bench_file(resource="sim", more=""):
    Path("rack.toml").write_text(
        f'[dmm]\nmodel = "keysight-34461a"\nresource = "{resource}"\n{more}'
    )
    return "rack.toml"


def test_runs_in_one_process_share_nothing_and_store_nothing(run, write, tmp_path):
    before = sys.path[:], {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
    for value in (1, 22):
        write(f"VALUE = {value}", "helper.py")
        done = run("import helper\ndef test_a(record): record('a', helper.VALUE, OK)")
        assert (done.measurements[0].value, done.folder) == (value, None)
    assert before == (sys.path, {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"})
    assert not (tmp_path / "results").exists()


def test_the_users_pytest_configuration_is_not_read_but_the_plans_conftest_is(write, monkeypatch):
    Path("pytest.ini").write_text("[pytest]\naddopts = --no-such-option")
    write("raise RuntimeError('another project')", "conftest.py")
    monkeypatch.setenv("PYTEST_ADDOPTS", "--no-such-option")
    write("@pytest.fixture\ndef volts(): return 3", "mine/conftest.py")
    plan = write("def test_a(record, volts): record('a', volts, OK)", "mine/json.py")
    assert run_plans(RunOptions(plans=[plan])).measurements[0].value == 3


def test_plans_of_one_name_in_two_folders_are_both_run(write):
    plans = [write(PASSING, f"{folder}/plan.py") for folder in "ab"]
    assert len({test.test for test in run_plans(RunOptions(plans=plans)).tests}) == 2


def test_pytest_arguments(run):
    source = f"{PASSING}\ndef test_b(record): record('b', 1, OK)"
    assert [m.name for m in run(source, pytest_args=["-k", "test_b"]).measurements] == ["b"]
    with pytest.raises(InputError, match="--nope"):
        run(source, pytest_args=["--nope"])


def test_a_run_keeps_its_files_instruments_and_bench_time(run, tmp_path):
    done = run(METERED, out=tmp_path / "out", overrides=["opamp=AD8513"], bench=bench_file())
    assert done == load_run(done.folder)
    assert done.simulated and "34461A" in done.instruments["dmm"]
    assert 100 < done.measurements[0].bench_seconds <= done.bench_seconds < 102
    assert "AD8513" in (done.folder / "board.toml").read_text(encoding="utf-8")
    assert (done.folder / "bench.toml").read_text() == Path("rack.toml").read_text()
    assert "*IDN?" in (done.folder / "transcript.log").read_text(encoding="utf-8")


def test_overdue_calibration_stops_production_and_marks_a_lab_run(write):
    bench = bench_file(more="calibration_due = 2020-01-01")
    plan = write(METERED, "mine/test_a.py")
    production, lab = (run_plans(RunOptions(plans=[name], bench=bench)) for name in ("mine", plan))
    assert (production.verdict, production.measurements) == ("error", [])
    assert "overdue: dmm" in production.errors[0]
    assert (lab.verdict, lab.notes) == ("pass", ["Calibration is overdue: dmm."])


def test_an_interrupt_lets_the_plans_fixtures_clean_up_before_the_bench_is_made_safe(run, tmp_path):
    source = """
        @pytest.fixture(scope="module")
        def driven(bench):
            assert bench.generator.datasheet
            yield
            assert bench.dmm.datasheet
        def test_a(driven): raise KeyboardInterrupt
    """
    done = run(source, out=tmp_path / "out")
    assert (done.verdict, list(done.instruments)) == ("aborted", ["generator", "dmm"])
    after = (done.folder / "transcript.log").read_text(encoding="utf-8").rpartition(" dmm ")[2]
    assert re.search(r"OUTP\w* (OFF|0)", after)


def test_a_failed_run_is_diagnosed_by_its_board(run, monkeypatch):
    from benchlab.boards.file import load_board

    monkeypatch.setattr(type(load_board()), "diagnose", lambda _, found: [f"{len(found)} seen"])
    source = "def test_a(board, record): record('a', {}, OK)"
    assert [run(source.format(value)).causes for value in (11, 1)] == [["1 seen"], []]


def test_repeats_follow_each_other_whole_and_share_no_calibration(run):
    source = """
        from benchlab.measure.state import calibration
        values = iter([1, 2, 3])
        calibrated = calibration(lambda bench: next(values))
        def test_a(bench, record): record("a", calibrated(bench), OK)
        def test_b(bench, record): record("b", calibrated(bench), OK)
    """
    done = run(source, repeat=3)
    assert [f"{m.name}{m.value:g}" for m in done.measurements] == [
        "a1",
        "b1",
        "a2",
        "b2",
        "a3",
        "b3",
    ]
    assert [(s.name, s.count, s.mean, s.deviation) for s in scatter(done)] == [
        ("a", 3, 2, 1),
        ("b", 3, 2, 1),
    ]


def test_an_estimate_uses_the_simulated_twin_and_stores_nothing(write, tmp_path):
    bench = bench_file("ASRLno-such-port::INSTR", "calibration_due = 2020-01-01")
    options = RunOptions(plans=[write(METERED)], bench=bench, out=tmp_path / "out")
    estimate = estimate_run(options, lambda run: None)
    assert (estimate.verdict, round(estimate.bench_seconds, -1)) == ("pass", 100)
    assert not options.out.exists()


@pytest.mark.parametrize("trouble", ["KeyboardInterrupt", "BenchError('Unplugged.')"])
def test_resuming_repeats_no_finished_test_and_gives_no_second_chance(
    run, tmp_path, monkeypatch, trouble
):
    source = f"""
        again = pathlib.Path("again").exists()
        def test_a(bench, record):
            assert not again
            bench.clock.sleep(10)
            record("a", 1, OK)
        def test_b(bench, record):
            record("b", 2 if again else 22, OK)
            if not again: raise {trouble}
            bench.clock.sleep(10)
            record("b", 3, OK)
    """
    first = run(source, out=tmp_path / "out", serial="SN9")
    Path("again").touch()
    monkeypatch.chdir(tmp_path / "out")
    done = resume(first)
    assert [m.value for m in done.measurements] == [1, 22, 3]
    assert [test.verdict for test in done.tests] == ["pass", "fail"]
    assert (done.verdict, done.errors, done.bench_seconds) == ("fail", [], 20)
    assert done.notes[0].startswith("Resumed") and done == load_run(first.folder)
    with pytest.raises(InputError, match="nothing to resume"):
        resume(done)


def test_a_run_is_not_resumed_under_other_limits(run, tmp_path):
    Path("mine.toml").write_text('extends = "pga-inverter"')
    first = run("def test_a(): raise KeyboardInterrupt", board="mine.toml", out=tmp_path / "out")
    Path("mine.toml").write_text('extends = "pga-inverter"\nopamp = "AD8643"')
    with pytest.raises(InputError, match="board file"):
        resume(first)
    assert load_run(first.folder) == first
