"""The paper's tables, from the equations."""

import math

import numpy as np
import pytest

from benchlab import InputError, Setting, load_board
from benchlab.circuit.probes import Probes

OPAMPS = ["TL084", "MAX44252", "OPA4277", "OPA4132", "AD8513", "AD8643"]
REFERENCE = Setting(g=47, r3=10_000)
EXACT = ["resistor_tolerance=0", "capacitor_tolerance=0", "switch_resistance_max=1e-9"]


@pytest.fixture(scope="module")
def board():
    return load_board("pga-inverter")


@pytest.mark.parametrize(
    ("r3", "corners"),
    [
        (470e3, [0.016, 0.074, 0.23, 0.677]),
        (100e3, [0.074, 0.35, 1.08, 3.18]),
        (10e3, [0.748, 3.5, 10.82, 31.83]),
    ],
)
def test_published_corners(board, r3, corners):
    for g, published in zip((47, 220, 680, 2000), corners, strict=True):
        nominal = board.limit("highpass_corner", {"g": g, "r3": r3}).nominal
        last_digit = 10 ** -len(str(published).split(".")[1])
        assert nominal == pytest.approx(published, abs=last_digit)


def test_the_time_constants_add_up_as_published(board):
    taus = [board.nominal(setting).tau for setting in board.settings]
    assert (len(taus), sum(taus), max(taus)) == pytest.approx((64, 53.7, 10), abs=0.05)


@pytest.mark.parametrize(
    ("opamp", "offset_typical", "offset_max", "spread_typical", "spread_max"),
    [
        ("TL084", 3000, 6004, 13.8, 184),
        ("MAX44252", 5.0, 19.0, 92.0, 598),
        ("OPA4277", None, 78.0, None, 1288),
        ("OPA4132", 500, 2000, 2.30, 23.0),
        ("AD8513", 100, 401, 11.5, 36.8),
        ("AD8643", 50.0, 750, 0.115, 0.46),
    ],
)
def test_published_offsets(opamp, offset_typical, offset_max, spread_typical, spread_max):
    board = load_board("pga-inverter", [f"opamp={opamp}", "limit_sets=pga-paper", *EXACT])
    offset, spread = board.offset_limit(REFERENCE), board.limit("offset_spread")
    assert (-offset.low, offset.high, spread.high) == pytest.approx(
        (offset_max / 1e3, offset_max / 1e3, spread_max / 1e3), rel=3e-3
    )
    if offset_typical is None:
        assert offset.nominal is spread.nominal is None
    else:
        expected = (-offset_typical / 1e3, spread_typical / 1e3)
        assert (offset.nominal, spread.nominal) == pytest.approx(expected, rel=3e-3)


def test_the_offset_and_its_drift_allow_for_both_opamps():
    board = load_board("pga-inverter", EXACT)
    # The inverter's V_OS is multiplied by k + 1, and the integrator's by k.
    assert board.offset_limit(REFERENCE).high == pytest.approx(6.004 + 6.006, abs=5e-4)
    drift = board.limit("offset_drift", REFERENCE | {"temperature": 50})
    assert drift.high == pytest.approx(2 * (2001 * 18e-6 * 25 + 2.3e-3), rel=1e-4)
    assert load_board("pga-tee", EXACT).offset_limit(REFERENCE).high == pytest.approx(6.01, 1e-3)


def test_the_papers_limit_follows_the_setting_and_names_its_source():
    board = load_board("pga-inverter", ["limit_sets=pga-paper"])
    limit = board.offset_limit(Setting(g=2000, r3=470_000))
    assert (limit.high, limit.nominal) == pytest.approx((6.188, -3.0141))
    assert limit.source == "modelled on the paper's equation, with one V_OS"
    with pytest.raises(InputError, match="no published limit for offset"):
        load_board("ecg-ac-coupled", ["limit_sets=pga-paper"]).cases("offset")


@pytest.mark.parametrize("opamp", OPAMPS)
@pytest.mark.parametrize(("g", "r3"), [(2000, 10_000), (2000, 100_000), (680, 10_000)])
def test_the_undershoot_limit_holds_the_deepest_point_behind_the_low_pass_poles(opamp, g, r3):
    board, setting = load_board("pga-inverter", [f"opamp={opamp}"]), Setting(g=g, r3=r3)
    shape, times = board.shape(setting), np.arange(2**16) * 2e-5
    pulse = np.fft.rfft(1e-3 * (times < 0.06))
    volts = np.fft.irfft(pulse * shape.response(np.fft.rfftfreq(len(times), 2e-5)))
    deepest, settled = -volts.min(), -volts[times > 0.06 + 5 * shape.delay].min()
    limit = board.limit("undershoot", setting)
    assert 0.5 * settled < limit.low < settled <= deepest < limit.high <= 1e-3


def test_the_output_has_the_max7401s_rails_even_if_the_file_states_a_wider_swing():
    shape = load_board("pga-inverter", ["filter.swing=4 V"]).shape(REFERENCE)
    assert (shape.rails, shape.rest, shape.swing) == ((0.25, 4.75), 2.5, 2.0)
    assert shape.test_point_rails == (-13.5, 13.5)


