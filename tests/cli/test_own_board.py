"""The tutorial, followed word for word; and what a user's own class can get wrong."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from benchlab import InputError, Setting, load_board, open_bench
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.sim.unit import Unit
from benchmarks import BENCHLAB

PAGE = (Path(__file__).parents[2] / "docs/own-board.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
FILES = {text.split("\n")[0][2:]: text for kind, text in BLOCKS if kind in ("toml", "python")}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def test_the_tutorial_works_as_written(tmp_path):
    here, said = tmp_path, ""
    for kind, text in BLOCKS:
        if kind in ("spice", "toml", "python"):
            write(here / text.split("\n")[0][2:], text)
        for line in text.splitlines() if kind == "console" else ():
            if line.startswith("$ cd "):
                here /= line[5:]
            elif line.startswith("$ benchlab "):
                command = [*BENCHLAB, *shlex.split(line, comments=True)[2:]]
                done = subprocess.run(command, cwd=here, capture_output=True, encoding="utf-8")
                said = " ".join((done.stdout + done.stderr).split())
                assert done.returncode == line.endswith("exits with 1"), said
            else:
                assert line in said
    listed = [*BENCHLAB, "runs", "--json"]
    runs = json.loads(subprocess.run(listed, cwd=here, capture_output=True).stdout)
    verdicts = sorted((run["board"], run["verdict"]) for run in runs)
    assert verdicts == [("preamp", "fail"), ("preamp", "pass"), ("sallen-key", "pass")]
    assert len(list(here.glob("results/*/report.html"))) == 3


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    for name, text in FILES.items():
        write(tmp_path / name, text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


def edit(name, old, new):
    assert old in FILES[name]
    write(Path(name), FILES[name].replace(old, new))


def test_the_tutorials_own_limit_narrows_the_datasheets(workspace):
    board = load_board("emg")
    assert board.limit("offset", Setting(range="high")).high == 0.12
    assert board.limit("offset", Setting(range="low")).high == pytest.approx(3e-3 * 10 * 1.02)


def test_a_unit_file_reaches_the_users_circuit_and_its_diagnosis_is_used(workspace):
    run = run_plans(RunOptions(board="sallen-key", sim_unit=Unit(parts={"c2": "15 nF"})))
    assert (run.verdict, run.causes) == ("fail", ["C1 or C2 has the wrong value"])


def with_spec(spec):
    edit(
        "sallen_key.py",
        '        yield Spec("offset"',
        f'        yield Spec({spec})\n        yield Spec("offset"',
    )


def test_measurements_that_the_class_did_not_foresee_work_or_say_why_not(workspace):
    with_spec('"noise", Setting(), Limit(high=1e-3, unit="V")')
    limits = """
        [[limit]]
        name = "response"
        conditions = { frequency = [100, 300] }
        low = -1
        [[limit]]
        name = "recovery_time"
        high = 1
    """
    write(Path("more.toml"), f'extends = "sallen-key"\n{limits}')
    run = run_plans(RunOptions(["response", "noise", "offset"], board="more.toml"))
    verdicts = {(m.name, m.verdict) for m in run.measurements if m.name != "gain"}
    assert verdicts == {
        *((name, "pass") for name in ("lowpass_corner", "offset", "response", "noise")),
        ("recovery_time", "inconclusive"),
    }


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ('"response", Setting(), Limit(-1, 1, "dB")', "needs the condition frequency"),
        ('"response", Setting(frequency="1k"), Limit(-1, 1, "dB")', "must be a number of Hz"),
        ('"noise", Setting(), Limit(high=1, unit="mV")', "it is measured in V"),
        ('"q", Setting(), Limit(0.6, 0.8)', "only on a board from a netlist"),
    ],
)
def test_a_spec_that_no_method_can_measure_is_refused_before_the_run(workspace, spec, message):
    with_spec(spec)
    with pytest.raises(InputError, match=f"The Spec for .* of sallen-key: .*{message}"):
        run_plans(RunOptions(board="sallen-key", out=workspace / "out"))
    assert not (workspace / "out").exists()


def test_a_class_from_a_package(workspace):
    write(workspace / "own_filters/active.py", FILES["sallen_key.py"])
    board = load_board("sallen-key", ["circuit=own_filters.active:SallenKey", "c1=20n"])
    # With C1 = 2·C2 the filter is Butterworth's, 3 dB down at 1/(2π·R·√(C1·C2)).
    assert board.limit("lowpass_corner").nominal == pytest.approx(1125.4, rel=1e-4)


def test_with_no_circuit_there_are_limits_but_no_simulated_bench(workspace):
    edit("fixtures/boards/sallen-key.toml", "simulation =", "# simulation =")
    board = load_board("sallen-key")
    assert board.limit("gain").high == 1.001
    with pytest.raises(InputError, match="no simulated circuit; name a real bench"):
        open_bench("sim", board).identify("dmm")


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        ("missing.py:SallenKey", "no file missing.py beside"),
        ("sallen_key.py", "is not `file.py:Class`"),
        ("sallen_key.py:SalenKey", "did you mean SallenKey"),
        ("sallen_key.py:SallenKeyParts", "has no Board named SallenKeyParts"),
        ("no_such_package.boards:Filter", "No module named 'no_such_package'"),
        ("stage", "did you mean stages"),
    ],
)
def test_a_class_that_is_not_there(workspace, circuit, message):
    with pytest.raises(InputError, match=message):
        load_board("sallen-key", [f"circuit={circuit}"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def specify", "def specs_", "must define specify"),
        ("def low_pass(r, c1, c2):", "def low_pass(r", r"SyntaxError.*line \d+"),
        ("self.parts.c2)", "self.parts.c3)", r"c3.*sallen_key.py, line \d+"),
    ],
)
def test_a_mistake_in_the_class_gets_one_sentence(workspace, old, new, message):
    edit("sallen_key.py", old, new)
    with pytest.raises(InputError, match=message):
        load_board("sallen-key")
