"""A run's folder has every file that the run used, and needs no workspace afterwards."""

import shutil
from pathlib import Path

import pytest

from benchlab.files.workspace import SHIPPED

PLAN = """
import pathlib
from helper import GAIN
def test_gain(bench, record):
    record("gain", GAIN)
    if pathlib.Path("stop").exists():
        raise KeyboardInterrupt
"""
PYTHON_BOARD = """
import pathlib
from benchlab import Board, Limit, Parts, Setting, Shape, Spec
from figures import TOLERANCE
pathlib.Path("ran").touch()
class Keys(Parts):
    gain: float = 10
class Amplifier(Board):
    schema = Keys
    def shape(self, setting):
        return Shape(self.parts.gain)
    def specify(self):
        ends = (self.parts.gain * (1 + way * TOLERANCE) for way in (-1, 1))
        yield Spec("gain", Setting(), Limit(*ends, "V/V"))
"""
FILES = {
    "plans/test_gain.py": PLAN,
    "plans/helper.py": "GAIN = 10.3",
    "boards/base.toml": 'name = "amp"\ncircuit = "stages"\n[[stage]]\nkind = "gain"\ngain = 10',
    "boards/amp.toml": 'extends = "base.toml"\nfixture = "../jig.toml"\nlimit_sets = ["ours"]',
    "fixtures/limits/ours.toml": 'source = "ours"\n[[limit]]\nname = "gain"\nhigh = 10.2',
    "jig.toml": (SHIPPED / "fixtures/standard.toml").read_text("utf-8") + "# ours",
    "unit.toml": "seed = 12",
    "boards/python.toml": 'name = "amp"\ncircuit = "amplifier.py:Amplifier"',
    "boards/amplifier.py": PYTHON_BOARD,
    "figures.py": "TOLERANCE = 0.01",
}


@pytest.fixture(params=[(), ("--compact",)], ids=["loose", "compact"])
def line(benchlab, tmp_path, monkeypatch, request):
    """Runs the plan in a workspace."""
    for name, text in FILES.items():
        (tmp_path / "line" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "line" / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path / "line")
    monkeypatch.syspath_prepend(tmp_path)  # so that what loading a board adds is undone
    command = ["run", "plans", "--run-id", "first", "--json", *request.param]
    return lambda *options: benchlab(*command, *options)


def unzipped(folder, into):
    if Path(folder, "files.zip").exists():
        shutil.unpack_archive(Path(folder, "files.zip"), into)
        return Path(into)
    return Path(folder)


def move_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.move("line/results/first", "moved")
    shutil.rmtree("line")


def test_a_run_is_judged_reported_and_compared_from_its_folder(
    benchlab, line, tmp_path, monkeypatch
):
    first = line("--board", "boards/amp.toml", "--sim-unit", "unit.toml")
    move_out(tmp_path, monkeypatch)
    kept = {path.read_text("utf-8") for path in unzipped("moved", "copy").glob("files/**/*.t*")}
    model = (SHIPPED / "instruments/models/keysight-34461a.toml").read_text("utf-8")
    assert {*list(FILES.values())[:7], model} <= kept
    Path("fixtures/limits").mkdir(parents=True)
    Path("fixtures/limits/ours.toml").write_text(FILES["fixtures/limits/ours.toml"] + "e3")
    again = benchlab("judge", "moved", "--json")
    assert (first.status, again.record["measurements"]) == (1, first.record["measurements"])
    assert benchlab("compare", "moved", again.record["folder"], "--json").status == 0
    monkeypatch.setenv("PATH", "")  # without the slow allure command
    assert benchlab("report", "moved").status == 0
    shutil.rmtree("moved")
    third = benchlab("judge", again.record["folder"], "--set", "stage.1.tolerance=4%", "--json")
    assert [(m["low"], m["high"]) for m in third.record["measurements"]] == [(9.6, 10.2)]


def test_python_in_a_runs_folder_is_run_only_when_it_is_named(
    benchlab, line, tmp_path, monkeypatch
):
    first = line("--board", "boards/python.toml")
    move_out(tmp_path, monkeypatch)
    copy = unzipped("moved", "copy") / "files/board/python/figures.py"
    assert copy.read_text() == FILES["figures.py"]
    again = benchlab("judge", "moved", "--json")
    assert (again.status, again.record["measurements"]) == (1, first.record["measurements"])
    refused = benchlab("judge", "moved", "--set", "gain=10.3")
    assert (refused.status, "give --board" in refused.err) == (2, True)
    assert not Path("ran").exists()
    folder = unzipped(again.record["folder"], again.record["folder"])
    named = ["--board", folder / "board.toml", "--set", "gain=10.3"]
    assert benchlab("judge", "moved", *named).status == 0


@pytest.mark.parametrize("name", ["fixtures/limits/ours.toml", "jig.toml"])
def test_a_run_is_not_resumed_with_another_limit_set_or_fixture(benchlab, line, name):
    Path("stop").touch()
    assert line("--board", "boards/amp.toml").record["verdict"] == "aborted"
    Path("stop").unlink()
    Path(name).write_text(FILES[name].replace("10.2", "11").replace('"2 %"', '"9 %"'), "utf-8")
    refused = benchlab("resume", "first")
    assert (refused.status, "no longer the one" in refused.err) == (2, True)
    Path(name).write_text(FILES[name], "utf-8")
    assert benchlab("resume", "first").status == 1
