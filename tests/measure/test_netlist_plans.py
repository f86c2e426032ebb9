"""Netlist boards on the simulated bench, from the plans to the verdict."""

import math
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pytest

from benchlab import Setting, load_board, measure, open_bench
from benchlab.boards.netlist.board import NetlistBoard
from benchlab.boards.parts.fixture import Hookup
from benchlab.circuit.solver import Path as SignalPath
from benchlab.lab.judging import Capture, judge_file
from benchlab.lab.rejudge import judge_again
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.sim.unit import Unit
from benchmarks.netlist_limits import BOARDS
from tests.circuit.filters import CONTROLLED
from tests.sim.spice import Probe

FOLDER = Path(BOARDS[0]).parent
NOTCH, EMG, SWITCHED = (
    str(FOLDER / f"{n}.toml") for n in ("hum-notch", "battery-emg", "anti-alias")
)


SUPPLIES = "VP vp 0 12\nVN vn 0 -12\nV1 in 0 AC 1\n"


def written(folder, text):
    (folder / "own.cir").write_text(f"a board\n{text}\n.end\n")
    return load_board(folder / "own.cir")


def test_a_notch_on_the_mains_is_read_where_it_is():
    board, unit = load_board(NOTCH), Unit(ideal=True, bench={"mains": "60 Hz", "hum": "200 µV"})
    run = run_plans(RunOptions(board=NOTCH, bench="sim-rigol", sim_unit=unit))
    assert run.verdict == "pass"
    assert board.has_limit("magnitude", {"frequency": 60})
    for m in (m for m in run.measurements if m.nominal and not m.bound):
        assert abs(m.value - m.nominal) < 1.5 * m.uncertainty, m


def test_a_good_single_supply_board_passes():
    assert run_plans(RunOptions(board=EMG, sim_unit=Unit(seed=4))).verdict == "pass"


def test_the_joint_verdict_fails_a_run_and_is_worked_out_afresh_by_judge(tmp_path):
    parts = {"R4.x5": "10.35k", "R3": "2.02k", "R4.x1": "1.98k"}
    options = {"board": SWITCHED, "plans": ("circuit",), "out": tmp_path, "reports": False}
    run = run_plans(RunOptions(sim_unit=Unit(ideal=True, parts=parts), **options))
    assert [m.name for m in run.measurements if m.verdict != "pass"] == ["misfit"]
    assert run.verdict == "fail"
    assert fnmatchcase(run.causes[0], "R4 (gain = x5) is ? % high: about 10.*")
    again = judge_again(run, None, ["resistor_tolerance=5 %"], tmp_path, None, None)
    assert [m.verdict for m in again.measurements if m.name == "misfit"] == ["pass"]
    assert (again.verdict, again.causes) == ("pass", [])


def test_an_open_part_is_named():
    run = run_plans(RunOptions(board=NOTCH, plans=("circuit",), sim_unit=Unit(faults=["C1-open"])))
    assert (run.verdict, run.causes) == ("fail", ["C1 is open"])


def run_on(folder, text, **unit):
    written(folder, SUPPLIES + text)
    board = str(folder / "own.cir")
    return run_plans(RunOptions(board=board, plans=("circuit",), sim_unit=Unit(**unit)))


def test_a_wrong_part_cannot_hide_behind_the_other_section_of_a_chebyshev_filter(tmp_path):
    text = (
        "R1 in a 10k\nR2 a b 10k\nC1 a m 47n\nC2 b 0 22n\nXU1 b m vp vn m TL072\n"
        "R3 m c 10k\nR4 c d 10k\nC3 c out 120n\nC4 d 0 2.2n\nXU2 d out vp vn out TL072"
    )
    run = run_on(tmp_path, text, parts={"C1": "68 nF"})
    assert run.verdict == "fail"
    assert "C1 is 4" in run.causes[0]


def test_a_sharp_resonance_that_has_moved_is_traced_to_its_part(tmp_path):
    text = "R1 in a 63.4k\nR2 a 0 402\nC1 a m 10n\nC2 a out 10n\nR3 m out 634k\n"
    run = run_on(tmp_path, f"{text}XU1 0 m vp vn out TL072", parts={"C2": "8.2 nF"})
    assert run.verdict == "fail"
    assert fnmatchcase(run.causes[0], "*C2 is * low*")


def test_a_unit_that_oscillates_fails_and_the_bench_is_not_blamed(tmp_path):
    """A Sallen-Key filter of equal parts oscillates past a gain of 3, and this unit has 3.2."""
    text = "R1 in a 10k\nR2 a b 10k\nC1 a out 10n\nC2 b 0 10n\nR3 m 0 10k\nR4 m out 18k\n"
    run = run_on(tmp_path, f"{text}XU1 b m vp vn out TL072", parts={"R4": "22 kΩ"})
    assert (run.verdict, run.errors) == ("fail", [])
    assert {m.note for m in run.measurements if m.name == "magnitude"} == {"the output oscillates"}
    assert "R4" in run.causes[0]


def test_an_output_of_high_impedance_passes(tmp_path):
    assert run_on(tmp_path, "R1 in out 4.7k\nC1 out 0 1n", seed=2).verdict == "pass"


