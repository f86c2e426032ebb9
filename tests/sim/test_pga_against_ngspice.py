"""The simulated amplifiers against netlists written from the paper's schematics."""

import numpy as np
import pytest

from benchlab import Setting, load_board
from benchlab.boards.parts.fixture import Hookup
from benchlab.sim.unit import Unit
from tests.sim.spice import QUIET, Probe, needs_ngspice, ngspice

pytestmark = needs_ngspice

VOS, IB = 1.2e-3, 350e-12
PARTS = {
    "vos": VOS,
    "ib": IB,
    "amplifier_vos": 0.0,
    "amplifier_ib": 0.0,
    "ina_vos": 0.0,
    "ina_bandwidth": 20e3,
    "r2_switch": 40,
    "r3_switch": 40,
    **{f"{part}gain_bandwidth": 3e6 for part in ("", "amplifier_")},
    **{f"{part}open_loop_gain": 2e5 for part in ("", "amplifier_")},
}
LOOPS = {
    "pga-inverter": """
        Xamplifier 0 sum vhpf opamp
        R5 vhpf n5 100k
        R6 n5 divided 100
        Xinverter 0 n5 divided opamp
        R4 integral sum 1k""",
    "pga-tee": """
        Xamplifier integral sum vhpf opamp
        R4 vhpf divided 100k
        R5 divided 0 100""",
}
# An 8th-order Bessel filter from the handbook table: each section's frequency factor and Q.
BESSEL = [(1.7784, 0.5060), (1.8321, 0.5596), (1.9532, 0.7109), (2.1887, 1.2257)]
SETTINGS = [Setting(g=47, r3=10_000), Setting(g=330, r3=100_000), Setting(g=2000, r3=10_000)]


def netlist(name, setting, plus="0", minus="0"):
    lines = [
        f"Vplus plus 0 {plus}\nVminus minus 0 {minus}",
        "Eina fast 0 plus minus 50\nRina fast slow 1k\nCina slow 0 7.9577n\nEvia via 0 slow 0 1",
        f"R1 via sum 1k\nR2 sum vhpf {setting.g * 1e3 + 40}",
        f"R3 divided charge {setting.r3 + 40}\nC1 charge integral 1u",
        f"Xintegrator 0 charge integral opamp vos={VOS} ib={IB}",
        LOOPS[name],
        "Ralias vhpf alias 1k\nCalias alias 0 3.1831n\nEalias f0 0 alias 0 1",
    ]
    for n, (factor, q) in enumerate(BESSEL):  # unity-gain Sallen-Key sections
        farads = 1 / (2 * np.pi * 2500 * factor * 10e3)
        lines += [
            f"Ra{n} f{n} a{n} 10k\nRb{n} a{n} b{n} 10k\nEf{n} f{n + 1} 0 b{n} 0 1",
            f"Ca{n} a{n} f{n + 1} {2 * q * farads}\nCb{n} b{n} 0 {farads / (2 * q)}",
        ]
    return "\n".join(line.strip() for line in "\n".join(lines).splitlines())


def simulated(name):
    return Probe(load_board(name), Unit(ideal=True, parts=PARTS, bench=QUIET))


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.parametrize("setting", SETTINGS, ids=str)
def test_ac_response_within_a_twentieth_of_a_decibel(name, setting):
    spice = ngspice(netlist(name, setting, "0 ac 1"), "ac dec 2 0.3 3001", "db(f4)", "ph(f4)")
    board = simulated(name)
    board.arrange(setting, Hookup(drive="plus", ratio=1e-4, probe=1))
    for frequency, decibels, radians in spice.T:
        peak = min(1.2e4 / 10 ** (decibels / 20), 10)  # 1.2 V at the output
        gain = board.gain(frequency, peak, settle=20, seconds=20) / 1e-4
        assert 20 * np.log10(abs(gain)) == pytest.approx(decibels, abs=0.05)
        assert abs(np.angle(gain / np.exp(1j * radians))) < 0.01


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.parametrize("setting", [*SETTINGS, Setting(g=100, r3=470_000)], ids=str)
def test_offset_within_one_percent(name, setting):
    _, expected = ngspice(netlist(name, setting), "op", "v(vhpf)")
    board = simulated(name)
    board.arrange(setting, Hookup(probe=2))
    board.clock.sleep(100)
    assert board.record(10)[1] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.parametrize("setting", SETTINGS, ids=str)
def test_recovery_from_saturation_within_five_percent(name, setting):
    def recovery(times, volts):
        assert abs(volts).max() == pytest.approx(13.5, abs=0.05)
        return times[abs(volts - volts[-1]) > 0.5][-1]

    seconds = setting.r3 * 4e-4
    step = netlist(name, setting, minus="pwl(0 0 10u 50m)")
    expected = recovery(*ngspice(step, f"tran {seconds / 2000} {seconds}", "v(vhpf)"))
    board = simulated(name)
    board.arrange(setting, Hookup(drive="minus", probe=2))
    board.hold(0.0)
    board.clock.sleep(100)
    board.hold(0.05)
    assert recovery(*board.record(seconds, 1000)) == pytest.approx(expected, rel=0.05)


def test_a_failed_analysis_is_noticed():
    with pytest.raises(AssertionError):
        ngspice("V1 a 0 1\nV2 a 0 2", "op", "v(a)")
