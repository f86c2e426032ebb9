"""Files of format 1, as users of release 0.1.0 wrote them. They must never be edited."""

import shutil
from datetime import date
from pathlib import Path

import pytest

from benchlab import load_board
from benchlab.bench.file import load_bench
from benchlab.files.settings import load_settings
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.plugin.session import check_bench
from benchlab.sim.unit import load_unit

STORED = Path(__file__).with_name("format-1-files").resolve()


def test_a_board_with_its_fixture_and_limit_set():
    board = load_board(STORED / "board.toml")
    assert board.limit("gain", {"range": "high"}).nominal == 50
    assert board.limit("offset", {"range": "high"}).high == 0.12
    assert {board.limit("cmrr", case).low for case in board.cases("cmrr")} == {75}
    assert board.fixture.stray == 0.3e-12


def test_a_board_that_extends_a_shipped_one():
    board = load_board(STORED / "extending.toml")
    assert board.limit("gain", {"g": 47, "r3": 10_000}).nominal == pytest.approx(20 * 47)


def test_a_bench():
    entries = load_bench(STORED / "bench.toml").entries
    assert entries["generator"].calibration_due == date(2030, 6, 30)
    assert (entries["dmm"].mains, entries["chamber"].model) == (60, "manual")


def test_a_unit():
    unit = load_unit(STORED / "unit.toml")
    assert (unit.seed, unit.ideal, unit.faults, len(unit.link)) == (7, True, ("c-low",), 1)
    assert check_bench(RunOptions(sim_unit=STORED / "unit.toml"))


def test_settings(monkeypatch):
    monkeypatch.chdir(STORED)
    settings = load_settings()
    assert (Path(settings.board), settings.guard_band) == (STORED / "board.toml", 2)


def test_a_workspace_as_init_wrote_it_passes_its_default_unit(tmp_path, monkeypatch):
    """It has the plans, and the files that the default board and bench are made from."""
    monkeypatch.chdir(shutil.copytree(STORED.with_name("format-1-workspace"), tmp_path / "line"))
    run = run_plans(RunOptions.from_command(only=["g=47", "r3=10k"], reports=False))
    assert (run.verdict, run.errors) == ("pass", [])
    assert {"gain", "offset", "cmrr", "undershoot", "noise"} <= {m.name for m in run.measurements}
    for used, kept in {
        "testplans/test_offset.py": "files/plans/test_offset.py.txt",
        "fixtures/standard.toml": "files/board/fixture/standard.toml",
    }.items():
        assert (run.folder / kept).read_text("utf-8") == Path(used).read_text("utf-8")
