"""The methods under a real bench's flaws, and on boards that they were not tuned on."""

import math

import numpy as np
import pytest

from benchlab import Setting, load_board, measure, open_bench
from benchlab.measure.mains import survey
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.quantities.judged import Measurement
from benchlab.sim.unit import Unit
from tests.boards.random_stages import write_random_board
from tests.boards.stages import board_file, chain, gain, highpass, lowpass
from tests.sim.truth import error_in_u, truth_for

REFERENCE = Setting(g=47, r3=10_000)


def run(*plans, unit, **options):
    done = run_plans(RunOptions(plans or ["production"], sim_unit=unit, **options))
    assert not done.errors
    return done


def errors_in_u(done, board, unit):
    truth = truth_for(load_board(board), unit)
    return np.abs([error_in_u(m, truth.of(m)) for m in done.measurements if m.value is not None])


def read(name, case, unit, board=None, bench="sim"):
    """The reading, and its truth."""
    board = board or load_board()
    with open_bench(bench, board, sim_unit=unit) as opened:
        reading = getattr(measure, name)(opened, board, case)
    stored = Measurement(name, dict(case), reading.value, reading.unit, None, None, None, "pass")
    return reading, truth_for(board, unit).of(stored)


@pytest.mark.parametrize("mains", [49.9, 60.1])
def test_the_mains_is_found(mains):
    with open_bench(sim_unit=Unit(bench={"hum": "2 µV", "mains": mains})) as bench:
        found = survey(bench, bench.board)
    assert found.frequency == pytest.approx(mains, abs=0.03)
    assert found.peak == pytest.approx(2e-6, abs=2 * found.peak_uncertainty)


@pytest.mark.parametrize("bench", ["sim", "sim-rigol"])
@pytest.mark.parametrize(
    ("name", "case", "largest_u"),
    [
        ("cmrr", Setting(frequency=50, imbalance=False, drive="direct"), 1.0),
        ("response", Setting(g=2000, r3=470_000, frequency=50), 0.2),
        ("noise", REFERENCE, 0.001),
    ],
    ids=["cmrr", "response", "noise"],
)
def test_a_reading_on_the_mains_or_under_it_is_right(name, case, largest_u, bench):
    reading, true = read(name, case, Unit(bench={"hum": "5 µV", "mains": 50}), bench=bench)
    assert reading.bound is None
    assert reading.value == pytest.approx(true, abs=1.5 * reading.uncertainty)
    assert reading.uncertainty < largest_u


def test_hum_that_fills_the_output_is_inconclusive_and_blames_nothing():
    unit = Unit(bench={"hum": "20 µV"})
    done = run("response", "offset", "noise", unit=unit, only=["g=2000", "r3=470k"])
    assert (done.verdict, done.causes) == ("inconclusive", [])
    assert all("mains hum" in m.note for m in done.measurements if m.value is None)


def test_slow_noise_is_measured_and_widens_the_offsets_uncertainty():
    unit = Unit(ideal=True, parts={"noise": 1.8e-7})
    reading, true = read("noise", REFERENCE, unit)
    assert reading.value == pytest.approx(true, abs=1.5 * reading.uncertainty)
    assert reading.value > load_board().limit("noise", REFERENCE).high
    done = run("offset::test_offset", unit=unit, only=["r3=10k,22k,33k"])
    assert np.mean(errors_in_u(done, "pga-inverter", unit)[9:] <= 1) > 0.85


@pytest.mark.parametrize(
    ("parts", "verdict"),
    [
        ({"c_absorption": 0.001}, "pass"),
        ({"c_absorption": 0.005}, "pass"),
        ({"c_insulation": 5e9}, "fail"),
    ],
)
def test_absorption_dies_away_and_leakage_does_not(parts, verdict):
    unit, only = Unit(ideal=True, parts=parts), ["g=2000", "r3=470k"]
    done = run("offset::test_dc_suppression", unit=unit, only=only)
    assert done.verdict == verdict
    assert errors_in_u(done, "pga-inverter", unit).max() < 1.5


def test_the_gain_is_one_that_the_board_reaches():
    """The op-amp's lag moves both poles, and leaves R2/R1 between them, less its finite gain."""
    unit = Unit(ideal=True, parts={"amplifier_gain_bandwidth": 3e6})
    reading, _ = read("gain", Setting(g=2000, r3=10_000), unit)
    assert reading.value == pytest.approx(100_000, abs=reading.uncertainty)
    assert reading.uncertainty < 1000


@pytest.mark.parametrize("bandwidth", [1.5e6, 3e7, 1e9])
def test_the_upper_corner_is_found_whichever_pole_sets_it(bandwidth):
    unit = Unit(ideal=True, parts={"amplifier_gain_bandwidth": bandwidth})
    reading, true = read("lowpass_corner", Setting(g=2000, r3=470_000), unit)
    assert reading.value == pytest.approx(true, abs=1.5 * reading.uncertainty)


