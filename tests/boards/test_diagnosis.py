"""A cause rests on readings that failed, never on those that the bench could not take."""

from dataclasses import replace
from fnmatch import fnmatch
from functools import cache

import pytest

from benchlab import Reading, load_board
from benchlab.records.verdict import judge

BOARDS = ["pga-inverter", "pga-tee", "ecg-ac-coupled", "eeg-two-opamp", "universal-front-end"]


@cache
def good(name):
    """The board, and a production run of it in which every reading passes."""
    board, run = load_board(name).narrowed(lab=False, only={}), []
    for spec in board.specs:
        limit = spec.limit
        value = next(v for v in (limit.nominal, limit.low, limit.high, 0.0) if v is not None)
        taken = judge(spec.name, Reading(value, limit.unit), limit, spec.conditions)
        run.append(replace(taken, verdict="pass"))
    return board, run


def causes(name, change):
    board, run = good(name)
    return board.diagnose([change(m) or m for m in run])


def untaken(m):
    return replace(m, value=None, verdict="inconclusive", note="too much hum")


def failed(m, value, note=""):
    return replace(m, value=value, verdict="fail", note=note)


@pytest.mark.parametrize("name", BOARDS)
def test_readings_that_the_bench_could_not_take_name_no_cause(name):
    assert causes(name, untaken) == []
    for lost in {m.name for m in good(name)[1]}:
        assert causes(name, lambda m, lost=lost: m.name == lost and untaken(m)) == []


@pytest.mark.parametrize("name", BOARDS)
def test_they_add_nothing_to_the_cause_of_a_failure(name):
    def noisy(m):
        return m.name == "noise" and failed(m, 2 * m.high)

    found = causes(name, lambda m: noisy(m) or untaken(m))
    assert found == causes(name, noisy)
    assert all("noisy" in cause for cause in found)


def test_one_silent_setting_among_untaken_ones_is_no_absent_board():
    def change(m):
        silent = m.name == "gain" and m.conditions == {"g": 47, "r3": 10_000}
        return failed(m, None, "no response") if silent else untaken(m)

    assert not any("absent" in cause for cause in causes("pga-inverter", change))


@pytest.mark.parametrize("lost", [{"r3": 47_000}, {"g": 330}])
def test_an_untaken_channel_is_not_an_open_one(lost):
    def change(m):
        if m.name == "highpass_corner" and lost.items() <= m.conditions.items():
            return untaken(m)
        if m.name == "gain" and m.conditions["g"] == lost.get("g"):
            return untaken(m)
        return m.name == "highpass_corner" and failed(m, m.value * 1.25)

    (cause,) = causes("pga-inverter", change)
    assert fnmatch(cause, "*C is 20 % low*; or R4 is 20 % low*")
    assert "open" not in cause


def test_a_stuck_relay_is_still_named_when_other_readings_are_untaken():
    def change(m):
        if m.name == "gain" and m.conditions["g"] == 10:
            return failed(m, 1.0)
        return m.name == "gain" and m.conditions["g"] == 500 and untaken(m)

    (cause,) = causes("universal-front-end", change)
    assert cause.startswith("The gain relay for 10 is stuck open")


def test_an_offset_does_not_say_which_opamp():
    (cause,) = causes("pga-inverter", lambda m: m.name == "offset" and failed(m, -13))
    for opamp in ("inverter", "integrator"):
        assert f"he {opamp}'s V_OS is about 13 mV" in cause


def test_an_offset_that_two_good_opamps_can_give_names_neither():
    (cause,) = causes("pga-inverter", lambda m: m.name == "offset" and failed(m, -7))
    assert cause.startswith("An amplifier has too much V_OS")


def test_levels_that_no_one_part_explains_are_not_put_down_to_an_open_lead():
    # 10 mV of V_OS and 200 nA of bias current, times 50, with 51 kΩ in either lead.
    levels = {None: 0.5, "minus": 1.01, "plus": -0.01}

    def change(m):
        at_via = m.conditions.get("test_point") == "via"
        return at_via and failed(m, levels[m.conditions.get("lead")])

    (cause,) = causes("pga-inverter", change)
    assert cause.startswith("No one part explains the readings")


def test_the_right_leg_is_blamed_alone_only_if_the_direct_readings_passed():
    def network(m):
        return m.conditions.get("drive") == "network" and failed(m, 90.0)

    assert causes("ecg-ac-coupled", network) == ["The driven right leg is not working"]
    (cause,) = causes("ecg-ac-coupled", lambda m: network(m) or untaken(m))
    assert cause != "The driven right leg is not working"


def test_gain_drift_has_its_cause():
    board = load_board("universal-front-end")
    case = board.cases("gain_drift")[0]
    (cause,) = board.diagnose([judge("gain_drift", 1e-3, board.limit("gain_drift", case), case)])
    assert cause.startswith("The gain drifts")


def test_one_saturated_channel_among_seven_that_work_is_no_open_lead():
    def change(m):
        blank = m.name in ("gain", "highpass_corner") and m.conditions["g"] == 100
        return failed(m, None, "saturated") if blank else m.name != "gain" and untaken(m)

    (cause,) = causes("pga-inverter", change)
    assert "R2 channel 1 is shorted" in cause
    assert "lead" not in cause


def test_a_corner_too_low_to_measure_is_an_open_channel():
    def change(m):
        lost = m.name == "highpass_corner" and m.conditions["r3"] == 33_000
        return lost and failed(m, m.value / 90)

    (cause,) = causes("pga-inverter", lambda m: change(m) or (m.name == "phase" and untaken(m)))
    assert cause == "R3 channel 2 is open"


def test_silence_round_the_nominal_corner_may_be_a_corner_that_is_far_too_high():
    def change(m):
        lost = m.name in ("gain", "highpass_corner") and m.conditions["r3"] == 33_000
        return lost and failed(m, None, "no response")

    (cause,) = causes("pga-inverter", change)
    assert "R3 channel 2 is shorted" in cause


def test_one_channel_may_oscillate_while_the_others_give_numbers():
    def change(m):
        lost = m.conditions.get("channel") == 1 and m.name in ("gain", "lowpass_corner")
        return failed(m, None, "saturated") if lost else m.name != "gain" and untaken(m)

    board = load_board("eeg-two-opamp", ["channels=2"])
    run = [m for m in good("eeg-two-opamp")[1] if m.conditions.get("channel") in (1, 2)]
    assert "hannel 1's C_A is open" in board.diagnose([change(m) or m for m in run])[0]
