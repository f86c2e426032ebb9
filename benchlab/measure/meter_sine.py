"""A slow sine as the meter records it, with the mains taken out."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.hum import Hum, without_hum
from benchlab.analysis.sine import SineFit, fit_sine, loosely_timed_frequency, sine_columns
from benchlab.measure import meter

if TYPE_CHECKING:
    from collections.abc import Sequence


def fit_burst(
    burst: meter.Burst,
    frequency: float,
    hum: Hum,
    taus: Sequence[float] = (),
    harmonics: Sequence[int] = (),
) -> tuple[SineFit, Hum]:
    """The fit, and the lines of `hum` that the meter's rate folds onto the sine's harmonics."""
    times, volts = burst.times, burst.volts
    seen = loosely_timed_frequency(times, volts, frequency)
    hum = hum.times(abs(np.sinc(hum.frequencies * burst.aperture))).above(burst.own_noise / 3)
    if len(hum.peaks):
        signal = sine_columns(times, seen, 0.0, taus, 1)
        for order in harmonics:
            signal += sine_columns(times, order * seen, 0.0, (), 1)[:2]
        volts, hum = without_hum(times, volts, hum, signal, clock_error=meter.CLOCK_ERROR)
        seen = loosely_timed_frequency(times, volts, frequency)
    aperture = burst.aperture * frequency / seen
    return fit_sine(times, volts, seen, aperture, taus, max(harmonics, default=1)), hum
