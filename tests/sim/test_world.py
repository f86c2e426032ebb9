"""The simulated board has state, noise and a temperature, as derivations say it should."""

import numpy as np
import pytest

from benchlab import InputError, Setting, load_board
from benchlab.boards.parts.fixture import Hookup
from benchlab.sim.signal import Signal
from benchlab.sim.thermal import Thermal
from benchlab.sim.unit import Draw, Unit
from tests.sim.spice import QUIET, Probe

VHPF, VO = Hookup(probe=2), Hookup(probe=1)


@pytest.fixture(scope="module")
def board():
    return load_board("pga-inverter")


def ideal(board, **parts):
    return Probe(board, Unit(ideal=True, parts=parts, bench=QUIET))


def test_after_deblocking_the_output_still_shows_the_smallest_r3s_offset(board):
    probe = ideal(board, vos=1e-3, ib=2e-9)
    probe.arrange(Setting(g=47, r3=470_000), VHPF)
    times, volts = probe.record(20, 200)
    expected = -1.94 + (1.94 - 1.02) * np.exp(-times / 10)
    assert volts == pytest.approx(expected, abs=0.01)


def test_a_change_of_gain_multiplies_the_output_for_a_moment(board):
    probe = ideal(board, vos=1e-3)
    probe.arrange(Setting(g=220, r3=470_000), VHPF)
    assert probe.record(0.01)[1] == pytest.approx(-220 / 47, rel=0.01)
    probe.arrange(Setting(g=2000, r3=470_000), VHPF)
    assert probe.record(0.01)[1] == pytest.approx(-13.5, abs=1e-3)


def test_bias_current_follows_the_board_not_the_air(board):
    probe = ideal(board, vos=0.0, vos_tempco=0.0)
    probe.arrange(Setting(g=2000, r3=470_000), VHPF)
    probe.world.heat(100)
    probe.clock.sleep(25 * 60)
    assert probe.world.air() == 100
    assert -0.6 * 3.271 < probe.record(1)[1] < -0.3 * 3.271
    probe.clock.sleep(3600)
    assert probe.record(1)[1] == pytest.approx(-3.271, rel=0.005)


def test_the_board_lags_a_ramp_by_its_time_constant():
    thermal = Thermal(lag=100)
    thermal.aim(0, 125)
    assert thermal.air(1200) == pytest.approx(85)
    assert thermal.board(1200) == pytest.approx(80, abs=1e-3)
    assert thermal.board(2100) == pytest.approx(125 - 5 / np.e, abs=1e-3)


def test_noise_is_the_papers_in_band_and_rises_below_its_corner(board):
    probe = ideal(board)
    probe.arrange(Setting(g=2000, r3=470_000), VO)
    probe.clock.sleep(10)
    _, volts = probe.record(20, 400_000)
    assert 6.6 * volts.std() == pytest.approx(0.331, rel=0.04)
    power = abs(np.fft.rfft(volts)) ** 2  # bins of 0.05 Hz
    assert power[60:140].mean() / power[4000:8000].mean() == pytest.approx(3, rel=0.3)


def test_a_wave_that_clips_for_an_hour_is_still_followed(board):
    probe = ideal(board, vos=0.0)
    probe.arrange(Setting(g=47, r3=10_000), Hookup(drive="plus", ratio=1e-2, probe=2))
    probe.world.drive(Signal("sine", -2, 2, 1000))
    probe.clock.sleep(3600)
    _, volts = probe.record(0.002, 400)
    assert (volts.min(), volts.max()) == pytest.approx((-13.5, 13.5), abs=0.01)


def test_parts_stay_inside_their_tolerance_and_fill_it():
    values = np.array([Draw(Unit(seed=seed)).part("r", 100, 0.01) for seed in range(500)])
    assert 99 <= values.min() < 99.1
    assert 100.9 < values.max() <= 101


def test_naming_one_part_leaves_the_others_as_they_were():
    assert Draw(Unit(parts={"c": 1})).part("r", 1, 0.1) == Draw(Unit()).part("r", 1, 0.1)


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (Unit(parts={"voss": 1e-3}), "did you mean vos"),
        (Unit(parts={"r2": [1e3]}), "8 values"),
        (Unit(parts={"c": -1e-6}), "above zero"),
        (Unit(parts={"c": "1 kΩ"}), "c: "),
        (Unit(faults=["c-lo"]), "did you mean c-low"),
    ],
)
def test_a_wrong_unit_is_explained(board, unit, message):
    with pytest.raises(InputError, match=message):
        Probe(board, unit)
