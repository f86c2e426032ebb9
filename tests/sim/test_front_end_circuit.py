"""The simulated front end: against ngspice, and in the states that a change of mode must avoid."""

from itertools import permutations

import numpy as np
import pytest

from benchlab import Setting, load_board, open_bench
from benchlab.boards.parts.fixture import Hookup
from benchlab.boards.parts.front_end import Terminal
from benchlab.sim.unit import Unit
from tests.sim.spice import QUIET, Probe, needs_ngspice, ngspice

BOARD = load_board("universal-front-end")
PARTS = {"vos_input": 2e-4, "ib_plus": 80e-12, "ib_minus": 30e-12, "fixture_hum": 1e-12}
# Closed contacts of the + and the − terminal, from the paper's table; "g" is SW3 on the generator.
CONTACTS = {
    "recording": ("1", "1"),
    "calibration": ("2g", "2"),
    "auto-zero": ("2", "2"),
    "attenuation": ("12", "12"),
    "single-ended-not-isolated": ("1", "12"),
    "stimulation": ("12g", "12"),
}


def netlist(mode, g, sources, series=1.0):
    """Three op-amps make the instrumentation amplifier. The fixture adds 1 Ω to each lead."""
    lines = [f"V{name} s{name} 0 {sources.get(name, 0)}" for name in ("plus", "minus", "auxiliary")]
    lines += [f"Rp splus plus {series}", "Rm sminus minus 1", "Rx sauxiliary gen 1"]
    for lead, closed in zip(("plus", "minus"), CONTACTS[mode], strict=True):
        vos = PARTS["vos_input"] * (lead == "plus")
        lines += [
            f"R1{lead} {lead} a{lead} 5.1k",
            f"Rsw1{lead} a{lead} in{lead} {'1m' if '1' in closed else '1e15'}",
            f"Rsw2{lead} in{lead} b{lead} {'2m' if '2' in closed else '1e15'}",
            f"R2{lead} b{lead} {'gen' if 'g' in closed else '0'} 10.2",
            f"Cin{lead} in{lead} 0 0.1p\nCstray{lead} {lead} 0 0.15p",
            f"Ib{lead} in{lead} 0 {PARTS['ib_' + lead]}",
            f"X{lead} in{lead} f{lead} o{lead} opamp gain=1e8 gbw=5e7 vos={vos}",
            f"Rf{lead} o{lead} f{lead} 20k",
        ]
    lines += [f"Rg fplus fminus {40e3 / (g - 1 + 1e-9)}", "Cd inplus inminus 6p"]
    return "\n".join([*lines, "Ediff d 0 oplus ominus 1", "Rlp d out 10k", "Clp out 0 1.59155n"])


def simulated(**parts):
    return Probe(BOARD, Unit(ideal=True, parts=PARTS | parts, bench=QUIET))


@needs_ngspice
@pytest.mark.parametrize("mode", CONTACTS)
@pytest.mark.parametrize("drive", ["plus", "minus", "auxiliary"])
def test_dc_in_each_mode(mode, drive):
    board = simulated()
    board.arrange(Setting(mode=mode, g=10), Hookup(drive=drive, probe=1))
    board.hold(0.4)
    board.clock.sleep(0.1)
    applied = board.record(0.1, point="generator")[1][0]
    _, expected = ngspice(netlist(mode, 10, {drive: applied}), "op", "v(out)")
    assert board.record(0.1)[1] == pytest.approx(expected, rel=1e-3, abs=2e-6)


@needs_ngspice
@pytest.mark.parametrize("g", [1, 500])
def test_ac_response(g):
    spice = ngspice(
        netlist("recording", g, {"plus": "0 ac 1"}), "ac dec 1 30 30001", "mag(out)", "ph(out)"
    )
    board = simulated()
    board.arrange(Setting(g=g), Hookup(drive="plus", probe=1))
    for frequency, size, radians in spice.T:
        expected = size * np.exp(1j * radians)
        assert board.gain(frequency, 3 / g, settle=0.1) == pytest.approx(expected, rel=0.005)


@needs_ngspice
def test_common_mode_with_one_kilohm_in_a_lead():
    both = dict.fromkeys(("plus", "minus"), "0 ac 1")
    spice = ngspice(netlist("recording", 500, both, 1001), "ac dec 1 1000 10001", "mag(out)")
    board = simulated()
    board.arrange(Setting(g=500), Hookup(drive="direct", plus="1k", probe=1))
    for frequency, size in spice.T:
        assert abs(board.gain(frequency, 5, settle=0.1)) == pytest.approx(size, rel=0.02)


def test_one_nanoamp_through_five_megohms_is_two_and_a_half_volts_at_500():
    board = simulated(ib_plus=1e-9, vos_input=0)
    board.arrange(Setting(g=500), Hookup(plus="5M", probe=1))
    board.clock.sleep(0.1)
    assert board.record(1)[1] == pytest.approx(-2.5, rel=0.002)


def test_an_input_with_no_bias_path_drifts_into_saturation():
    board = simulated()
    floating = Terminal(False, False, False).lines("plus")
    board.world.switch(floating, BOARD.fixture.relays(Hookup(probe=1)))
    volts = board.record(1, 100)[1]
    assert volts[10] == pytest.approx(-0.105 * 80e-12 / 6.1e-12, rel=0.01)
    assert volts[-1] == pytest.approx(-5, abs=0.001)


def test_the_generator_on_an_electrode_shows_there():
    board = simulated()
    board.arrange(Setting(mode="stimulation"), Hookup(drive="auxiliary", plus="ecg", probe=2))
    board.hold(1.0)
    board.clock.sleep(0.1)
    assert board.record(0.1)[1] == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(("probe", "most"), [(1, 0.5), (2, 1e-3)])
def test_on_the_bench_no_change_of_mode_saturates_or_reaches_the_electrode(probe, most):
    """The meter watches the output; or the + electrode, with the generator on."""
    modes = ["recording", "calibration", "isolation", "attenuation", "single-ended-isolated"]
    with open_bench("sim", BOARD, sim_unit=Unit(ideal=True, parts=PARTS)) as bench:
        bench.connect(Hookup(drive="auxiliary", ratio=0.1, plus="ecg", probe=probe))
        bench.generator.dc(0.0 if probe == 1 else 4.0)
        for start, end in permutations(modes, 2):
            bench.select(Setting(mode=start, g=100))
            bench.dmm.start(30, 10.0, 0.2)
            bench.select(Setting(mode=end, g=100))
            assert abs(bench.dmm.fetch().volts).max() < most, (start, end)
