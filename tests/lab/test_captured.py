import numpy as np
import pytest
from scipy import signal

from benchlab.lab.captured import Unsuitable, noise, undershoot
from benchlab.values import Trace

T = np.arange(-0.05, 0.3, 1e-4)
ECG = 18.63e-6  # Spinelli's equation for time constants of 4.7 s and 10 s


def pulse(taus=(4.7, 10), width=0.06, lag=1e-3):
    poles = [-1 / tau for tau in (*taus, lag, lag)]
    system = signal.ZerosPolesGain([0] * len(taus), poles, lag**-2)
    return signal.lsim(system, (T > -5e-5) & (width - 5e-5 > T), T - T[0])[1]


def measured(y, bandwidth=102):
    return undershoot(Trace("output", T, y), 1e-3, 0.06, bandwidth)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-2.35, 3.0)])
def test_undershoot_is_positive_and_referred_to_the_input(gain, offset):
    reading = measured(gain * pulse() + offset)
    assert reading.value == pytest.approx(ECG, abs=0.05e-6)
    assert reading.uncertainty < 0.3e-6


@pytest.mark.parametrize("tau", [0.005, 0.2128, 10])
def test_undershoot_of_one_pole(tau):
    reading = measured(pulse([tau], lag=4e-5), bandwidth=2500)
    assert abs(reading.value + 1e-3 * np.expm1(-0.06 / tau)) < reading.uncertainty


def test_eight_bits_cannot_resolve_the_margin_and_say_so():
    step, rng, clean = 1.6 / 256, np.random.default_rng(2), pulse()
    for _ in range(20):
        y = clean + rng.uniform(0, step) + rng.normal(0, rng.uniform(0, step), T.size)
        reading = measured(np.round(y / step) * step)
        assert reading.uncertainty > 20e-6 - ECG
        assert abs(reading.value - ECG) < reading.uncertainty


def test_ringing_counts():
    ring = 0.2 * np.exp(-(((T - 0.07) / 2e-3) ** 2))
    assert measured(pulse() - ring).value == pytest.approx(0.2e-3 + ECG, rel=0.03)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (pulse(width=0.1), "100 ms wide"),
        (np.minimum(pulse(), 0.1), "clipped|wide"),
        (np.maximum(pulse(), -0.008), "clipped"),
        (np.zeros(T.size), "does not hold a pulse"),
        ((T > 0) * 1.0, "does not hold a pulse"),
    ],
    ids=["wide", "top clipped", "tail clipped", "flat", "step"],
)
def test_unsuitable_records(y, message):
    with pytest.raises(Unsuitable, match=message):
        measured(y)


def filtered_noise(rng, count=20_000):
    """1 mV rms, through one pole at 2.5 kHz, sampled at 100 kHz."""
    memory = np.exp(-2 * np.pi * 2500 / 100e3)
    y = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(0, 1e-3, count))
    return np.arange(count) / 100e3, y


def test_noise_is_covered_by_its_uncertainty_when_correlated_and_coarsely_quantised():
    rng, readings = np.random.default_rng(3), []
    for _ in range(100):
        t, y = filtered_noise(rng)
        readings.append(noise(Trace("output", t, 3 + np.round(y / 5e-4) * 5e-4), 2500))
    assert np.mean([abs(r.value - 6.6e-3) < r.uncertainty for r in readings]) >= 0.93
    assert np.mean([r.value for r in readings]) == pytest.approx(6.6e-3, rel=0.005)
    assert max(r.uncertainty for r in readings) < 0.05 * 6.6e-3


def test_noise_is_a_bound_where_the_record_cannot_show_it():
    t, y = filtered_noise(np.random.default_rng(4))
    coarse = noise(Trace("output", t, np.round(y / 4e-3) * 4e-3), 2500)
    assert (coarse.bound, coarse.value > 6.6e-3) == ("at most", True)
    assert noise(Trace("output", t, np.clip(y, -1e-3, 1e-3)), 2500).bound == "at least"
    assert noise(Trace("output", t[:100], y[:100]), 2500).bound == "at least"
