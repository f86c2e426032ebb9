"""The fits and their uncertainties, on signals made by scipy from known systems."""

import numpy as np
import pytest
from scipy import signal

from benchlab.analysis import propagation
from benchlab.analysis.linear import fit, fit_approach
from benchlab.analysis.pulse import fit_pulse
from benchlab.analysis.sine import fit_loosely_timed_sine, fit_sine
from benchlab.analysis.spread import spread
from benchlab.analysis.square import fit_square


def through(taus, lag, drive, times):
    zeros, poles = [0] * len(taus), [*(-1 / tau for tau in taus), -1 / lag]
    return signal.lsim((zeros, poles, 1 / lag), drive, times, interp=False)[1]


@pytest.mark.parametrize(
    ("taus", "lag", "corner"),
    [([], 1e-3, 0), ([1.0], 1e-3, 0.15915), ([0.2], 0.03, 0.79577), ([1.0, 1.0], 1e-3, 0.24729)],
)
def test_a_square_wave_gives_gain_and_corner_while_the_board_settles(taus, lag, corner):
    times = np.arange(8000) * 2.5e-4
    sign = signal.square(2 * np.pi * 0.9 * times + 1)
    volts = 3 * through(taus, lag, sign + 0.4, times) + 0.7
    running = times > 10 * lag
    sign, volts = sign[running], volts[running]
    fitted = fit_square(2.5e-4, 0.5 / 0.9, sign, volts, len(taus), 1.5 * lag, 1.1 * lag)
    assert fitted.height.value == pytest.approx(3, rel=3e-3)
    assert fitted.corner.value == pytest.approx(corner, rel=3e-3)


def test_a_square_fits_weights_predict_its_scatter():
    rng, times = np.random.default_rng(1), np.arange(500) * 2e-3
    sign = signal.square(2 * np.pi * 1.1 * times + 1)
    clean = through([0.3], 1e-5, sign, times)
    fits = [
        fit_square(2e-3, 0.5 / 1.1, sign, clean + rng.normal(0, 0.01, 500), 1, 0, 0)
        for _ in range(300)
    ]
    predicted = 0.01 * np.linalg.norm(fits[0].corner.weights)
    assert np.std([one.corner.value for one in fits]) == pytest.approx(predicted, rel=0.12)


def test_a_sine_is_found_on_a_decaying_level():
    times = np.linspace(0, 2, 1000)
    volts = 0.5 * np.cos(2 * np.pi * times + 0.3) + 0.01 * np.cos(6 * np.pi * times)
    fitted = fit_sine(times, volts + 2 * np.exp(-times / 0.7), 1.0, 0.0, [0.7], harmonics=3)
    assert fitted.phasors == pytest.approx([0.5 * np.exp(0.3j), 0, 0.01], abs=1e-9)


@pytest.mark.parametrize("stretch", [0.93, 1.04, 1.9])
def test_a_meters_sine_survives_a_wrong_rate_and_its_aperture(stretch):
    true_times = np.arange(64) * 4.3e-3
    volts = 2 * np.sinc(5 * 4e-3) * np.sin(2 * np.pi * 5 * true_times + 1)
    fitted = fit_loosely_timed_sine(true_times * stretch, volts, 5.0, 4e-3)
    assert fitted.amplitude.value == pytest.approx(2, rel=2e-4)


def test_the_approach_gives_the_final_level_from_a_fraction_of_tau():
    times = np.linspace(5, 5.5, 20)
    assert fit_approach(times, 3 - np.exp(-times / 10), 10).coefficients[0] == pytest.approx(3)


def test_the_ecg_papers_undershoot_is_found_on_a_drifting_baseline():
    fine = np.arange(0, 1.1, 1e-4)
    system = ([0, 0], [-1 / 4.7, -1 / 10, -1e3, -1e3], 1e6)
    volts = signal.lsim(system, (fine >= 0.5) & (fine < 0.56), fine, interp=False)[1] + 0.01 * fine
    times, means = (values.reshape(-1, 40).mean(axis=1) for values in (fine, volts))
    fitted = fit_pulse(times, -means, 0.06, [4.7, 10], 2e-3)
    assert fitted.undershoot.value / -fitted.height.value == pytest.approx(18.56e-3, rel=5e-3)


def test_white_noise_averages_down_as_the_root_of_the_time():
    variance = propagation.variance(np.full(50, 1 / 50), 0.02, 0.02, lambda f: 0 * f + 4.0)
    assert variance == pytest.approx(4.0 / (2 * 1.0), rel=0.03)


@pytest.mark.parametrize("count", [8, 200])
def test_flicker_noise_does_not_average_down(count):
    """The difference of two adjacent means has a variance of 4·ln 2 times the 1/f coefficient."""
    weights = np.repeat([1 / count, -1 / count], count)
    variance = propagation.variance(weights, 0.02, 0.02, lambda f: 1 / f)
    assert variance == pytest.approx(4 * np.log(2), rel=0.05)


def test_noise_beyond_the_model_is_taken_from_the_residual():
    residual = np.random.default_rng(2).normal(0, 0.5, 2000)
    u = propagation.noise(np.full(2000, 1 / 2000), residual, 1e-3, 1e-3, lambda f: 0 * f + 1e-12)
    assert u == pytest.approx(0.5 / np.sqrt(2000), rel=0.06)


@pytest.mark.parametrize("true", [0.0, 2.0, 30.0])
def test_a_spread_covers_the_truth_where_largest_less_smallest_does_not(true):
    rng, groups = np.random.default_rng(3), np.tile(np.arange(8), 8)
    levels = true * np.array([0, 0.03, 0.05, 0.08, 0.2, 0.46, 0.7, 1])[groups]
    inside, naive = [], []
    for _ in range(200):
        values = levels + rng.normal(size=64)
        found = spread(values, np.ones(64), list(groups))
        inside.append(abs(found.value - true) <= 2 * np.hypot(found.noise, found.bias / 2))
        naive.append(np.ptp(values) - true)
    assert np.mean(inside) >= 0.93
    assert np.mean(naive) > 2


def test_one_bad_setting_is_not_pooled_away():
    values = np.random.default_rng(4).normal(size=64)
    values[20] += 15
    assert spread(values, np.ones(64), [i % 8 for i in range(64)]).value > 12


@pytest.mark.parametrize("codes", [1.5, 4.3, 20.0])
def test_rounding_of_a_slow_ramp_is_what_trying_every_place_of_the_codes_gives(codes):
    times = np.linspace(0, 1, 20_000)  # so many to a code that their own spacing does not show
    levels = codes * times
    weights = fit([times, np.ones(len(times))], levels).weights[0]
    slopes = [weights @ np.round(levels + shift) for shift in np.arange(200) / 200]
    found = propagation.rounding(weights, levels, 1.0, 0.0)
    assert found == pytest.approx(np.std(slopes), rel=0.05)
    assert propagation.rounding(weights, levels, 1.0, 0.5) < found / 100
