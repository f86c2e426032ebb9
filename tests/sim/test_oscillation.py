"""Circuits that oscillate or clip, whose cycles the solver skips, against ngspice or theory."""

import math

import numpy as np
import pytest

from benchlab.sim.netlist import GROUND, Amplifier, Netlist, OpAmp
from benchlab.sim.signal import Signal
from benchlab.sim.transient import Transient
from tests.sim.spice import needs_ngspice, ngspice

SILENT = Signal("dc", 0.0, 0.0)
PART = OpAmp(2e5, 3e6, (-5.0, 5.0), vos=1e-3)
SPICE_PART = "opamp low=-5 high=5 vos=1m"
RC_S = 1e-4
PERIOD_S = 2 * RC_S * math.log(3)  # of `multivibrator`, with an op-amp that takes no time


def multivibrator():
    """Its thresholds are half of its output, about `reference`. `slow` is its output's mean."""
    net = Netlist()
    net.opamp("out", "plus", "timing", PART)
    net.resistor("out", "timing", 1e4)
    net.capacitor("timing", GROUND, RC_S / 1e4)
    net.resistor("out", "plus", 1e4)
    net.resistor("plus", "reference", 1e4)
    net.generator("reference", 1.0)
    net.resistor("out", "slow", 1e6)
    net.capacitor("slow", GROUND, 1e-6)
    return net


def pieces_in(transient, start, end):
    return len({piece for piece, _, _ in transient.pieces(np.linspace(start, end, 100_003))})


def test_a_circuit_that_oscillates_by_itself_is_followed_for_an_hour():
    """A ring of three inverting stages meets a rail thousands of times a second."""
    net = Netlist()
    for output, source, corner in (("a", "c", 1000), ("b", "a", 1300), ("c", "b", 1700)):
        net.amplifier(Amplifier(output, {source: -1.0}, 10.0, corner, 0.01, swing=(-1.0, 1.0)))
        net.resistor(output, GROUND, 1e3)
    transient = Transient(0.0, net.equations(), SILENT)
    transient.advance(3600.0)
    volts = transient.volts("a", 3599 + np.linspace(0, 0.01, 500))
    assert (volts.min().round(2), volts.max().round(2)) == (-1, 1)


@pytest.mark.parametrize("gap", [0.0, 1e-15, -1e-15])
def test_an_amplifier_whose_rails_meet_stays_between_them(gap):
    """As when a shorted capacitor takes its supply away."""
    net = Netlist()
    net.opamp("out", "in", "out", OpAmp(2e5, 3e6, (0.2, 0.2 + gap)))
    net.generator("in", 1.0)
    transient = Transient(0.0, net.equations(), Signal("sine", -1.0, 1.0, 1e3))
    transient.advance(1.0)
    assert transient.volts("out", np.linspace(0.5, 1, 77)) == pytest.approx(0.2)
    assert pieces_in(transient, 0, 1) < 10


def test_an_oscillation_keeps_its_period_however_often_it_is_looked_at():
    transient = Transient(0.0, multivibrator().equations(), SILENT)
    for time in np.linspace(0.01, 10, 1000):
        transient.advance(time)
    times = 9 + np.arange(100_000) * 1e-6
    rises = times[1:][np.diff(np.sign(transient.volts("out", times))) > 0]
    assert np.diff(rises) == pytest.approx(PERIOD_S, rel=0.03)
    assert pieces_in(transient, 0, 10) < 100


def test_a_long_aperture_averages_an_oscillation():
    transient = Transient(0.0, multivibrator().equations(), SILENT)
    transient.advance(1.0)
    means = transient.volts("out", np.linspace(0.5, 0.9, 50), aperture=100.3 * PERIOD_S)
    assert abs(means).max() < 5 * 0.3 / 100 + 0.01  # what the odd part of a cycle can add


def mean_output(reference):
    """Of `multivibrator`: the capacitor charges from each threshold to the other."""
    high, low = (reference + 5) / 2, (reference - 5) / 2
    up, down = np.log((5 - low) / (5 - high)), np.log((5 + high) / (5 + low))
    return 5 * (up - down) / (up + down)


