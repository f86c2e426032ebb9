"""The plans on the ECG and EEG amplifiers, through real drivers to the simulated bench."""

from fnmatch import fnmatchcase

import numpy as np
import pytest

from benchlab import Setting, load_board, measure
from benchlab.bench.opening import open_bench
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.sim.circuits.catalogue import fault_catalogue
from benchlab.sim.unit import Unit
from benchlab.sim.world import World
from tests.sim.truth import truth_for

ECG, EEG = "ecg-ac-coupled", "eeg-two-opamp"
FIRST = Setting(channel=1)
# The plans that show each fault; the rest of `production` adds only time.
SHOWN_BY = {
    ECG: {
        "r1-wrong": ["input"],
        "r3-wrong": ["response::test_gain_and_corner"],
        "c-low": ["response::test_gain_and_corner"],
        "c-leaky": ["range"],
        "filter-c-wrong": ["response", "pulse::test_overshoot"],
        "network-grounded": ["cmrr"],
        "opamp-noisy": ["noise"],
        "right-leg-open": ["cmrr"],
        "board-unpowered": ["response::test_gain_and_corner", "noise"],
        "lead-open-plus": ["response::test_gain_and_corner", "noise"],
    },
    EEG: {
        "r4-wrong": ["response::test_gain_and_corner"],
        "c-a-low": ["response::test_gain_and_corner"],
        "deblock-open": ["offset::test_recovery_with_deblocking"],
        "amp1-noisy": ["noise"],
        "amp1-slow": ["response::test_upper_corner"],
        "integrator-offset": ["offset::test_offset"],
        "amp0-noisy": ["noise"],
        "reference-track": ["crosstalk"],
        "right-leg-open": ["cmrr"],
    },
}


def run(board, *plans, unit, overrides=(), **options):
    done = run_plans(
        RunOptions(plans=plans, board=board, overrides=overrides, sim_unit=unit, **options)
    )
    assert not done.errors
    return done


def errors_in_u(done, truth):
    checked = [m for m in done.measurements if not m.bound and m.name != "misfit"]
    return [(m.name, (m.value - truth.of(m)) / m.uncertainty) for m in checked]


def read(board, name, case, unit, overrides=()):
    board = load_board(board, overrides)
    with open_bench("sim", board, sim_unit=unit) as bench:
        return getattr(measure, name)(bench, board, case)


@pytest.mark.parametrize(
    ("name", "overrides", "bench", "group"),
    [
        (ECG, (), "sim", "characterisation"),
        (ECG, ("network=grounded",), "sim-rigol", "production"),
        (EEG, ("channels=2",), "sim", "characterisation"),
        (EEG, ("channels=1", "integrators=1"), "sim-rigol", "production"),
    ],
)
def test_a_good_unit_passes_with_the_truth_inside_its_uncertainty(name, overrides, bench, group):
    unit = Unit(seed=3)
    done = run(name, group, unit=unit, overrides=overrides, bench=bench)
    assert [m for m in done.measurements if m.verdict != "pass"] == []
    errors = np.abs([e for _, e in errors_in_u(done, truth_for(load_board(name, overrides), unit))])
    assert len(errors) >= 12
    assert np.mean(errors <= 1) >= 0.85
    assert errors.max() < 2
    through_network = [m for m in done.measurements if m.conditions.get("drive") == "network"]
    assert any(m.bound == "at least" and "floor" in m.note for m in through_network)


@pytest.mark.parametrize(("name", "fault"), [(n, f) for n in SHOWN_BY for f in SHOWN_BY[n]])
def test_a_fault_fails_and_is_named(name, fault):
    overrides = (f"channels={3 if fault == 'reference-track' else 2}",) if name == EEG else ()
    only = ("channel=1", "frequency=50", "imbalance=false") if fault == "right-leg-open" else ()
    only = tuple(one for one in only if name == EEG or not one.startswith("channel"))
    unit = Unit(seed=3, faults=(fault,))
    done = run(name, *SHOWN_BY[name][fault], unit=unit, overrides=overrides, only=only)
    assert done.verdict == "fail"
    assert fnmatchcase(done.causes[0], fault_catalogue(load_board(name, overrides).parts)[fault])


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        (ECG, "right_leg_input_plus-open"),  # which also puts the first stage's offset on the leg
        (ECG, "right_leg_input_plus-short"),
        (ECG, "right_leg_protection-short"),
        (EEG, "right_leg_feedback-open"),
        (EEG, "right_leg_capacitor-open"),
    ],
)
def test_a_right_leg_that_still_rejects_well_shows_its_defect(name, fault):
    overrides = ("channels=1",) * (name == EEG)
    unit = Unit(seed=21, faults=(fault,))
    done = run(name, "cmrr::test_right_leg", unit=unit, overrides=overrides, bench="sim-rigol")
    assert done.verdict == "fail"
    assert fnmatchcase(done.causes[0], fault_catalogue(load_board(name, overrides).parts)[fault])


def test_the_right_leg_is_measured_with_the_worst_offset_of_a_good_board():
    """A first stage at ±0.95 V, through 1 % resistors, leaves 19 mV for the leg's gain of 1,000.

    At 5 Hz that gain is 954 at −17.4°, and the leg drives 900 Ω through 150.8 kΩ at −1.4°.
    """
    parts = {"plus_vos": 0.95e-3, "minus_vos": -0.95e-3, "R4_plus": 202e3, "R4_minus": 198e3}
    parts |= {"right_leg_input_plus": 19.8e3, "right_leg_input_minus": 20.2e3}
    unit = Unit(ideal=True, parts=parts)
    reading = read(ECG, "right_leg_rejection", Setting(frequency=5), unit)
    loop = 900 * 954 / 150.8e3 * np.exp(np.radians(-16) * 1j)
    assert reading.bound is None
    assert reading.value == pytest.approx(20 * np.log10(abs(1 + loop)), abs=reading.uncertainty)


