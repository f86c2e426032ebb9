import numpy as np
import pytest
from scipy import signal

from benchlab.boards.shape import Shape, bessel, pole
from benchlab.lab.sweep_fit import MISFIT, fit_sweep

F = np.geomspace(10, 1e6, 101)
LOWPASS = Shape(1.0, (), (pole(1592),))


def lowpass(corner, f=F):
    return -10 * np.log10(1 + (f / corner) ** 2)


@pytest.mark.parametrize("corner", [60, 1715, 90e3])
def test_a_corner_is_found_however_far_from_nominal(corner):
    fit = fit_sweep(F, 40 + lowpass(corner), LOWPASS)
    assert (fit.shape.gain, fit.shape.lowpass_corner) == pytest.approx((100, corner), rel=1e-3)


def test_strays_a_floor_and_a_spike_do_not_move_the_corner():
    decibels = np.maximum(lowpass(1715) + lowpass(150e3), -45)
    decibels[14] += 6  # at 50 Hz
    fit = fit_sweep(F, decibels, LOWPASS)
    assert fit.misfit < MISFIT
    assert fit.shape.lowpass_corner == pytest.approx(1715, rel=0.01)


def test_the_gain_has_the_droop_of_close_corners_taken_out():
    decibels = 20 + lowpass(1500) - 10 * np.log10(1 + (400 / F) ** 2)
    fit = fit_sweep(F, decibels, Shape(-9.0, (3.5e-4,), (pole(1592),)))
    assert decibels.max() < 18.1
    found = fit.shape.gain, fit.shape.highpass_corner, fit.shape.lowpass_corner
    assert found == pytest.approx((10, 400, 1500), rel=1e-3)


def test_the_corner_of_a_higher_order_filter_is_its_half_power_point():
    response = signal.freqs(*signal.bessel(8, 2400, analog=True, norm="mag"), F)[1]
    fit = fit_sweep(F, 20 * np.log10(abs(response)), Shape(1.0, (), bessel(8, 2500)))
    assert fit.shape.lowpass_corner == pytest.approx(2400, rel=1e-3)


@pytest.mark.parametrize(
    "decibels",
    [2 * lowpass(2474), -10 * np.log10((1 - (F / 1592) ** 2) ** 2 + (F / 1592 / 2) ** 2)],
    ids=["two poles", "a resonance"],
)
def test_another_circuit_does_not_fit(decibels):
    assert fit_sweep(F, decibels, LOWPASS).misfit > MISFIT


def test_the_uncertainty_covers_the_error_and_is_no_larger_than_twice_the_scatter():
    rng = np.random.default_rng(1)
    fits = [fit_sweep(F, lowpass(1715) + rng.normal(0, 0.1, F.size), LOWPASS) for _ in range(40)]
    errors = np.array([fit.shape.lowpass_corner / 1715 - 1 for fit in fits])
    claimed = np.array([fit.u_lowpass for fit in fits])
    assert np.mean(abs(errors) < 2 * claimed) >= 0.93
    assert claimed.mean() < 2 * errors.std()
