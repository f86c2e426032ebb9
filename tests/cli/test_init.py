"""The small workspace runs as it is written, and the whole one is still the default."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchlab import InputError, load_board
from benchlab.cli.init import init
from benchlab.files.settings import load_settings
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.records.journal import find_run


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_small_workspace_passes_under_benchlab_and_under_pytest(monkeypatch):
    init(Path("mine"), small=True)
    monkeypatch.chdir("mine")
    assert sum(path.is_file() for path in Path().rglob("*")) == 7
    own = run_plans(RunOptions.from_command(reports=False))
    done = subprocess.run([sys.executable, "-m", "pytest"], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout
    plain = find_run(None, Path("results"))
    assert plain.run_id != own.run_id
    for run in (own, plain):
        assert (run.board, run.verdict, run.partial) == ("my-board", "pass", False)
        corner = next(m for m in run.measurements if m.name == "lowpass_corner")
        assert corner.nominal == pytest.approx(1591.5, rel=0.01)  # 1 / (2π · 10 kΩ · 10 nF)


def test_it_can_start_from_the_users_netlist(monkeypatch, capsys):
    Path("filtre é.cir").write_text("* divider\nV1 in 0 AC 1\nR1 in out 1k\nR2 out 0 1k\n")
    init(Path("mine"), board=Path("filtre é.cir"))
    assert "needs more" not in capsys.readouterr().out
    with pytest.raises(InputError, match="takes a SPICE netlist"):
        init(Path("other"), board=Path("missing.cir"))
    assert not Path("other").exists()
    monkeypatch.chdir("mine")
    board = load_board("my-board")
    assert (board.name, board.limit("gain").nominal) == ("filtre é", pytest.approx(0.5, rel=0.01))


def test_the_default_has_what_the_first_release_wrote_and_points_to_the_small_one(capsys):
    init(Path("all"))
    released = Path(__file__).parents[1] / "records/format-1-workspace"
    names = [p.relative_to(released) for p in released.rglob("*") if p.suffix in (".py", ".toml")]
    assert names and all(Path("all", name).is_file() for name in names)
    assert "--small" in capsys.readouterr().out


@pytest.mark.parametrize("small", [False, True])
def test_only_the_station_keeps_compact_runs(small):
    init(Path(), small=small)
    assert load_settings().compact_station_runs and not RunOptions.from_command().compact
