"""The solver, held to ngspice and to the textbook; and its bounds, held to units that try them."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from benchlab.circuit.enclosure import enclose_level, enclose_response
from benchlab.circuit.figures import extremes
from benchlab.circuit.lowering import design_of
from benchlab.circuit.network import Network
from benchlab.circuit.schematic import Element, InAmp, InAmpModel, OpAmp, Schematic
from benchlab.circuit.solver import Path, Solver
from benchlab.circuit.survey import Survey
from benchlab.circuit.tolerances import responses
from benchlab.values import FOUR_KT
from benchmarks.netlist_limits import against_ngspice
from tests.circuit.filters import CONTROLLED, KINDS, OPAMP, deck, random_filter
from tests.sim.spice import needs_ngspice, ngspice

OUT = Path("out")


def solver(schematic):
    return Solver(Network(design_of(schematic)))


def made_of(*lines, **more):
    elements = [Element(name, name[0], tuple(nets.split()), *rest) for name, nets, *rest in lines]
    return Schematic(elements=tuple(elements), **{"inputs": ("in",), "output": "out", **more})


@needs_ngspice
@pytest.mark.parametrize("kinds", [KINDS[:3], KINDS[3:]], ids="-".join)
def test_magnitudes_are_ngspices(kinds):
    assert against_ngspice(random_filter(7, kinds=kinds)) < 0.005


@needs_ngspice
def test_controlled_sources_have_spices_signs():
    text, out = deck(CONTROLLED)
    frequencies, real, imaginary = ngspice(text, "ac dec 3 1 100k", f"v({out})")
    unit = solver(CONTROLLED)
    assert unit.response(OUT, frequencies) == pytest.approx(real + 1j * imaginary, rel=1e-3)
    assert unit.level("out") == pytest.approx(ngspice(text, "op", f"v({out})")[1][0], rel=1e-3)


def test_an_instrumentation_amplifier_has_its_datasheets_gain():
    more = {"gain": 1.0, "gain_resistance": 50e3, "gain_error": 0.002, "bandwidth": 1e6}
    more |= {"vos_output_max": 5e-4, "output_noise": 1e-7, "cmrr_unity_min": 80.0}
    model = InAmpModel(**{key: getattr(OPAMP, key) for key in OPAMP.__slots__}, **more)
    inamp = InAmp(name="U1", model=model, plus="p", minus="m", out="out", ref="r", rg=("a", "b"))
    parts = ("RG", "a b", 1e3), ("V1", "r 0", 2.0)
    unit = solver(made_of(*parts, inamps=(inamp,), inputs=("p", "m")))
    gains = [unit.response(Path("out", lead), 1.0)[0].real for lead in ("plus", "minus")]
    assert gains == pytest.approx([51, -51], rel=1e-3)
    assert unit.level("out") == pytest.approx(2.0)


def test_a_sallen_key_filter_has_the_textbooks_figures():
    parts = ("R1", "in a", 1e4), ("R2", "a b", 1e4), ("C1", "a out", 2e-8), ("C2", "b 0", 1e-8)
    follower = OpAmp(name="U1", model=OPAMP, plus="b", minus="out", out="out")
    unit = solver(made_of(*parts, opamps=(follower,)))
    marks = Survey(unit, OUT).landmarks
    assert marks.lowpass == pytest.approx(1 / (math.tau * 1e4 * math.sqrt(2e-16)), rel=1e-3)
    assert marks.damping(unit).value == pytest.approx(math.sqrt(2), rel=1e-3)
    assert (marks.highpass, marks.notch, marks.peak) == (None, None, None)


def test_a_resistors_noise_is_johnsons():
    unit = solver(made_of(("R1", "in out", 2e4), ("R2", "out 0", 2e4)))
    assert unit.noise_powers("out", np.array([1e3])).sum() == pytest.approx(FOUR_KT * 1e4, rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "figure"),
    [("low-pass", "damping"), ("high-pass", "highpass_corner"), ("notch", "centre")],
)
def test_a_figures_slopes_are_its_differences_and_its_extremes_the_corners(kind, figure):
    unit = solver(random_filter(3, kinds=[kind]))
    network, find = unit.network, getattr(Survey(unit, OUT).landmarks, figure)
    count, nominal = len(network.parts), find(unit)
    nudged = network.nominal * (1 + 1e-5 * np.eye(count, len(network.nominal)))
    moves = [(find(unit.with_values(values)).value - nominal.value) / 1e-5 for values in nudged]
    assert (nominal.slopes * network.nominal)[:count] == pytest.approx(
        moves, abs=nominal.value / 50
    )
    corners = itertools.product(*zip(network.low[:count], network.high[:count], strict=True))
    found = [find(unit.with_values(np.r_[c, network.nominal[count:]])).value for c in corners]
    assert extremes(find, unit) == pytest.approx((min(found), max(found)), rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_no_unit_is_outside_an_enclosure_and_some_come_close(seed):
    unit = solver(random_filter(seed, kinds=[KINDS[seed], KINDS[seed - 2]], sharpest=8.0))
    network, survey = unit.network, Survey(unit, OUT)
    frequencies = np.array([*survey.frequencies, survey.landmarks.notch or 1e3])
    shares = np.random.default_rng(seed).random((1500, len(network.nominal)))
    shares[::2] = shares[::2].round()
    found = responses(unit, OUT, frequencies, network.low + shares * (network.high - network.low))
    for frequency, units in zip(frequencies, found.T, strict=True):
        bounds = enclose_response(unit, OUT, frequency)
        angles = np.angle(units / unit.response(OUT, frequency))
        assert bounds.least <= abs(units).min() and abs(units).max() <= bounds.most
        assert bounds.angles[0] <= angles.min() and angles.max() <= bounds.angles[1]
        assert bounds.most < 1.3 * abs(units).max()


def test_a_peak_inside_the_tolerances_is_not_missed():
    """At either end of C1's tolerance the resonance is off this frequency."""
    parts = ("L1", "in a", 0.1), ("C1", "a out", 1e-7, 0.05), ("R1", "out 0", 10.0)
    bounds = enclose_response(solver(made_of(*parts)), OUT, 1.01 / (math.tau * 1e-4))
    assert 0.999 < bounds.most < 1.1


def test_a_levels_enclosure_is_the_dividers_worst_case():
    parts = ("V1", "s 0", 10.0), ("R1", "s out", 1e5, 0.05), ("R2", "out 0", 1e5, 0.05)
    low, high = enclose_level(solver(made_of(*parts, ("C1", "in out", 1e-6))), "out")
    assert 4.72 < low <= 4.75 and 5.25 <= high < 5.28


def test_an_amplifier_that_is_driven_too_far_is_held_at_its_rail():
    parts = ("V1", "p 0", 5.0), ("R1", "m 0", 1e3), ("R2", "m out", 9e3)
    amplifier = OpAmp(name="U1", model=OPAMP, plus="in", minus="m", out="out", rails=("0", "p"))
    linear = made_of(*parts, opamps=(amplifier,), input_bias=0.2)
    assert solver(linear).within_rails().level("out") == pytest.approx(2.0, rel=1e-3)
    held = solver(replace(linear, input_bias=1.0)).within_rails()
    assert (held.level("out"), abs(held.response(OUT, 1e3)[0])) == pytest.approx((3.5, 0))
