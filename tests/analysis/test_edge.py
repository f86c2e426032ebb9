import numpy as np
import pytest
from scipy import signal

from benchlab.analysis.edge import excesses, overshoots

INTERVAL = 2e-5


@pytest.mark.parametrize("damping", [0.3, 0.7, 1.0])
def test_overshoot_of_a_second_order_filter_behind_a_high_pass(damping):
    times = INTERVAL * np.arange(30_000)
    sign = np.where((times + 0.02) % 0.12 < 0.06, 1.0, -1.0)
    poles = np.polymul([1e-6, 2e-3 * damping, 1], [3.0, 1])
    volts = signal.lsim(([3.0, 0], poles), sign, times)[1]
    each, step = overshoots([excesses(INTERVAL, sign, volts, (3.0,), 1e-4)])
    expected = np.exp(-np.pi * damping / np.sqrt(1 - damping**2)) if damping < 1 else 0.0
    assert step == pytest.approx(2, rel=0.005)
    assert each.mean() / step == pytest.approx(expected, abs=0.002)
