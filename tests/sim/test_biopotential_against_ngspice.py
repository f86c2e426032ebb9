"""The simulated ECG and EEG amplifiers against netlists written from their schematics."""

import numpy as np
import pytest

from benchlab.boards.file import load_board
from benchlab.boards.parts.fixture import Hookup
from benchlab.sim.unit import Unit
from benchlab.values import Setting
from tests.boards.test_ecg import coupling
from tests.sim.spice import QUIET, Probe, needs_ngspice, ngspice

pytestmark = needs_ngspice

TLC2274 = "opamp gain=1e5 gbw=2.2e6 vos=300u ib=1p low=-2.45 high=2.45"
LT1012 = "opamp gain=2e6 gbw=8e5 vos=10u ib=30p low=-4 high=4"
TLC1078 = "opamp gain=8e5 gbw=110k vos=0.2m ib=0.6p low=-4.1 high=4.1"
NETWORKS = {
    "floating": "R1 p mid 4.7meg\nR1b m mid 4.935meg\nR2 a mid 4.7meg\nR2b b mid 4.935meg",
    "grounded": "R2 a 0 4.7meg\nR2b b 0 4.935meg",
}
FIRST = Setting(channel=1)


def right_leg(opamp):
    return f"Rf legsum leg 10meg\nCf legsum leg 1n\nXleg 0 legsum leg {opamp}\nRp leg third 100k"


def ecg_netlist(network):
    """The − side's network is 5 % high, as in the paper's appendix."""
    return f"""
C1 p a 1u\nC1b m b 1.05u\nCa a 0 8p\nCb b 0 8p\n{NETWORKS[network]}
Xa a ga oa {TLC2274}\nXb b gb ob {TLC2274}\nR4 oa ga 200k\nR4b ob gb 200k\nR3 ga gb 400
Rd1 oa sp 100k\nRd2 sp int 100k\nRd3 ob sm 101k\nRd4 sm d 100k\nXd sp sm d {TLC2274}
Ri d q 10meg\nCi q int 1u\nXi 0 q int {TLC2274}
Rf1 d f1 10k\nRf2 f1 f2 10k\nCf1 f1 out 100n\nCf2 f2 0 100n\nXf f2 out out {TLC2274}
Rs1 oa legsum 20k\nRs2 ob legsum 20k\n{right_leg(TLC2274)}
"""


def ecg(network):
    parts = {"r1_minus": 4.935e6, "r2_minus": 4.935e6, "c_minus": 1.05e-6, "r_in_minus": 101e3}
    opamps = ("plus", "minus", "difference", "integrator", "filter", "right_leg")
    parts |= {f"{name}_common_mode_error": 0 for name in opamps}
    return Probe(load_board("ecg-ac-coupled", [f"network={network}"]), quiet(parts, opamps))


def eeg_netlist(integrators, deblocked=False):
    lines = [
        f"X0 m ref o0 {LT1012}\nRo o0 ref 200\nC0 m 0 5p\nRs ref legsum 9.53k",
        right_leg(TLC1078),
    ]
    for n, lead, out in ((1, "p", "out"), (2, "m", "other")):
        top = f"top{n}" if integrators == 2 else out
        lines += [
            f"X1{n} {lead} n{n} {out} {LT1012}\nCin{n} {lead} 0 5p",
            f"R3{n} n{n} ref 1k\nR4{n} n{n} i{n} 19k\nR5{n} t{n} ref 1k\nR6{n} t{n} {top} 999k",
            f"X2{n} t{n} qa{n} i{n} {TLC1078}\nCa{n} qa{n} i{n} 1u",
            f"Ra{n} qa{n} ref {1298.7 if deblocked else 1.3e6}",
        ]
        if integrators == 2:
            lines += [
                f"X3{n} {out} qb{n} {top} {TLC1078}\nCb{n} qb{n} {top} 1u",
                f"Rb{n} qb{n} ref {12871 if deblocked else 1.3e6}",
            ]
    return "\n".join(lines) + "\n"


def eeg(integrators):
    own = [f"ch{n}_amp{k}" for n in (1, 2) for k in range(1, integrators + 2)]
    opamps = ("amp0", "right_leg", *own)
    board = load_board("eeg-two-opamp", ["channels=2", f"integrators={integrators}"])
    return Probe(board, quiet({f"{name}_common_mode_error": 0 for name in opamps}, opamps))


def quiet(parts, opamps):
    noises = {f"{name}_noise": 1e-15 for name in opamps}
    return Unit(ideal=True, parts=parts | noises, bench=QUIET)


