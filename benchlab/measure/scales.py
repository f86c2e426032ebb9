"""What turns a scope channel's volts into true ones, on one scale."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.sine import fit_sine
from benchlab.measure.budget import bounded
from benchlab.values import Array, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.drivers.roles import Samples, Window

CODES = np.linspace(-0.5, 0.5, 257)
FILL = 0.45  # of the screen's height, the calibrating sine's peak
SINE_HZ, SINE_S, SINE_POINTS = 23.0, 0.2, 20_000  # that sine, and its record
COUPLING_HZ = 10.0  # near the corner of AC coupling, where its phase is steepest
_DISTORTION = 7.5e-4  # of the calibrating sine: the larger of the generators' figures


@dataclass(frozen=True, eq=False)
class Calibration:
    gain: float
    errors: Array  # at each of `CODES`, V
    gain_error: Term  # relative
    linearity: float  # the standard uncertainty that remains, V

    def corrected(self, volts: Array, window: Window) -> Array:
        errors = np.interp((volts - window.centre) / window.span, CODES, self.errors)
        return np.asarray(window.centre + (volts - errors - window.centre) / self.gain)


def by_datasheet(bench: Bench, span: float) -> Calibration:
    sheet = bench.scope.datasheet
    linearity = sheet.linearity * span
    error = bounded("scope gain", sheet.gain_error)
    return Calibration(1.0, np.zeros(len(CODES)), error, linearity / math.sqrt(3))


def from_sine(samples: Samples, window: Window, peak: float, error: Term) -> Calibration:
    """One record of the calibrating sine, whose true `peak` is known, gives gain and linearity."""
    fitted = fit_sine(samples.times, samples.volts, SINE_HZ, samples.aperture)
    # Two halves of the record give two tables; their difference shows how far either is off.
    half, screen = len(samples.volts) // 2, (samples.volts - window.centre) / window.span
    tables = [
        _table(screen[part], fitted.residual[part]) for part in (slice(half), slice(half, None))
    ]
    linearity = math.hypot(np.std(tables[0] - tables[1]) / 4, _DISTORTION * peak / math.sqrt(6))
    return Calibration(fitted.amplitude.value / peak, np.mean(tables, axis=0), error, linearity)


def coupling_corner(times: Array, coupled: Array, direct: Array, aperture: float) -> float:
    """From the phase by which an AC-coupled channel leads one that is not."""
    leading, other = (
        fit_sine(times, volts, COUPLING_HZ, aperture, [0.5 / COUPLING_HZ]).phasors[0]
        for volts in (coupled, direct)
    )
    return COUPLING_HZ * math.tan(float(np.angle(leading / other)))


def _table(screen: Array, errors: Array) -> Array:
    """The mean error at each code."""
    codes = np.clip(np.rint((screen + 0.5) * 256).astype(int), 0, 256)
    counts = np.bincount(codes, minlength=len(CODES))
    seen = counts > 0
    means = np.bincount(codes, errors, len(CODES))[seen] / counts[seen]
    heights = np.bincount(codes, screen, len(CODES))[seen] / counts[seen]
    return np.interp(CODES, heights, means)
