"""The plans on the programmable amplifiers, through real drivers to the simulated bench."""

from fnmatch import fnmatchcase

import numpy as np
import pytest

from benchlab import load_board
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.sim.circuits.catalogue import fault_catalogue
from benchlab.sim.unit import Unit
from tests.sim.truth import error_in_u, truth_for

R3 = [10e3, 22e3, 33e3, 47e3, 100e3, 220e3, 330e3, 470e3]
R2 = [47e3, 100e3, 220e3, 330e3, 560e3, 680e3, 1e6, 2e6]


def run(*plans, unit=None, **options):
    done = run_plans(RunOptions(plans=plans, sim_unit=unit, **options))
    assert not done.errors
    return done


def named(done, name):
    return [m for m in done.measurements if m.name == name]


def failed(done):
    return {m.name for m in done.measurements if m.verdict == "fail"}


def errors_in_u(done, truth):
    return np.abs([error_in_u(m, truth.of(m)) for m in done.measurements if m.name != "misfit"])


@pytest.mark.parametrize(
    ("name", "bench", "group"),
    [("pga-inverter", "sim", "characterisation"), ("pga-tee", "sim-rigol", "production")],
)
def test_a_good_unit_passes_with_the_truth_inside_its_uncertainty(name, bench, group):
    unit = Unit(seed=3)
    done = run(group, unit=unit, board=name, bench=bench)
    assert done.verdict == "pass"
    assert [len(named(done, kind)) for kind in ("offset", "gain", "highpass_corner")] == [64] * 3
    assert len(named(done, "offset_drift")) == (24 if group == "characterisation" else 0)
    errors = errors_in_u(done, truth_for(load_board(name), unit))
    assert np.mean(errors <= 1) > 0.9
    assert errors.max() < 2.5
    assert all(m.uncertainty < 0.015 for m in named(done, "offset"))
    assert all(m.uncertainty < 0.01 * m.value for m in named(done, "gain"))
    assert all(m.uncertainty < 0.02 * m.value for m in named(done, "highpass_corner"))


@pytest.mark.parametrize("method", ["fast", "textbook"])
def test_an_ideal_unit_measures_as_the_papers_equations_say(method):
    unit = Unit(ideal=True, parts={"vos": 1.2e-3, "ib": 255e-12, "c": 1.02e-6})
    only = ["g=47,2000", "r3=10k,470k"]
    done = run("response", "offset", "pulse", unit=unit, only=only, method=method)
    for m in done.measurements:
        g, r3 = m.conditions.get("g", 1), m.conditions.get("r3", 1)
        tau = 1000 * r3 * 1.02e-6 / g
        expected = {
            "offset": -1000 * (r3 * 255e-12 + 1.2e-3),
            "offset_spread": 1000 * 460e3 * 255e-12,
            "gain": 50 * g,
            "highpass_corner": 1 / (2 * np.pi * tau),
            "undershoot": 1e-3 * (1 - np.exp(-0.06 / tau)) if g == 47 else None,
        }.get(m.name)
        if m.value is None:  # 60 ms is twelve time constants
            assert (m.name, g, r3, m.verdict) == ("undershoot", 2000, 10e3, "inconclusive")
        elif expected is not None:
            assert m.value == pytest.approx(expected, abs=2 * m.uncertainty), m


@pytest.mark.parametrize(
    ("parts", "plan", "only", "failing"),
    [
        ({"ib": 800e-12}, "offset", "g=47", {"offset_spread"}),
        ({"vos": 7e-3, "inverter_vos": -5.6e-3}, "offset", "g=680", {"offset"}),
        ({"c": 0.82e-6}, "response", "g=560", {"highpass_corner", "misfit"}),
        ({"r2": [*R2[:4], 530e3, *R2[5:]]}, "response", "g=560", {"gain", "misfit"}),
        (
            {"r3": [10e3, 22e3, 47e3, 33e3, *R3[4:]]},
            "response",
            "g=560",
            {"highpass_corner", "misfit"},
        ),
        ({"vos_tempco": 60e-6, "inverter_vos_tempco": -30e-6}, "drift", "r3=10k", {"offset_drift"}),
        ({"c_plus": 15e-12}, "cmrr", "frequency=50", {"cmrr"}),
    ],
    ids=["bias", "vos", "c", "r2", "r3 swapped", "drift", "stray"],
)
def test_a_board_wrong_in_one_way_fails_where_it_shows(parts, plan, only, failing):
    assert failed(run(plan, unit=Unit(ideal=True, parts=parts), only=[only])) == failing


@pytest.mark.parametrize(
    ("fault", "plans", "only"),
    [
        ("r3-bit1-low", ["response"], "g=560,680"),
        ("r2-bit2-high", ["response"], "r3=22k"),
        ("r3-channel6-shorted", ["response"], "g=560"),
        ("c-low", ["response"], "g=560"),
        ("c-leaky", ["offset"], "g=2000"),
        ("board-absent", ["response", "offset"], "g=560"),
    ],
)
def test_a_failure_names_its_cause(fault, plans, only):
    done = run(*plans, unit=Unit(seed=5, faults=[fault]), only=[only])
    assert done.verdict == "fail"
    assert fnmatchcase(done.causes[0], fault_catalogue(load_board().parts)[fault])


