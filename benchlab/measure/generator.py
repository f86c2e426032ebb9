"""The generator's true amplitude: by its datasheet, or by the meter."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import numpy as np

from benchlab.analysis.sine import fit_loosely_timed_sine
from benchlab.boards.parts.fixture import GENERATOR_PROBE, Hookup
from benchlab.errors import BenchError
from benchlab.measure import meter
from benchlab.measure.budget import bounded
from benchlab.measure.state import calibration
from benchlab.values import Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench

Wave = Literal["sine", "square"]

_CALIBRATION_HZ = 5.0  # which the meter can follow


def by_datasheet(bench: Bench, peak: float) -> tuple[float, Term]:
    """The generator's peak as it was asked for, and its relative uncertainty."""
    sheet = bench.generator.datasheet
    return peak, bounded("generator", sheet.amplitude_error + sheet.amplitude_floor / (2 * peak))


@calibration
def by_meter(bench: Bench, wave: Wave, peak: float, offset: float) -> tuple[float, Term]:
    """The generator's true peak, read while the wave is slow, and its relative uncertainty."""
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    if offset:  # which puts the generator on another of its ranges
        bench.generator.sine(_CALIBRATION_HZ, 2 * peak, offset)
    else:
        getattr(bench.generator, wave)(_CALIBRATION_HZ, 2 * peak)
    burst = meter.read(bench, 64, meter.QUICK_NPLC, expected=peak + abs(offset))
    if wave == "sine":
        fitted = fit_loosely_timed_sine(burst.times, burst.volts, _CALIBRATION_HZ, burst.aperture)
        true, scatter = fitted.amplitude.value, float(fitted.residual.std())
    else:
        low, high = np.quantile(burst.volts, [0.2, 0.8])
        true = (high - low) / 2
        scatter = float(np.median(np.minimum(abs(burst.volts - low), abs(burst.volts - high))))
    if abs(true - peak) > 5 * by_datasheet(bench, peak)[1].u * peak or scatter > 0.05 * peak:
        raise BenchError(
            f"The meter reads {true:.3g} V where the generator should give {peak:.3g} V; "
            "`benchlab doctor` checks the wiring."
        )
    errors = burst.gain_error(true).u, burst.zero_error().u, scatter / 5
    return float(true), Term("generator, by the meter", math.hypot(*errors) / true)