@pytest.mark.parametrize("unit", [{"parts": {"C1": "200 nF"}}, {"faults": ["C1-open"]}])
def test_a_unit_file_may_name_a_part_as_the_schematic_does(tmp_path, unit):
    run = run_on(tmp_path, "R_R1 in out 1k\nC_C1 out 0 100n", **unit)
    assert run.verdict == "fail"
    assert "C_C1 is " in run.causes[0]


@pytest.mark.parametrize(
    ("text", "gain", "level"),
    [
        ("V1 in 0 AC 1\nR1 in out 100\nR2 out 0 100", 0.5, 0.0),
        ("V1 in 0 AC 1\nR1 in out 40k\nR2 out s 40k\nVS s 0 4", 0.5, 2.0),
        (
            "VCC vcc 0 5\nVR r 0 2.5\nV1 in 0 DC 2.5 AC 1\nR1 in m 10k\nR2 m out 100k\n"
            "XU1 r m vcc 0 out MCP6001",
            10.0,
            2.5,
        ),
    ],
    ids=["loads the generator", "is loaded by the probe", "needs a bias"],
)
def test_the_bench_is_taken_out_of_the_readings(tmp_path, text, gain, level):
    board = written(tmp_path, text)
    with open_bench("sim", board, sim_unit=Unit(ideal=True)) as bench:
        found = measure.magnitude(bench, board, Setting(frequency=100))
        rest = measure.offset(bench, board, Setting())
    assert abs(found.value - 20 * math.log10(gain)) < max(found.uncertainty, 0.01) < 0.2
    assert rest.value == pytest.approx(level, abs=0.005)


def test_a_small_signal_on_a_level_beyond_the_scopes_fine_scales(tmp_path):
    """40 mV on 6 V. The gain is 0.01, and the phase that of 1 µF into 10 kΩ at 100 Hz."""
    board = written(tmp_path, "V1 in 0 AC 1\nC1 in a 1u\nR1 a out 9.9k\nR2 out s 100\nVS s 0 6")
    lead, case = 1 / (math.tau * 100 * 1e-2), Setting(frequency=100)
    with open_bench("sim-rigol", board, sim_unit=Unit(ideal=True)) as bench:
        size, phase = measure.magnitude(bench, board, case), measure.phase(bench, board, case)
    assert abs(size.value - 20 * math.log10(0.01 / math.hypot(1, lead))) < size.uncertainty < 0.2
    assert abs(phase.value - math.degrees(math.atan(lead))) < phase.uncertainty < 1.0


def test_a_sine_that_hides_in_one_code_of_the_scope_is_not_bounded_too_low():
    """With R7 open, the gain to `diff` is that of 47 nF into 1 MΩ, on a level of 2.5 V."""
    board, case = load_board(EMG), Setting(test_point="diff", frequency=3.9)
    with open_bench("sim-rigol", board, sim_unit=Unit(seed=5017, faults=["R7-open"])) as bench:
        found = measure.magnitude(bench, board, case)
    true = -10 * math.log10(1 + (1 / (math.tau * 3.9 * 47e-3)) ** 2)
    assert found.value > true if found.bound else abs(found.value - true) < found.uncertainty + 0.3


@pytest.mark.parametrize(
    ("fault", "cause"), [("R1-short", "R1 is shorted"), ("R5-open", "R5 is open")]
)
def test_a_defect_that_takes_a_stage_to_its_rail_is_named(fault, cause):
    run = run_plans(
        RunOptions(board=EMG, bench="sim-rigol", sim_unit=Unit(seed=5013, faults=[fault]))
    )
    assert cause in run.causes[0]
    assert "attenuator" not in run.causes[0]


def test_the_simulated_board_has_the_solvers_coils_and_controlled_sources():
    plain = load_board(NOTCH)
    board = NetlistBoard(plain.parts.with_schematic(CONTROLLED), plain.fixture)
    probe, solver = Probe(board), board.model.solver({})
    probe.arrange(Setting(), Hookup(drive="plus", probe=1))
    assert probe.record(1.0, 10)[1][-1] == pytest.approx(solver.level("out"), rel=1e-3)
    expected = solver.response(SignalPath("out"), 8e3)[0]
    assert probe.gain(8e3, 0.1, 0.2, 0.002) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("corner", "verdict"), [(1591.5, "pass"), (1200.0, "fail")])
def test_a_sweep_from_a_file_is_judged_at_the_boards_frequencies(tmp_path, corner, verdict):
    board = written(tmp_path, "V1 in 0 AC 1\nR1 in out 1k\nC1 out 0 100n")
    rows = (
        f"{f:g},{-10 * math.log10(1 + (f / corner) ** 2):.4f}" for f in np.geomspace(10, 1e5, 41)
    )
    (tmp_path / "sweep.csv").write_text("\n".join(["frequency (Hz),magnitude (dB)", *rows]))
    run = judge_file(
        tmp_path / "sweep.csv", board, Capture(accuracy=0.005), tmp_path, 1.0, serial=""
    )
    assert run.verdict == verdict
    assert {m.name for m in run.measurements} == {"magnitude", "misfit"}