@pytest.mark.parametrize(("r2", "r3"), [(4, 4), (3, 5)])
def test_any_number_of_channels_is_judged_together_and_diagnosed(r2, r3):
    """One R3 that is 5 % high leaves every corner inside its limit of about ±10 %."""
    banks = [f"r2={R2[1 : r2 + 1]}", f"r3={R3[:r3]}"]
    done = run("response", unit=Unit(ideal=True, parts={"R3.2": 1.05 * R3[2]}), overrides=banks)
    assert len(named(done, "gain")) == r2 * r3
    assert failed(done) == {"misfit"}
    assert fnmatchcase(done.causes[0], "R3 channel 2 is 5 % high: about 34.? kΩ, not 33 kΩ")


def test_a_limit_that_the_bench_cannot_resolve_is_inconclusive():
    done = run("offset", overrides=["opamp=AD8643"], only=["g=47,100", "r3=10k,470k"])
    assert [m.name for m in done.measurements if m.verdict != "pass"] == ["offset_spread"]
    assert done.verdict == "inconclusive"


def test_a_close_call_is_measured_for_longer_and_then_left_open():
    # The paper's limit at 470 kΩ is 6.188 V, and this unit is on it.
    unit, paper = (
        Unit(ideal=True, parts={"vos": 6.188e-3 - 470e3 * 30e-12}),
        ["limit_sets=pga-paper"],
    )
    (close,) = named(
        run("offset", unit=unit, only=["g=1000", "r3=470k"], overrides=paper), "offset"
    )
    (clear,) = named(run("offset", unit=Unit(ideal=True), only=["g=1000", "r3=470k"]), "offset")
    assert (close.verdict, clear.verdict) == ("inconclusive", "pass")
    assert close.uncertainty < 0.6 * clear.uncertainty


def test_the_basic_stage_fails_and_its_saturated_outputs_are_not_numbers():
    done = run("offset", board="pga-basic", unit=Unit(ideal=True), only=["g=47"])
    measured = {m.conditions["c"]: m.value and abs(m.value) for m in named(done, "offset")}
    published = {470e-6: 1.90, 330e-6: 4.10, 220e-6: 1, 100e-6: 13.13, 22e-6: 2.2, 10e-6: 4.02}
    assert {c: measured[c] for c in published} == pytest.approx(published, rel=0.01)
    assert {m.note for m in named(done, "offset") if m.value is None} == {"saturated"}
    assert measured[33e-6] is measured[47e-6] is None
    assert "offset_spread" in failed(done)


def test_a_board_that_would_clip_inside_gets_a_smaller_signal():
    # 12.4 V of offset leaves `vhpf` less room than the wave needs, unseen behind the trimmer.
    unit, only = Unit(ideal=True, parts={"vos": 12.4e-3}), ["g=2000", "r3=10k,22k"]
    done = run("response::test_gain_and_corner", "offset", "noise", unit=unit, only=only)
    for gain in named(done, "gain"):
        assert gain.value == pytest.approx(100_000, abs=1.5 * gain.uncertainty)
    (cause,) = done.causes
    assert "the integrator's V_OS is about 12 mV" in cause


def test_an_offset_that_saturates_is_blamed_on_the_integrator():
    unit, only = Unit(ideal=True, parts={"vos": 20e-3}), ["g=2000", "r3=10k"]
    done = run("response::test_gain_and_corner", "offset::test_offset", unit=unit, only=only)
    assert {m.note for m in done.measurements} == {"saturated"}
    assert "V_OS" in done.causes[0]


def test_a_square_wave_that_does_not_fit_gives_way_to_sines():
    unit = Unit(ideal=True, parts={"filter": 60})
    done = run("response::test_gain_and_corner", unit=unit, only=["g=560", "r3=22k"])
    (gain,) = named(done, "gain")
    assert gain.value == pytest.approx(28_000, abs=2 * gain.uncertainty)
    assert "sines" in gain.note


@pytest.mark.parametrize(
    "plan", ["noise", "offset::test_recovery_with_deblocking", "offset::test_dc_suppression"]
)
def test_a_dead_board_is_not_quiet_or_steady_or_quick_to_recover(plan):
    done = run(plan, unit=Unit(faults=["board-unpowered"]), only=["g=47"])
    assert {(m.verdict, m.note) for m in done.measurements} == {("fail", "no response")}


def test_two_readings_that_disagree_are_settled_by_a_third():
    done = run("response", unit=Unit(seed=1006))  # its first tone at 200 Hz is 5 σ out
    assert done.verdict == "pass"
    assert any("(2×)" in m.note for m in named(done, "response"))
