"""The equations against the figures of Spinelli, Pallàs-Areny and Mayosky."""

import numpy as np
import pytest

from benchlab.boards.ecg.board import undershoot
from benchlab.boards.file import load_board

IMBALANCED = {"frequency": 50, "imbalance": True, "drive": "direct", "lead": "plus"}


def ecg(*overrides):
    return load_board("ecg-ac-coupled", overrides)


def coupling(r1, r2, c, r1_other, r2_other, c_other):
    """The paper's floating network with unmatched parts: G(s) as two polynomials."""
    tau, tau_other = r2 * c, r2_other * c_other
    p, q = r1 * (r1_other * c_other + tau_other), r1_other * (r1 * c + tau)
    a, b = p * tau + q * tau_other, r1 * tau + r1_other * tau_other
    return [a, b, 0], [a, b + p + q, r1 + r1_other]


def test_gain_and_band():
    assert ecg().limit("gain").nominal == 1001
    assert ecg().limit("lowpass_corner").nominal == pytest.approx(100, rel=0.03)


def test_undershoot_is_inside_ec38_even_at_worst():
    limit = ecg().limit("undershoot")
    assert limit.nominal == pytest.approx(18.63e-6, abs=0.005e-6)
    assert limit.low < 18.56e-6 < limit.high < 20e-6


def test_a_larger_tolerance_leaves_ec38_as_the_limit():
    limit = ecg("capacitor_tolerance='10 %'").limit("undershoot")
    assert limit.high == 20e-6
    assert limit.source == "low: circuit; high: modelled on ANSI/AAMI EC38"


def test_undershoot_of_one_pole_and_of_two_equal_ones():
    assert undershoot((1 / (2 * np.pi * 0.05), 1e9), 3e-3, 0.1) == pytest.approx(92.8e-6, rel=1e-3)
    assert undershoot((2, 2), 1, 0.1) == pytest.approx(1 - 0.95 * np.exp(-0.05), rel=1e-5)


def test_the_appendixs_unmatched_network():
    above, below = coupling(5e6, 5e6, 1e-6, 5.25e6, 5.25e6, 1.05e-6)
    assert sorted(np.roots(above)) == pytest.approx([-0.0955, 0], abs=5e-5)
    assert sorted(np.roots(below)) == pytest.approx([-0.1909, -0.0950], abs=5e-5)


@pytest.mark.parametrize(
    ("override", "decibels"),
    [("network=floating", 79.9), ("input_capacitance=208p", 51.6), ("network=grounded", 41.3)],
)
def test_cmrr_with_imbalance(override, decibels):
    limit = ecg(override).limit("cmrr", IMBALANCED)
    assert limit.nominal == pytest.approx(decibels, abs=0.06)
    assert limit.low < limit.nominal


@pytest.mark.parametrize("network", ["floating", "grounded"])
def test_input_impedance(network):
    limit = ecg(f"network={network}").limit("input_impedance", {"frequency": 10})
    assert limit.nominal == pytest.approx(4.7e6, rel=1e-3)
    assert limit.low > 2.44e6