@pytest.mark.parametrize(
    ("name", "part", "title", "overrides"),
    [
        (ECG, "plus_vos", "+ input op-amp", ()),
        (EEG, "ch2_amp2_vos", "hannel 2's AMP2", ("channels=2",)),
    ],
)
def test_an_offset_that_saturates_is_named(name, part, title, overrides):
    unit = Unit(ideal=True, parts={part: 20e-3})
    done = run(name, "response::test_gain_and_corner", unit=unit, overrides=overrides)
    assert f"{title}'s V_OS is over its maximum" in done.causes[0]


def test_a_channel_with_a_seventh_of_its_gain_still_shows_its_corner():
    one, unit = ["channels=1"], Unit(seed=7, ideal=True, parts={"ch1_r4": 1.9e3})
    reading = read(EEG, "highpass_corner", FIRST, unit, one)
    true = truth_for(load_board(EEG, one), unit).highpass_corner(FIRST)
    assert reading.value == pytest.approx(true, abs=2 * reading.uncertainty)


def test_undershoot_is_resolved_to_tenths_of_a_microvolt():
    reading = read(ECG, "undershoot", Setting(), Unit(ideal=True))
    assert reading.uncertainty < 0.4e-6
    assert reading.value == pytest.approx(18.56e-6, abs=reading.uncertainty)


@pytest.mark.parametrize(
    ("override", "decibels"),
    [("network=floating", 79.9), ("input_capacitance=208p", 51.6), ("network=grounded", 41.3)],
)
def test_measured_cmrr_of_each_network(override, decibels):
    case = Setting(frequency=50, imbalance=True, drive="direct", lead="plus")
    reading = read(ECG, "cmrr", case, Unit(ideal=True, bench={"stray": 0}), [override])
    assert reading.value == pytest.approx(decibels, abs=reading.uncertainty)


def test_input_impedance_is_each_sides_r1_and_r2_in_parallel():
    unit = Unit(ideal=True, parts={"r1_plus": 1e6})
    reading = read(ECG, "input_impedance", Setting(frequency=10), unit)
    assert reading.value == pytest.approx(
        1 / (1 / 1e6 + 1 / 4.7e6) + 2.35e6, abs=reading.uncertainty
    )


def test_an_input_impedance_beyond_the_method_is_a_bound():
    case = FIRST | {"frequency": 10}
    reading = read(EEG, "input_impedance", case, Unit(ideal=True), ["channels=1"])
    assert reading.bound == "at least"
    assert 50e6 < reading.value < 1 / (2 * np.pi * 10 * 5e-12)


def test_overshoot_of_an_underdamped_filter():
    reading = read(ECG, "overshoot", Setting(), Unit(ideal=True, parts={"c_filter": [4e-7, 1e-7]}))
    assert reading.value == pytest.approx(np.exp(-np.pi / np.sqrt(3)), abs=0.003)  # Q = 1


def test_ranges_are_bracketed_and_too_small_a_one_fails():
    """With V_OS at 2 mV, AMP3 holds 2 V of its 4.1 V, which leaves 2.1 V for the signal."""
    one, unit = ["channels=1"], Unit(ideal=True, parts={"ch1_amp2_vos": 2e-3})
    small = read(EEG, "ac_range", FIRST, unit, one)
    assert small.bound == "at most"
    assert 1 <= small.value / (2 * 2.1 / 20_000) < 1.15
    usual = read(EEG, "ac_range", FIRST, Unit(ideal=True), one)
    assert usual.bound == "at least"
    assert 0.9 < usual.value / (2 * 3.9 / 20_000) <= 1.02


def test_a_dc_range_below_the_fixtures_offset_is_found():
    """A first factor of 40 leaves ±4.1 V / 40, between the fixture's 90 mV and 150 mV."""
    reading = read(EEG, "dc_range", FIRST, Unit(ideal=True), ["channels=1", "r4=39k", "r6=499k"])
    assert (reading.bound, reading.value) == ("at most", 0.3)


def test_crosstalk_through_a_resistive_reference():
    """0.3 Ω carries the driven channel's currents in R3, R6 and R_B."""
    case, unit = Setting(channel=2, aggressor=1, frequency=10), Unit(faults=("reference-track",))
    reading = read(EEG, "crosstalk", case, unit, ["channels=2"])
    share = 0.3 * (1 / 1e3 + 20_000 * (1 / 1e6 + 1 / 1.3e6)) / np.hypot(1, 10 / 40)
    assert reading.value == pytest.approx(20 * np.log10(share), abs=0.3 + reading.uncertainty)


def test_distortion_of_a_square_law(monkeypatch):
    """v + k·v² has a second harmonic of k/2 times the peak. The circuit itself only clips."""
    sample = World.sample

    def bent(*arguments):
        volts = sample(*arguments)
        return volts + 0.01 * volts**2 * (np.ptp(volts) > 1.5)  # not the generator's 1 V

    monkeypatch.setattr(World, "sample", bent)
    case = FIRST | {"frequency": 10, "amplitude": 100e-6}
    reading = read(EEG, "distortion", case, Unit(ideal=True), ["channels=1"])
    assert reading.bound is None
    peak = 1 / np.hypot(1.01, 10 / 40)
    assert reading.value == pytest.approx(0.01 * peak / 2, abs=1.5 * reading.uncertainty)
