"""Amps, ohms and AC volts against the simulation's truth and the datasheets' arithmetic."""

import math

import pytest

from benchlab.errors import InputError, OutOfRange, Overload
from benchlab.files.datasheet import MeterSheet, load_datasheet
from benchlab.files.workspace import SHIPPED
from benchlab.sim.circuits.rails import Load
from benchlab.sim.power import Power
from benchlab.sim.signal import Signal
from tests.drivers.rigs import MODELS, emulated


def budget(reading):
    """Each term as the half-width of a rectangular distribution."""
    return {term.source: term.u * math.sqrt(3) for term in reading.budget}


@pytest.mark.parametrize("model", MODELS["dmm"])
def test_the_truth_lies_inside_u(model):
    errors = []
    for seed, ohms in enumerate((12.0, 4700.0, 2.2e6)):
        with emulated({"dmm": model}, 30, seed, resistor=ohms) as rig:
            rig.world.power = Power({1: Load(0.0, 1 / ohms)}, lambda: None)
            rig.world.power.set(1, 10.0, 2.0)
            rig.world.drive(Signal("sine", 0.9, 1.1, 10.0 ** (seed + 2)))
            rig.clock.sleep(1.0)
            (loaded,) = rig.world.sample("probe", rig.clock.now() - 0.1, 1.0, 1, 0.1)
            pairs = [
                (rig.dmm.read_current(), 10 / ohms),
                (rig.dmm.read_resistance(), ohms),
                (rig.dmm.read_resistance(four_wire=True), ohms),
                (rig.dmm.read_ac_volts(), 0.1 * loaded / math.sqrt(2)),
                (rig.dmm.read_volts(), loaded),
            ]
        errors += [abs(found.value - true) / found.uncertainty for found, true in pairs]
    assert max(errors) < 1.3
    assert sum(error < 1 for error in errors) >= 14


def test_the_budgets_are_the_datasheets(emulate):
    rig = emulate(dmm="agilent-34401a")
    rig.world.resistor = 4700.0
    two, four = rig.dmm.read_resistance(), rig.dmm.read_resistance(1e5, four_wire=True)
    expected = {"meter gain": 0.47, "meter zero": 0.1, "test leads": 0.2}
    assert {key: budget(two)[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert budget(four)["meter zero"] == pytest.approx(1.0)
    assert "test leads" not in budget(four)
    assert (two.unit, rig.dmm.read_current().unit) == ("Ω", "A")


def test_the_ends_of_the_ranges(emulate):
    rig = emulate(dmm="agilent-34401a")
    rig.world.resistor = 1e12
    open_circuit, silence = rig.dmm.read_resistance(), rig.dmm.read_ac_volts()
    assert (open_circuit.bound, open_circuit.value) == ("at least", 100e6)
    assert (silence.bound, silence.value) == ("at most", pytest.approx(1e-3))
    with pytest.raises(Overload, match="1000 Ω range"):
        rig.dmm.read_resistance(1000)
    with pytest.raises(OutOfRange, match="0 to 3 A"):
        rig.dmm.read_current(5)


def test_an_older_datasheet_file_keeps_its_figures_and_gains_the_rest(tmp_path, monkeypatch):
    text = (SHIPPED / "instruments/models/keysight-34461a.toml").read_text("utf-8")
    older = text.partition("# The other functions")[0].replace("10000", "999")
    (folder := tmp_path / "instruments/models").mkdir(parents=True)
    for name in ("keysight-34461a", "acme"):
        (folder / f"{name}.toml").write_text(older, "utf-8")
    monkeypatch.chdir(tmp_path)
    sheet = load_datasheet("keysight-34461a", MeterSheet)
    assert (sheet.memory, sheet.current[-1].range) == (999, 3)
    with emulated({"dmm": "keysight-34461a"}, 30) as rig:
        rig.dmm.datasheet = load_datasheet("acme", MeterSheet)
        with pytest.raises(InputError, match="no current in its datasheet file"):
            rig.dmm.read_current()
