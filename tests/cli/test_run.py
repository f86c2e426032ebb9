"""`run`, `runs`, `resume`, `report` and `init`, and plain pytest, each as a real process."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from benchlab.records.journal import list_runs, load_run
from benchmarks import BENCHLAB

PYTEST = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider"]
PLAN = """
import os, sys
from benchlab import BenchError, Limit, Reading
from benchlab.values import Term
OK = Limit(0, 10, "V")
def test_first(record):
    record("first", 1, OK)
def test_second(record, ask):
    {}
"""
WAITING = "record('second', 2, OK); record('third', float(ask('Dial?')), OK)"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture
def call(tmp_path):
    def call(*arguments, body=None, command=BENCHLAB, typed="", **more):
        if body:
            (tmp_path / "plan.py").write_text(PLAN.format(body), encoding="utf-8")
        options = {"capture_output": True, "encoding": "utf-8", "timeout": 300, **more}
        return subprocess.run([*command, *arguments], cwd=tmp_path, input=typed, **options)

    return call


@pytest.fixture(params=[(), ("--compact",)], ids=["loose", "compact"])
def waiting(tmp_path, request):
    """A run that has taken two values and waits at a prompt."""
    (tmp_path / "plan.py").write_text(PLAN.format(WAITING), encoding="utf-8")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [*BENCHLAB, "run", "plan.py", "--run-id", "live", "--json", *request.param]
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        said = b""
        while b"Dial?" not in said and (more := process.stderr.read1()):
            said += more
        yield process
        process.kill()


def test_json_is_alone_on_standard_output_and_plain_values_load_no_numpy(call):
    body = "print('noise'); os.system('echo noise'); record('second', 2, OK, rail='µ')"
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); "
    command = [*BENCHLAB[:2], report + BENCHLAB[2]]
    done = call("run", "plan.py", "--json", "--serial", "../SN 1", body=body, command=command)
    record = json.loads(done.stdout)
    assert (done.returncode, record["verdict"], record["serial"]) == (0, "pass", "../SN 1")
    assert record["simulated"] and record["measurements"][1]["conditions"] == {"rail": "µ"}
    assert done.stderr.count("noise") == 2
    assert {"numpy", "pytest"} & set(done.stderr.split()) == {"pytest"}
    assert json.loads(call("runs", "--json").stdout) == [record]


@pytest.mark.parametrize(
    ("body", "status", "said"),
    [
        ("record('b', 11, OK)", 1, "FAIL  b: 11 V"),
        (
            "record('b', Reading(10, 'V', (Term('noise', 1),)), OK)",
            4,
            "INCONCLUSIVE  b: 10.0 V ± 2.0 V",
        ),
        ("raise BenchError('The dmm is silent.')", 3, "benchlab: The dmm is silent.\n"),
        ("ask('Ready?')", 3, "Nobody is there"),
        ("record('b', 'high', OK)", 2, "benchlab: The limit of b is for"),
    ],
)
def test_exit_status_and_message(call, body, status, said):
    done = call("run", "plan.py", body=body, env={**os.environ, "PYTHONUTF8": "1"})
    output = done.stdout + done.stderr
    assert done.returncode == status
    assert said in output and "simulated" in output.lower() and "Traceback" not in output


@pytest.mark.parametrize(
    ("encoding", "command", "micro"),
    [("ascii", [*BENCHLAB, "run"], "u"), ("cp1252", [*PYTEST, "-p", "benchlab.plugin"], "µ")],
    ids=["benchlab", "pytest"],
)
def test_a_terminal_without_unicode_gets_signs_spelt_out(call, encoding, command, micro):
    body = "record('b', -1e-6, Limit(high=-1, unit='V'), r3=1e4)"
    narrow = {**os.environ, "PYTHONIOENCODING": encoding}
    done = call("plan.py", body=body, command=command, env=narrow, encoding=encoding)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert f"FAIL  b (r3 = 10 kOhm): -1 {micro}V, limit <= -1 V" in done.stdout


def test_listing_the_tests_is_no_error_and_no_run(call, tmp_path):
    done = call("run", "plan.py", "--", "--collect-only", body="pass")
    assert (done.returncode, done.stderr, "test_second" in done.stdout) == (0, "", True)
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    "option", ["--set=opmap=X", "--bench=rack.toml", "--guard-band=nan", "--sim-unit=unit.toml"]
)
def test_bad_input_is_one_sentence_and_stores_nothing(call, tmp_path, option):
    (tmp_path / "unit.toml").write_text("parts.voss = 1e-3")
    done = call("run", "plan.py", "--json", option, body="pass")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert not (tmp_path / "results").exists()


def test_a_killed_run_keeps_its_values_and_goes_on(call, tmp_path, waiting):
    live = load_run(tmp_path / "results" / "live")
    assert (live.verdict, live.prompt, live.collected, len(live.tests)) == (
        "running",
        "Dial?",
        2,
        1,
    )
    assert "still going on" in call("resume").stderr
    waiting.kill()
    waiting.wait()
    assert "aborted" in call("runs").stdout
    record = json.loads(call("resume", "live", "--json", typed="3\n").stdout)
    assert (record["verdict"], [m["value"] for m in record["measurements"]]) == ("pass", [1, 2, 3])


@posix
def test_sigterm_aborts_in_good_order(tmp_path, waiting):
    waiting.terminate()
    assert json.loads(waiting.stdout.read())["verdict"] == "aborted"
    assert waiting.wait() == 3
    left = "files.zip" if "--compact" in waiting.args else "report.html"
    assert (tmp_path / "results" / "live" / left).is_file()


@posix
def test_a_full_disk_stops_the_run_cleanly(call, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))"
    done = call("run", "plan.py", "--json", body=f"{full}; [record('b', 1, OK) for _ in range(99)]")
    record, (stored,) = json.loads(done.stdout), list_runs(tmp_path / "results")
    assert (done.returncode, record["verdict"]) == (3, "error")
    assert done.stderr.count("benchlab: Cannot write") == 1 and "Traceback" not in done.stderr
    assert 5 < len(stored.measurements) == len(record["measurements"]) < 99


def test_a_new_workspace_runs_its_own_plans_under_either_command(call, tmp_path):
    (tmp_path / "benchlab.toml").write_text('lot = "mine"')
    assert call("init", ".").returncode == 0
    assert (tmp_path / "fixtures" / "boards" / "pga-inverter.toml").is_file()
    (tmp_path / "testplans" / "test_own.py").write_text(PLAN.format("record('b', 11, OK)"))
    choice = ["-k", "test_own"]
    assert call("run", "--serial", "A", "--", *choice).returncode == 1
    assert call("testplans", "--serial", "A", *choice, command=PYTEST).returncode == 1
    ours, theirs = list_runs(tmp_path / "results")
    assert ours.measurements == theirs.measurements and len(ours.measurements) == 2
    assert {(run.lot, run.serial, run.verdict) for run in (ours, theirs)} == {("mine", "A", "fail")}
    assert ours.plans == theirs.plans == ["production"]  # so both answer for every stated limit
    assert (theirs.folder / "report.html").is_file()


def test_other_peoples_pytest_runs_never_load_benchlab(call, tmp_path):
    (tmp_path / "test_it.py").write_text(
        "import sys\ndef test(): assert 'benchlab' not in sys.modules"
    )
    assert call(command=PYTEST).returncode == 0


@pytest.mark.skipif(not shutil.which("allure"), reason="needs npm's allure")
def test_report_builds_the_allure_report(call, tmp_path):
    call("run", "plan.py", "--out", "odd [1]", body="pass")
    assert call("report", "--out", "odd [1]").returncode == 0
    (page,) = (tmp_path / "odd [1]").glob("*/allure-report.html")
    assert page.read_text(encoding="utf-8").count("data/test-cases/") >= 2
