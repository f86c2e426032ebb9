"""The standard plans on chains of stages, through real drivers to the simulated bench."""

import math
from fnmatch import fnmatchcase

import pytest

from benchlab import load_board
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.sim.circuits.catalogue import fault_catalogue
from benchlab.sim.unit import Unit
from tests.boards.stages import board_file, gain, highpass, lowpass

CHAINS = {
    "low-pass": [lowpass("1.592 kHz")],
    "high-pass": [highpass(10)],
    "attenuator": [gain(0.1)],
    "100,000": [gain(1e5)],
    "equal poles": [lowpass(1000)] * 6,
    "equal high-pass poles": [highpass(0.05)] * 4,
    "slow low-pass": [lowpass(0.05)],
    "fast high-pass": [highpass(2000)],
    "wide and inverting": [highpass(0.05), gain(-10), lowpass("1 MHz")],
    "with undershoot": [highpass(0.5), gain(500, offset="1 mV"), lowpass(2000)],
}


def run(path, unit, *plans, **options):
    done = run_plans(RunOptions(plans or ["production"], board=path, sim_unit=unit, **options))
    assert not done.errors
    return done


@pytest.mark.parametrize("name", CHAINS)
def test_an_ideal_unit_measures_as_its_equations_say(tmp_path, name):
    sweep = {"frequencies": [1000]} if name.startswith("wide") else {}
    done = run(board_file(tmp_path, *CHAINS[name], **sweep), Unit(ideal=True))
    assert done.verdict == "pass"
    for m in done.measurements:
        assert m.value == pytest.approx(m.nominal, abs=1.6 * m.uncertainty), m.name


def test_plans_that_do_not_apply_are_left_out_with_a_reason(tmp_path):
    done = run(board_file(tmp_path, lowpass(1592)), Unit(seed=2), bench="sim-rigol")
    assert done.verdict == "pass"
    assert done.left_out["test_cmrr.py::test_cmrr"] == "own does not specify cmrr"


def test_a_wrong_stage_is_named_with_its_value(tmp_path):
    path = board_file(tmp_path, gain(10), lowpass(1000), lowpass(20_000))
    done = run(path, Unit(ideal=True, parts={"stage2": "1.5 kHz"}))
    assert done.verdict == "fail"
    assert fnmatchcase(done.causes[0], "Stage 2 (low-pass) is * % high: about 1.5* kHz, not 1 kHz*")


@pytest.mark.parametrize("fault", ["stage1-low", "stage2-high", "line0-high", "board-absent"])
def test_a_fault_fails_with_its_cause(tmp_path, fault):
    switch = [{"name": "range", "positions": ["low", "high"]}]
    path = board_file(tmp_path, highpass(5), gain([10, 30], switch="range"), switch=switch)
    done = run(path, Unit(seed=4, faults=[fault]))
    assert done.verdict == "fail"
    assert fnmatchcase(done.causes[0], fault_catalogue(load_board(path).parts)[fault])


def test_an_offset_that_saturates_behind_a_high_pass_is_named(tmp_path):
    path = board_file(tmp_path, highpass(5), gain(100, offset="1 mV"))
    done = run(path, Unit(ideal=True, parts={"stage2_offset": -0.2}))
    assert "offset of stage 2 (gain) is over its maximum" in done.causes[0]


def test_offset_drift_and_noise(tmp_path):
    stages = gain(2000, offset="100 µV", drift="2 µV/°C"), lowpass(1000)
    path = board_file(tmp_path, *stages, noise="20 nV/√Hz", temperatures=[45])
    unit = Unit(ideal=True, parts={"stage1_offset": 50e-6, "stage1_drift": -1e-6})
    done = run(path, unit, "offset", "noise", "drift")
    noise = 6.6 * 2000 * 20e-9 * math.sqrt(math.pi * 500)
    assert done.verdict == "pass"
    for m, true in zip(done.measurements, (0.1, noise, -0.04), strict=True):
        assert m.value == pytest.approx(true, abs=1.5 * m.uncertainty), m.name


def test_a_slow_filter_s_edge_is_not_taken_for_the_board_s_settling(tmp_path):
    """Only sines that fill the screen, from a board truly at rest, can verify 0.3 %."""
    stages = highpass(0.1), gain(5), lowpass(1.66, tolerance="0.3 %")
    done = run(board_file(tmp_path, *stages, max_input=0.02), Unit(ideal=True), "response")
    (corner,) = (m for m in done.measurements if m.name == "lowpass_corner")
    assert corner.verdict == "pass"
    assert corner.value == pytest.approx(1.66, abs=corner.uncertainty)
