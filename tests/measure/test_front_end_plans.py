"""The plans on the universal front end, through real drivers to the simulated bench."""

import math
from fnmatch import fnmatchcase

import numpy as np
import pytest

from benchlab import Setting, load_board, measure, open_bench
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.sim.circuits.catalogue import FrontEndCircuit, fault_catalogue
from benchlab.sim.unit import Unit

NAME = "universal-front-end"
PARTS = {
    "gain_error_1": 2.5e-4,
    "gain_error_10": -6e-4,
    "gain_error_700": 0.02,
    "r1_plus": 5130,
    "r2_plus": 10.15,
    "ib_plus": 60e-12,
    "ib_minus": 15e-12,
    "vos_input": -3e-4,
    "vos_output": 2e-3,
    "drift_input": 2e-6,
    "drift_output": -40e-6,
    "sw1_plus_emf": 3e-6,
}


def run(unit, *plans, **options):
    done = run_plans(RunOptions(plans or ["production"], board=NAME, sim_unit=unit, **options))
    assert not done.errors
    return done


def truth(name, case):
    """From the schematic and `PARTS`; `None` for what is not derived here."""
    g, rise = case.get("g", 1), case.get("temperature", 25) - 25
    gain, growth = g * (1 + PARTS.get(f"gain_error_{g}", 0)), 10 ** (rise / 30)
    in_r1 = 15e-12 * 5101 - 60e-12 * 5131
    if name in ("gain", "calibration_gain"):
        return gain
    if name in ("bias_current", "bias_at_temperature"):
        return PARTS[f"ib_{case['lead']}"] * growth
    if name == "offset" and case["mode"] in ("recording", "auto-zero"):
        return gain * (-3e-4 + (in_r1 + 3e-6) * (case["mode"] == "recording")) + 2e-3
    if name == "cmrr" and not case["imbalance"]:
        return None
    if name == "cmrr":  # 0.25 pF on the 1 kΩ; 0.1 pF on the 30 Ω by which the two R1 differ
        tau = 1e3 * 0.25e-12 + 30 * 0.1e-12 * (1 if case["lead"] == "plus" else -1)
        return -20 * math.log10(2 * math.pi * case["frequency"] * tau)
    return {
        "attenuation": 1 + 5131 / 10.152,
        "auto_zero_error": gain * (in_r1 + 3e-6),
        "electrode_impedance": {"1k": 1e3, "ecg": 51e3, "impedance": 620e3}.get(case.get("series")),
        "offset_drift": gain * (2e-6 * rise + in_r1 * (growth - 1)) - 40e-6 * rise,
        "noise": 6.6 * gain * 16.38e-9 * math.sqrt(math.pi / 2 / (1e-4 + g / 50e6)),
        "lowpass_corner": 1e4 if g == 1 else None,
    }.get(name)


def test_readings_agree_with_the_schematic_within_their_uncertainty():
    done = run(Unit(ideal=True, parts=PARTS, bench={"stray": "0.15 pF"}), "characterisation")
    assert done.verdict == "pass"
    known = [(m, true) for m in done.measurements if (true := truth(m.name, m.conditions))]
    assert len({m.name for m, _ in known}) == 12
    errors = np.array([abs(m.value - true) / m.uncertainty for m, true in known if not m.bound])
    assert np.mean(errors <= 1) > 0.9
    assert errors.max() < 2, [m for m, _ in known if not m.bound][errors.argmax()]
    bounds = [(m, true) for m, true in known if m.bound]
    assert bounds
    for m, true in bounds:
        assert "set by" in m.note
        assert (true - m.value) * (1 if m.bound == "at least" else -1) > -m.uncertainty
    for m in done.measurements:
        if m.name == "gain":
            assert m.uncertainty < (m.high - m.nominal) / 10


def test_a_good_unit_passes_production_on_the_other_bench():
    done = run(Unit(seed=2), bench="sim-rigol")
    assert done.verdict == "pass"
    assert len({m.conditions["mode"] for m in done.measurements if m.name == "transfer"}) == 10


# The plans that show each fault; `benchlab coverage` runs the whole group.
SHOWN_BY = {
    "gain-error": "response::test_gain_and_corner",
    "gain-drift": "drift",
    "input-leaky": "bias",
    "ina-offset": "offset",
    "ina-noisy": "noise",
    "guard-open": "cmrr",
}


@pytest.mark.parametrize("fault", FrontEndCircuit.named_faults(load_board(NAME).parts))
def test_a_fault_fails_with_its_cause(fault):
    plans = [SHOWN_BY["gain-error"], "modes::test_mode"][: 1 if fault.startswith("gain") else 2]
    plans = [SHOWN_BY[fault]] if fault in SHOWN_BY else plans
    done = run(Unit(seed=5, faults=[fault]), *plans, only=["g=1,100,200,500"])
    assert done.verdict == "fail"
    assert fnmatchcase(done.causes[0], fault_catalogue(load_board(NAME).parts)[fault])


def test_a_gain_is_measured_without_trusting_the_attenuator():
    board, unit = load_board(NAME), Unit(ideal=True, parts={"fixture_bottom1": 1100})
    with open_bench("sim", board, sim_unit=unit) as bench:
        reading = measure.gain(bench, board, Setting(g=10))
    # Only the scope's 1 MΩ tells: it loads 981 Ω, where the fixture's file implies 900 Ω.
    assert reading.value == pytest.approx(10 * (1 + 81 / 1e6), abs=reading.uncertainty)
    assert reading.uncertainty < 1e-3
