"""Hum and noise in made-up records, whose sizes are known."""

import numpy as np
import pytest

from benchlab.analysis.band_power import band_power
from benchlab.analysis.hum import Hum, find_mains, without_hum
from benchlab.analysis.sine import fit_sine


def sine(times, frequency, peak, phase=1.0):
    return peak * np.sin(2 * np.pi * frequency * times + phase)


def noise(count, rms):
    return np.random.default_rng(1).normal(0, rms, count)


@pytest.mark.parametrize("mains", [49.9, 50.0, 60.07])
def test_the_mains_and_its_harmonics_are_found(mains):
    times = np.arange(5000) * 1e-4
    volts = sine(times, mains, 1.0) + sine(times, 3 * mains, 0.3) + 2 * times + noise(5000, 0.1)
    found = find_mains(times, volts, 0.0, (50, 60))
    assert found.fundamental == pytest.approx(mains, abs=0.02)
    assert list(np.flatnonzero(found.detected) + 1) == [1, 3]
    assert found.peaks[[0, 2]] == pytest.approx([1.0, 0.3], abs=0.01)


def test_noise_alone_is_not_hum():
    assert not find_mains(np.arange(5000) * 1e-4, noise(5000, 1), 0.0, (50, 60)).detected.any()


def test_a_sine_beside_the_mains_is_clear_of_it_and_the_budget_says_what_is_left():
    times, hum = np.arange(3000) * 1e-4, Hum(np.array([50.0]), np.array([5.0]), np.array([0.05]))
    volts = sine(times, 54, 1.0) + sine(times, 50.05, 5.0)
    ignored = fit_sine(times, volts, 54, 0.0).amplitude
    fitted = fit_sine(times, volts, 54, 0.0, hum=hum.columns(times)).amplitude
    assert abs(fitted.value - 1) < 0.003 < 0.1 < abs(ignored.value - 1)
    for amplitude in (ignored, fitted):
        assert abs(amplitude.value - 1) < 2 * hum.effect(amplitude.weights, times, 0.0)


def test_hum_is_taken_out_of_a_record_whose_clock_is_off_and_which_aliases_it():
    times = np.arange(240) * 3.6e-3
    hum = Hum(np.array([50.0, 150.0]), np.array([1.0, 0.3]), np.array([0.05, 0.15]))
    volts = sine(1.02 * times, 50, 1.0) + sine(1.02 * times, 150, 0.3) + times
    clean, left = without_hum(times, volts, hum, [np.ones(240), times], clock_error=0.03)
    assert clean == pytest.approx(times, abs=0.02)
    assert left.peak == 0


def test_a_band_of_white_noise_has_its_share_of_the_power_without_the_line_in_it():
    times = np.arange(20_000) * 1e-3
    volts = noise(20_000, 1.0) + sine(times, 50, 3.0) + times
    drift, density = [np.ones(20_000), times], 1 / 500
    band = band_power(1e-3, volts, (10, 110), drift, lambda f: density + 0 * f, [50.0], 0.3)
    assert band.power == pytest.approx(100 * density, abs=2.5 * band.variance**0.5)
    assert band.variance**0.5 == pytest.approx(100 * density / 2000**0.5, rel=0.1)