@pytest.mark.parametrize(
    ("temperature", "drifts"),
    [
        (50, [-2.3, -10.8, -50.6, -108]),
        (75, [-14.3, -67.2, -315, -672]),
        (100, [-69.3, -326, -1524, -3257]),
    ],
)
def test_published_drift(board, temperature, drifts):
    for r3, published in zip((10e3, 47e3, 220e3, 470e3), drifts, strict=True):
        limit = board.limit("offset_drift", {"g": 47, "r3": r3, "temperature": temperature})
        assert limit.nominal == pytest.approx(published / 1e3, rel=2e-3)
        assert limit.high > abs(limit.nominal) + 18e-3 * (temperature - 25)  # V_OS drifts too


@pytest.mark.parametrize(
    ("g", "r3", "millivolts"),
    [
        (47, 10e3, 7.79),
        (47, 470e3, 7.85),
        (220, 100e3, 36.5),
        (330, 470e3, 54.9),
        (2000, 10e3, 329),
        (2000, 470e3, 331),
    ],
)
def test_published_noise(board, g, r3, millivolts):
    nominal = board.limit("noise", {"g": g, "r3": r3}).nominal
    assert nominal == pytest.approx(millivolts / 1e3, rel=3e-3)


@pytest.mark.parametrize("name", ["pga-inverter", "pga-tee"])
def test_the_solver_gives_the_papers_response(name):
    """At G = 47 the op-amp's finite gain, and the switches, are worth about 1 % together."""
    board = load_board(name)
    for setting in (one for one in board.settings if one.g == 47):
        stage = board.nominal(setting)
        tones = np.array([0.3, 1.0, 10.0]) / (math.tau * stage.tau)
        probes = [board.probe_for(setting, tone, dc=True) for tone in tones]
        solved = Probes(board.network, probes).solve(board.network.nominal, slopes=False).values
        s = 1j * math.tau * tones * stage.tau
        assert abs(solved) == pytest.approx(abs(50 * stage.gain * s / (1 + s)), rel=0.015)


def test_the_tee_follows_its_own_equations():
    board = load_board("pga-tee")
    m = 1000 + 10 + 1
    assert board.offset_limit(REFERENCE).nominal == pytest.approx(m * 1e4 * 30e-12 + 3e-3 * 1001)
    assert board.nominal(REFERENCE).tau == pytest.approx(m * 1e4 * 1e-6 / 48)


def test_the_basic_stage_is_held_to_the_inverters_spread():
    board = load_board("pga-basic")
    assert board.limit("offset_spread").high == pytest.approx(0.184, rel=0.05)
    assert board.nominal(Setting(g=47, c=470e-6)).tau == pytest.approx(1e6 * 470e-6 / 47)


def test_cmrr_with_imbalance_is_the_dividers():
    board = load_board("pga-inverter", ['ina.capacitance="8 pF"'])
    case = {"frequency": 50, "imbalance": True, "drive": "direct", "lead": "plus"}
    assert board.limit("cmrr", case).nominal == pytest.approx(79.9, abs=0.15)


def test_electrode_offset_is_tried_only_where_the_board_takes_it(board):
    assert not any("electrode_offset" in case for case in board.cases("cmrr"))
    tolerant = load_board("pga-inverter", ["ina.gain=20", 'max_input="400 mV"'])
    assert {case.get("electrode_offset") for case in tolerant.cases("cmrr")} == {None, 0.3, -0.3}


@pytest.mark.parametrize("name", ["pga-inverter", "pga-tee"])
@pytest.mark.parametrize("opamp", OPAMPS)
def test_tolerances_only_widen_the_limits(name, opamp):
    for spec in load_board(name, [f"opamp={opamp}"]).specs:
        low, nominal, high = spec.limit.low, spec.limit.nominal, spec.limit.high
        assert nominal is None or (low is None or low <= nominal), spec
        assert nominal is None or (high is None or nominal <= high), spec


def test_gain_never_rises_between_settings(board):
    gains = [setting.g for setting in board.settings]
    assert gains == sorted(gains, reverse=True)


def test_production_needs_no_chamber_and_a_chosen_setting_gets_everything(board):
    assert not board.narrowed(lab=False, only={}).cases("offset_drift")
    assert len(board.narrowed(lab=True, only={}).cases("offset_drift")) == 24
    chosen = board.narrowed(lab=True, only={"g": [560], "r3": [22_000]})
    assert chosen.cases("noise") == chosen.cases("undershoot") == [Setting(g=560, r3=22_000)]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("opamp=LM741", "LM741.*TL084"),
        ("opmap=TL084", "did you mean opamp"),
        ("opamp", "KEY=VALUE"),
        ("c=1 kHz", "c"),
        ("r3=[]", "r3"),
        ("circuit=pga", "circuit"),
    ],
)
def test_a_wrong_override_is_explained(override, message):
    with pytest.raises(InputError, match=message):
        load_board("pga-inverter", [override])


def test_the_text_as_used_gives_the_same_board(tmp_path):
    board = load_board("pga-tee", ["opamp=AD8513", "c=2.2 µF"])
    (tmp_path / "kept.toml").write_text(board.text, encoding="utf-8")
    assert load_board(tmp_path / "kept.toml").specs == board.specs