@pytest.mark.parametrize(
    "stages",
    [
        (gain(100, offset="1 mV"), highpass(1), lowpass(100)),
        (gain(100, offset="1 mV"), gain(0.01), gain(100), lowpass(100)),
    ],
    ids=["square wave", "DC"],
)
def test_a_stage_that_clips_unseen_gets_a_smaller_signal(tmp_path, stages):
    """9 V of offset leaves the first stage 1 V, and what follows hides its rail."""
    board = chain(tmp_path, *stages)
    parts = {"stage1_offset": 0.09} | (
        {} if board.shape(Setting()).highpass else {"stage2_offset": -9}
    )
    reading, _ = read("gain", Setting(), Unit(ideal=True, parts=parts), board)
    assert reading.value == pytest.approx(100, abs=1.5 * reading.uncertainty)


def test_a_corner_that_is_not_there_is_never_negative():
    with open_bench(sim_unit=Unit(ideal=True, parts={"c": 1e-2})) as bench:
        reading = measure.highpass_corner(bench, bench.board, Setting(g=560, r3=10_000))
    assert reading.value is None or 0 < reading.value < 0.5


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_slow_low_pass_does_not_bias_the_square_wave(tmp_path, seed):
    path = board_file(tmp_path, highpass(0.5), gain(100), lowpass(40), saturation="1.55 V")
    reading, true = read("highpass_corner", Setting(), Unit(seed=seed), load_board(path))
    assert reading.value == pytest.approx(true, abs=1.5 * reading.uncertainty)
    assert reading.uncertainty < 0.01 * true


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_good_unit_of_a_random_board_is_measured_truly(tmp_path, seed):
    path, unit = write_random_board(tmp_path, seed), Unit(seed=seed)
    done = run(unit=unit, board=path, bench=("sim", "sim-rigol")[seed % 2])
    # A noise limit may be below what any scope resolves.
    assert [m for m in done.measurements if m.verdict != "pass" and not m.bound] == []
    assert done.verdict != "fail"
    assert errors_in_u(done, path, unit).max(initial=0.0) < 2


def test_a_noise_limit_below_the_scopes_floor_is_inconclusive(tmp_path):
    path = board_file(tmp_path, gain(2), lowpass(1000), noise="10 nV/√Hz")
    (m,) = run("noise", unit=Unit(), board=path).measurements
    assert (m.verdict, m.bound) == ("inconclusive", "at most")
    assert m.value > 6.6 * 2 * 10e-9 * math.sqrt(math.pi * 500)


@pytest.mark.parametrize("upper", [400, 300, 200, 50])
def test_a_low_pass_filter_slower_than_nominal_spoils_no_other_reading(tmp_path, upper):
    board = chain(tmp_path, gain(20), highpass(10), gain(50), lowpass(482))
    with open_bench("sim", board, sim_unit=Unit(ideal=True, parts={"stage4": upper})) as bench:
        for name, true in (("gain", 1000), ("highpass_corner", 10), ("lowpass_corner", upper)):
            reading = getattr(measure, name)(bench, board, Setting())
            assert reading.value == pytest.approx(true, abs=1.5 * reading.uncertainty), name


def test_hum_that_clips_the_survey_itself_is_still_no_failure(tmp_path):
    path = board_file(tmp_path, gain(5000), highpass(1), lowpass(1000), saturation=1.5)
    done = run(unit=Unit(ideal=True, bench={"hum": "400 µV"}), board=path)
    assert {(m.verdict, "mains hum" in m.note) for m in done.measurements} == {
        ("inconclusive", True)
    }


@pytest.mark.parametrize(("trim", "verdict"), [(4.3, "pass"), (4.65, "fail"), (5.0, "fail")])
def test_an_output_that_rests_near_its_rail(trim, verdict):
    unit, only = Unit(ideal=True, parts={"trim": trim}), ["g=47", "r3=10k"]
    done = run("response::test_gain_and_corner", "offset::test_offset", unit=unit, only=only)
    assert done.verdict == verdict
    assert all("trimmer" in cause for cause in done.causes[:1])


@pytest.mark.parametrize("seed", [6014, 7014])  # the second's gain peaks at a harmonic
def test_one_gain_that_has_run_away_does_not_make_hum_for_the_others(seed):
    board, unit = load_board("pga-tee"), Unit(seed=seed, faults=["R2.5-open"])
    with open_bench("sim", board, sim_unit=unit) as bench:
        assert survey(bench, board).peak < 5.5e-6  # the most that a unit draws, and a tenth


def test_a_board_whose_gain_has_run_away_is_not_taken_for_hum():
    """With R1 shorted, the usual few microvolts of hum take the output from rail to rail."""
    board = load_board("pga-tee")
    with open_bench("sim-rigol", board, sim_unit=Unit(seed=5001, faults=["R1-short"])) as bench:
        assert survey(bench, board).frequency is None
        found = measure.gain(bench, board, REFERENCE)
    assert (found.value, found.note) == (None, "saturated")