BOARDS = {
    "ecg floating": (lambda: ecg("floating"), ecg_netlist("floating"), 1e-3),
    "ecg grounded": (lambda: ecg("grounded"), ecg_netlist("grounded"), 1e-3),
    "eeg with one integrator": (lambda: eeg(1), eeg_netlist(1), 1e-4),
    "eeg with two": (lambda: eeg(2), eeg_netlist(2), 1e-4),
}
STRAYS = "Csp p 0 0.15p\nCsm m 0 0.15p\n"
IMBALANCE = "Rz cm p 51k\nCz cm p 47n\nVm m cm 0\n" + STRAYS
THIRD = "Ct cm source 100p\nCg cm 0 100p\nRe third cm 51k\nCe third cm 47n\nVs source 0 0 ac 1\n"


def at_mains(netlist, node="out"):
    return ngspice(netlist, "ac lin 1 50 50", f"mag({node})")[1, 0]


def held(netlist):
    """With the third electrode loose, the right leg is only a load; SPICE needs it tied."""
    return netlist + "Rloose third 0 1e12\n"


@pytest.mark.parametrize("name", BOARDS)
def test_ac_response_within_a_twentieth_of_a_decibel(name):
    make, netlist, ratio = BOARDS[name]
    deck = held(netlist) + "Vp p 0 0 ac 1\nVm m 0 0"
    board = make()
    board.arrange(FIRST, Hookup(drive="plus", ratio=ratio, probe=1))
    for frequency, decibels, radians in ngspice(deck, "ac dec 1 0.02 201", "db(out)", "ph(out)").T:
        gain = board.gain(frequency, 1.0, settle=150) / ratio
        assert 20 * np.log10(abs(gain)) == pytest.approx(decibels, abs=0.05)
        assert abs(np.angle(gain / np.exp(1j * radians))) < 0.01


@pytest.mark.parametrize("name", BOARDS)
def test_common_mode_gain_with_imbalance_within_two_percent(name):
    make, netlist, _ = BOARDS[name]
    board = make()
    board.arrange(FIRST, Hookup(drive="direct", plus="ecg", probe=1))
    expected = at_mains(held(netlist) + IMBALANCE + "Vcm cm 0 0 ac 1")
    # Small enough for the right leg's amplifier, with its loop open, not to clip.
    assert abs(board.gain(50, 5e-3, settle=150, seconds=20)) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("name", ["ecg grounded", "eeg with two"])
def test_the_right_leg_holds_the_network_as_in_spice(name):
    make, netlist, _ = BOARDS[name]
    board = make()
    board.arrange(FIRST, Hookup(drive="network", plus="ecg", third_electrode=True, probe=1))
    expected = at_mains(netlist + IMBALANCE + THIRD)
    # Far more than a generator gives, to lift what is left above the resistors' noise.
    assert abs(board.gain(50, 150, settle=150, seconds=20)) == pytest.approx(expected, rel=0.05)


def test_the_appendixs_equation_is_the_unmatched_networks():
    deck = f"Vp p 0 0 ac 1\nVm m 0 0\nC1 p a 1u\nC1b m b 1.05u\n{NETWORKS['floating']}"
    frequencies, expected = ngspice(deck, "ac dec 3 0.002 2", "mag(a-b)")
    above, below = coupling(4.7e6, 4.7e6, 1e-6, 4.935e6, 4.935e6, 1.05e-6)
    s = 2j * np.pi * frequencies
    assert abs(np.polyval(above, s) / np.polyval(below, s)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("integrators", [1, 2])
def test_eeg_offset_within_two_percent(integrators):
    deck = held(eeg_netlist(integrators)) + "Vp p 0 0\nVm m 0 0"
    board = eeg(integrators)
    board.arrange(FIRST, Hookup(probe=1))
    board.clock.sleep(100)
    assert board.record(2000)[1] == pytest.approx(ngspice(deck, "op", "v(out)")[1], rel=0.02)


@pytest.mark.parametrize("integrators", [1, 2])
def test_eeg_deblocking_within_five_percent(integrators):
    def recovery(times, volts):
        return times[abs(volts - volts[-1]) > 0.5][-1]

    deck = held(eeg_netlist(integrators, deblocked=True)) + "Vp p 0 pwl(0 0 10u 50m)\nVm m 0 0"
    expected = recovery(*ngspice(deck, "tran 0.2m 0.6", "v(out)"))
    board = eeg(integrators)
    board.arrange(FIRST | {"deblock": True}, Hookup(drive="plus", probe=1))
    board.hold(0.0)
    board.clock.sleep(5)
    board.hold(0.05)
    assert recovery(*board.record(0.6, 600)) == pytest.approx(expected, rel=0.05)


def test_eeg_crosstalk_within_five_percent():
    deck = held(eeg_netlist(2)) + "Vp p 0 0 ac 1\nVm m 0 0"
    board = eeg(2)
    board.arrange(FIRST, Hookup(drive="plus", ratio=1e-4, probe=2))
    found = abs(board.gain(50, 2.0, settle=20, seconds=20)) / 1e-4
    assert found == pytest.approx(at_mains(deck, "other"), rel=0.05)
