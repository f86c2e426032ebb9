"""`--board none`, and plans that never use a board."""

from pathlib import Path

import pytest

from benchlab import InputError, Setting, load_board, measure, open_bench
from benchlab.lab.rejudge import judge_again
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.quantities.measurements import DECLARED

OWN = "def test_a(record): record('a', 1, OK); record('firmware', '1.4')"


@pytest.mark.parametrize(
    ("source", "given", "board"),
    [
        (OWN, {}, "none"),
        (OWN, {"board_given": True}, "pga-inverter"),
        ("def test_a(record): record('offset', 0.0, g=47, r3=10e3)", {}, "pga-inverter"),
        ("def test_a(record): record('offset', 99.0)", {"board": "none"}, "none"),
    ],
)
def test_a_run_is_filed_under_a_board_that_was_named_or_used(run, tmp_path, source, given, board):
    done = run(source, out=tmp_path / "out", **given)
    assert (done.board, done.verdict) == (board, "pass")
    again = judge_again(done, None, (), tmp_path / "out", None, None)
    assert (again.board, again.measurements) == (board, done.measurements)


def test_a_board_file_with_no_circuit_may_state_limits(run):
    limit = '[[limit]]\nname = "offset"\nhigh = "5 mV"'
    Path("psu.toml").write_text(f'extends = "none"\nname = "psu"\n{limit}')
    done = run("def test_a(record): record('offset', 0.006)", board="psu.toml")
    assert (done.board, done.verdict, done.measurements[0].unit) == ("psu", "fail", "V")


def test_on_the_simulated_bench_it_is_a_wire_that_max_input_guards(run):
    source = """
        def test_a(bench): 1 / 0  # after which the bench is made safe
        def test_b(bench, record):
            bench.generator.dc(2.0)
            bench.dmm.start(1, 10.0, 1.0)
            record("out", bench.dmm.fetch().volts[0], Limit(1.95, 2.05, "V"))
    """
    assert "max_input is 1 V" in run(source, board="none").errors[0]
    (m,) = run(source, board="none", overrides=["max_input=5V"]).measurements
    assert m.verdict == "pass"


def test_the_shipped_plans_are_refused_before_a_run_is_stored(write, tmp_path):
    with pytest.raises(InputError, match="These plans need a circuit"):
        run_plans(RunOptions(["offset"], board="none", out=tmp_path / "out"))
    assert not (tmp_path / "out").exists()


def test_every_method_says_that_it_needs_a_circuit():
    board = load_board("none")
    given = {"frequency": 10, "reference": 5, "lead": "plus", "drive": "direct", "series": "5M"}
    given |= {"temperature": 40, "electrode_offset": 0.3, "input": "plus"}
    with open_bench("sim", board) as bench:
        for name in sorted(DECLARED.keys() & measure.__all__):
            case = Setting(**{key: given.get(key, 1) for key in DECLARED[name].needs})
            with pytest.raises(InputError, match="need a circuit"):
                getattr(measure, name)(bench, board, case)
