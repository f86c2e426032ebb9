"""The truth that readings are held against, itself held against closed forms."""

import math
from types import SimpleNamespace

import pytest

from benchlab import Setting, load_board
from benchlab.sim.unit import Unit
from tests.boards.random_stages import write_random_board
from tests.boards.stages import chain, gain, highpass, lowpass
from tests.sim.truth import error_in_u, truth_for

ANY = Setting()


def test_a_narrow_chain_of_stages(tmp_path):
    stages = highpass(10), highpass(10), gain(-50), lowpass(30), lowpass(30)
    truth = truth_for(chain(tmp_path, *stages, saturation=5), Unit(ideal=True))
    shrink = math.sqrt(math.sqrt(2) - 1)  # of the band, by two equal poles
    assert truth.gain(ANY) == pytest.approx(50, rel=1e-4)
    assert truth.gain(Setting(frequency=10)) == pytest.approx(50 / 2 / (1 + 1 / 9), rel=2e-3)
    assert truth.highpass_corner(ANY) == pytest.approx(10 / shrink, rel=2e-3)
    assert truth.lowpass_corner(ANY) == pytest.approx(30 * shrink, rel=1e-4)
    # At 5 Hz each high-pass stage passes 1/√5, and the gain stage clips first.
    assert truth.ac_range(ANY) == pytest.approx(2 * 5 / (50 / 5), rel=3e-3)


def test_noise_through_one_pole(tmp_path):
    board = chain(tmp_path, gain(100), lowpass(20e3), noise=1e-7)
    rms = 100 * 1e-7 * math.sqrt(math.pi / 2 * 20e3)
    assert truth_for(board, Unit(ideal=True)).noise(ANY) == pytest.approx(6.6 * rms, rel=1e-3)


def test_the_programmable_amplifiers_gain_is_its_peak():
    """The integrator's feedback and the op-amp's lag cancel there, which leaves R2/R1."""
    board, case = load_board("pga-inverter"), Setting(g=2000, r3=10_000)
    slow = Unit(ideal=True, parts={"amplifier_gain_bandwidth": 1e6})
    truth = truth_for(board, slow)
    assert truth.gain(case) == pytest.approx(board.parts.ina.gain * 2000, rel=2e-3)
    assert truth.highpass_corner(case) > 1.1 / (2 * math.pi * board.nominal(case).tau)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_boards_good_unit_is_inside_its_limits(tmp_path, seed):
    board = load_board(write_random_board(tmp_path, seed))
    truth = truth_for(board, Unit(seed=seed))
    for spec in board.specs:
        true, limit = getattr(truth, spec.name)(spec.conditions), spec.limit
        assert limit.low is None or true >= limit.low, spec
        assert limit.high is None or true <= limit.high, spec


@pytest.mark.parametrize(
    ("bound", "uncertainty", "true", "error"),
    [
        (None, 2, 13, -1.5),
        ("at least", 2, 13, 0),
        ("at least", 2, 9, 0.5),
        ("at most", None, 9, 0),
        ("at most", None, 11, -math.inf),
    ],
)
def test_only_the_wrong_side_of_a_bound_is_an_error(bound, uncertainty, true, error):
    reading = SimpleNamespace(value=10, bound=bound, uncertainty=uncertainty)
    assert error_in_u(reading, true) == error
