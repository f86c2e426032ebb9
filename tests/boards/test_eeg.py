"""The equations against the table of MettingVanRijn, Peper and Grimbergen."""

import numpy as np
import pytest

from benchlab.boards.file import load_board
from benchlab.errors import InputError
from benchlab.sim.unit import Unit
from benchlab.values import Setting
from tests.sim.truth import truth_for

FIRST = Setting(channel=1)


def eeg(*overrides):
    return load_board("eeg-two-opamp", overrides)


@pytest.mark.parametrize(
    ("name", "figure"),
    [("gain", 20_000), ("lowpass_corner", 40), ("ac_range", 0.4e-3), ("common_mode_range", 4)],
)
def test_the_tables_figures(name, figure):
    limit = eeg().limit(name, FIRST)
    assert limit.nominal == pytest.approx(figure, rel=1e-4)
    assert limit.low < figure


def test_the_lower_corner_is_just_below_a_fifth_of_a_hertz():
    assert 0.18 < eeg().limit("highpass_corner", FIRST).nominal <= 0.2


def test_input_noise_in_the_band():
    band = np.geomspace(0.2, 40, 500)
    rms = np.sqrt(np.trapezoid(eeg().shape(FIRST).noise.power(band), band))
    assert rms == pytest.approx(0.15e-6, abs=0.005e-6)


@pytest.mark.parametrize("integrators", [1, 2])
def test_the_slow_noise_that_budgets_count_is_the_circuits(integrators):
    board = load_board("eeg-two-opamp", ["channels=1", f"integrators={integrators}"])
    slow = np.geomspace(0.003, 1, 12)
    true = truth_for(board, Unit(ideal=True)).noise_power(FIRST, slow)
    assert board.shape(FIRST).noise_power(slow) == pytest.approx(true, rel=0.15)


def test_cmrr_is_the_gain_and_the_right_leg_adds_fifty_decibels():
    case = FIRST | {"frequency": 50, "imbalance": False, "drive": "direct"}
    assert eeg().limit("cmrr", case).nominal == pytest.approx(86, abs=0.05)
    assert 20 * np.log10(abs(eeg().right_leg_gain(50))) == pytest.approx(50, abs=0.1)
    assert eeg().limit("cmrr", case | {"drive": "network"}).low == 136


def test_the_second_integrator_removes_the_offset():
    one, two = (eeg(f"integrators={count}").limit("offset", FIRST) for count in (1, 2))
    assert one.nominal == pytest.approx(0.2e-3 * 1000)
    assert two.nominal == 0.2e-3
    assert two.high < 1e-3


def test_the_lines_steer_the_lead_and_the_probe_follows_the_channel():
    board, case = eeg(), Setting(channel=8, aggressor=7)
    assert [board.lines(setting) for setting in board.settings] == list(range(8))
    assert (board.lines(case), board.lines(board.deblock(case)), board.probe(case)) == (6, 0x16, 8)


def test_a_single_channel_has_no_crosstalk():
    assert not eeg("channels=1").cases("crosstalk")


@pytest.mark.parametrize("override", ["channels=0", "channels=11", "integrators=3"])
def test_impossible_boards_are_refused(override):
    with pytest.raises(InputError, match=override.partition("=")[0]):
        eeg(override)


def test_an_unknown_channel_is_refused():
    with pytest.raises(InputError, match="no channel 9"):
        eeg().lines(Setting(channel=9))