def test_a_slow_capacitor_goes_on_charging_while_the_circuit_oscillates():
    equations = multivibrator().equations()
    transient = Transient(0.0, equations, Signal("dc", 3.0, 3.0))
    transient.advance(0.7)
    transient.change(equations, Signal("dc", 3.0, 3.0))  # in the middle of a skip
    transient.advance(0.71)
    transient.advance(30.0)
    times = np.array([0.701, 1.5, 2.0, 3.0, 5.0, 30.0])
    expected = mean_output(3.0) * -np.expm1(-times)
    assert transient.volts("slow", times) == pytest.approx(expected, abs=0.1)


def test_an_oscillation_stops_when_a_slow_drift_takes_its_threshold_out_of_reach():
    net = multivibrator()
    net.source("bias", GROUND, 10.0, 1e6)
    net.capacitor("bias", GROUND, 1e-6)
    net.transconductor(GROUND, "reference", "bias", GROUND, 1.0)
    transient = Transient(0.0, net.equations(), SILENT)
    transient.advance(5.0)
    stops = math.log(2)  # when the reference reaches the rail
    before, after = (transient.volts("out", stops + t + np.arange(500) * 1e-5) for t in (-0.02, 0))
    assert (before.min(), after[200:].min()) == pytest.approx((-5, 5), abs=0.01)


def test_the_generator_runs_on_and_steers_a_circuit_that_oscillates():
    transient = Transient(0.0, multivibrator().equations(), Signal("sine", -2.0, 2.0, 2.0))
    transient.advance(60.0)
    times = 59 + np.linspace(0, 1, 401)
    drive = 2 * np.sin(2 * np.pi * 2 * times)
    assert transient.volts("reference", times) == pytest.approx(drive, abs=0.003)
    fine = (times[:-1, None] + np.arange(2500) * 1e-6).ravel()
    means = transient.volts("out", fine).reshape(40, -1).mean(axis=1)
    expected = mean_output(2 * np.sin(2 * np.pi * 2 * fine)).reshape(40, -1).mean(axis=1)
    assert means == pytest.approx(expected, abs=0.1)


def test_an_oscillation_does_not_lock_to_a_small_wave_near_its_own_frequency():
    transient = Transient(0.0, multivibrator().equations(), Signal("sine", -0.01, 0.01, 3300.0))
    transient.advance(10.0)
    volts = transient.volts("out", 9 + np.arange(50_000) * 2e-6)
    assert (np.diff(np.sign(volts)) > 0).sum() == pytest.approx(0.1 / PERIOD_S, rel=0.04)
    assert pieces_in(transient, 0, 10) < 400


def test_a_record_outlasts_thousands_of_later_pieces():
    equations = multivibrator().equations()
    transient = Transient(0.0, equations, SILENT)
    transient.advance(0.01)
    times = np.linspace(0, 0.01, 300)
    record = transient.volts("out", times)
    for step in range(2, 250):
        transient.change(equations, Signal("dc", step % 2, step % 2))
        transient.advance(0.01 * step)
    assert transient.volts("out", times[:-1]) == pytest.approx(record[:-1])


@needs_ngspice
@pytest.mark.parametrize(
    ("signal", "source"),
    [
        (Signal("sine", 0.0, 2.0, 1e3), "sin(1 1 1k)"),
        (Signal("square", 0.0, 2.0, 1e3, 0.3), "pulse(0 2 0 0.1u 0.1u 299.9u 1m)"),
    ],
    ids=["sine", "square"],
)
def test_a_wave_that_clips_while_its_coupling_capacitor_charges(signal, source):
    net = Netlist()
    net.generator("in", 50.0)
    net.capacitor("in", "coupled", 1e-6)
    net.resistor("coupled", "minus", 1e5)
    net.resistor("minus", "out", 1e6)
    net.opamp("out", GROUND, "minus", PART)
    spice = f"""
        V1 source 0 {source}
        R0 source in 50
        C1 in coupled 1u
        R1 coupled minus 100k
        R2 minus out 1meg
        X1 0 minus out {SPICE_PART}
    """
    times, out, coupled = ngspice(spice, "tran 10u 0.6 0 10u uic", "v(out)", "v(coupled)")
    transient = Transient(0.0, net.equations(), signal)
    transient.advance(0.6)
    at = np.arange(0.01055, 0.6, 1e-4)  # clear of the edges
    assert transient.volts("coupled", at) == pytest.approx(np.interp(at, times, coupled), abs=5e-3)
    error = transient.volts("out", at) - np.interp(at, times, out)
    assert abs(error).max() < 0.1
    assert error.std() < 0.01
    transient.advance(3600.0)
    assert pieces_in(transient, 0.6, 3600) < 100
