"""Scope records, with the meter's accuracy carried over to them where it is needed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from benchlab.analysis import propagation
from benchlab.analysis.linear import Estimate
from benchlab.analysis.sine import fit_sine
from benchlab.boards.parts.fixture import GENERATOR_CHANNEL, GENERATOR_PROBE, PROBE_CHANNEL, Hookup
from benchlab.drivers.roles import Samples, Window
from benchlab.errors import BenchError, Overload
from benchlab.measure import source
from benchlab.measure.budget import bounded
from benchlab.measure.outcomes import (
    repeated_if_lost,
)
from benchlab.measure.state import calibration
from benchlab.values import Array, Term, Trace

if TYPE_CHECKING:
    from benchlab.analysis.hum import Hum
    from benchlab.bench.bench import Bench

POINTS = 2000
LONGEST_S = 480.0  # of a record at the slowest time base
_CODES = np.linspace(-0.5, 0.5, 257)
_ALL = slice(None)
_DITHERED = 50  # times in a record that noise must change, to blur the rounding
_FILL = 0.45  # of the screen's height, the calibrating sine's peak
_CALIBRATED = (0.1, 20.0)  # V, the screens that the generator can fill and still stay on
_COUPLING_HZ = 10.0  # near the corner of AC coupling, where its phase is steepest
_COUPLING_ERROR = 0.03  # of that corner as measured, from the two channels' non-linearity
_DISTORTION = 7.5e-4  # of the calibrating sine: the larger of the generators' figures


class GeneratorUnseen(BenchError):
    """The generator's channel shows too little or too much."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """What turns the probe channel's volts into true ones, on one scale."""

    gain: float
    errors: Array  # at each of `_CODES`, V
    gain_error: Term  # relative
    linearity: float  # the standard uncertainty that remains, V


@dataclass(frozen=True, eq=False)
class Capture:
    times: Array
    volts: Array
    drive: Array  # the generator, good for timing only
    aperture: float
    window: Window
    calibration: Calibration
    step: float  # V between the values that the scope gave

    @property
    def interval(self) -> float:
        return float(self.times[1] - self.times[0])

    @property
    def sign(self) -> Array:
        """The generator's square wave, as ±1."""
        return np.where(self.drive > (self.drive.max() + self.drive.min()) / 2, 1.0, -1.0)

    def budget(
        self,
        estimate: Estimate,
        residual: Array,
        board: propagation.Spectrum,
        hum: Hum,
        used: NDArray[np.bool_] | slice = _ALL,
    ) -> tuple[Term, ...]:
        """Noise, what is left of `hum`, non-linearity and rounding; not the channel's gain."""
        weights, timing = estimate.weights, (self.interval, self.aperture)
        noise = propagation.noise(weights, residual, *timing, board)
        screen = (self.volts - self.window.centre) / self.window.span
        bent = self.calibration.linearity * propagation.nonlinearity(weights, screen)
        apart = max(len(weights) / _DITHERED, 1) * self.interval
        dither = math.sqrt(propagation.quick_variance(apart, self.aperture, board))
        levels = self._uncalibrated(self.volts[used] - residual)
        rounding = propagation.rounding(weights[used], levels, self.step, dither)
        # From whole codes, the calibration finds each one's mean error but not where it begins.
        codes = len(_CODES) - 1
        uneven = np.diff(self.calibration.errors).std() / 2 * self.step * codes / self.window.span
        uneven *= propagation.nonlinearity(weights, screen, codes)
        hidden = propagation.hidden_in_a_code(weights, self.volts, self.step)
        return (
            Term("noise and resolution", noise, random=True),
            Term("mains hum", hum.effect(weights, self.times, self.aperture)),
            Term("scope linearity", bent),
            Term("scope rounding", math.hypot(rounding, uneven, hidden)),
        )

    def _uncalibrated(self, volts: Array) -> Array:
        """As the converter saw them: only there do its codes lie evenly, a `step` apart."""
        above = (volts - self.window.centre) * self.calibration.gain
        return above + np.interp(above / self.window.span, _CODES, self.calibration.errors)

    def trace(self, name: str) -> Trace:
        return Trace(name, self.times, self.volts)


def shown(bench: Bench, wanted: Window) -> Window:
    """Set the probe channel, and return what it shows."""
    widest = bench.scope.datasheet.largest_scale * bench.scope.datasheet.divisions
    return bench.scope.vertical(PROBE_CHANNEL, replace(wanted, span=min(wanted.span, widest)))


def finest_span(bench: Bench) -> float:
    return bench.scope.datasheet.smallest_scale * bench.scope.datasheet.divisions


@calibration
def span_for(bench: Bench, span: float, centre: float) -> float:
    """The height of the screen that the scope chooses for this window."""
    return shown(bench, Window(span, centre)).span


def by_datasheet(bench: Bench, span: float) -> Calibration:
    sheet = bench.scope.datasheet
    linearity = sheet.linearity * span
    error = bounded("scope gain", sheet.gain_error)
    return Calibration(1.0, np.zeros(len(_CODES)), error, linearity / math.sqrt(3))


@calibration
def by_meter(bench: Bench, span: float) -> Calibration:
    """Shows the scope a sine that the meter has measured: one record gives gain and linearity."""
    window = shown(bench, Window(span))
    if not _CALIBRATED[0] <= window.span <= _CALIBRATED[1]:
        return by_datasheet(bench, window.span)
    peak, frequency = float(f"{_FILL * window.span:.3g}"), 23.0
    true, error = source.by_meter(bench, "sine", peak)
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    bench.generator.sine(frequency, 2 * peak)
    samples = repeated_if_lost(lambda: _record(bench, 0.2, 10 * POINTS, 0.0))[0]
    fitted = fit_sine(samples.times, samples.volts, frequency, samples.aperture)
    gain = fitted.amplitude.value / true
    if abs(gain - 1) > 2 * bench.scope.datasheet.gain_error:
        raise BenchError(
            f"The scope reads {gain:.3g} times what the meter does; check its probe on channel "
            f"{PROBE_CHANNEL}, and run `benchlab doctor`."
        )
    # Two halves of the record give two tables; their difference shows how far either is off.
    half = len(samples.volts) // 2
    tables = [
        _table(samples.volts[part] / window.span, fitted.residual[part])
        for part in (slice(half), slice(half, None))
    ]
    linearity = math.hypot(np.std(tables[0] - tables[1]) / 4, _DISTORTION * peak / math.sqrt(6))
    return Calibration(
        gain, np.mean(tables, axis=0), Term("scope gain, by the meter", error.u), linearity
    )


def capture(
    bench: Bench,
    window: Window,
    duration: float,
    points: int = POINTS,
    *,
    drive: float = 0.0,
    drive_level: float = 0.0,
    calibration: Calibration | None = None,
) -> Capture:
    """One record of the probe bus; and of the generator, if its peak is given as `drive`."""
    scope, window = bench.scope, shown(bench, window)
    calibration = calibration or by_datasheet(bench, window.span)
    if drive:
        scope.vertical(
            GENERATOR_CHANNEL, Window(2.5 * drive + 0.02 + abs(drive_level) / 10, drive_level)
        )
    probe, reference = repeated_if_lost(lambda: _record(bench, duration, points, drive))
    errors = np.interp((probe.volts - window.centre) / window.span, _CODES, calibration.errors)
    volts = window.centre + (probe.volts - errors - window.centre) / calibration.gain
    step = np.diff(np.unique(probe.volts)).min(initial=scope.datasheet.step * window.span)
    return Capture(probe.times, volts, reference, probe.aperture, window, calibration, float(step))


def coupling(
    bench: Bench, record: Capture, frequencies: Array | float
) -> tuple[Array, tuple[Term, ...]]:
    """The share of each frequency that the scope's coupling passed, and its relative error.

    Ask after the record, since the first call moves the fixture's relays.
    """
    if not record.window.ac_coupled:
        return np.ones_like(frequencies), ()
    passed = 1 / np.hypot(1, _coupling_corner(bench) / np.asarray(frequencies))
    return passed, (bounded("AC coupling", _COUPLING_ERROR * (1 - passed.min() ** 2)),)


def coupling_response(bench: Bench, frequency: float) -> tuple[complex, Term]:
    """What AC coupling passes of a sine, and its relative error, which is mostly in the phase."""
    lead = _coupling_corner(bench) / frequency
    return 1 / (1 - 1j * lead), bounded("AC coupling", _COUPLING_ERROR * lead / (1 + lead**2))


@calibration
def _coupling_corner(bench: Bench) -> float:
    """From the phase by which AC coupling makes the probe channel lead the generator's."""
    hookup = bench.hookup
    bench.generator.dc(0.0)
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    bench.generator.sine(_COUPLING_HZ, 2.0)
    window = Window(2.5, ac_coupled=True)
    shown(bench, window)
    bench.clock.sleep(2 / _COUPLING_HZ)
    record = capture(bench, window, 3 / _COUPLING_HZ, drive=1.0)
    bench.generator.dc(0.0)
    bench.connect(hookup)
    coupled, direct = (
        fit_sine(record.times, volts, _COUPLING_HZ, record.aperture, [0.5 / _COUPLING_HZ]).phasors[
            0
        ]
        for volts in (record.volts, record.drive)
    )
    return _COUPLING_HZ * math.tan(float(np.angle(coupled / direct)))


def _record(bench: Bench, duration: float, points: int, drive: float) -> tuple[Samples, Array]:
    bench.scope.start(duration, points)
    (probe,) = bench.scope.fetch([PROBE_CHANNEL])
    return probe, _generator_channel(bench, drive) if drive else np.zeros(len(probe.volts))


def _generator_channel(bench: Bench, peak: float) -> Array:
    """A fault here is the bench's, and must not be taken for the board's."""
    try:
        (samples,) = bench.scope.fetch([GENERATOR_CHANNEL])
        if np.ptp(samples.volts) > peak:
            return samples.volts
    except Overload:
        pass
    raise GeneratorUnseen(
        f"The scope's channel {GENERATOR_CHANNEL} does not show what the generator should give; "
        "`benchlab doctor` checks the wiring."
    )


def _table(screen: Array, errors: Array) -> Array:
    """The mean error at each code."""
    codes = np.clip(np.rint((screen + 0.5) * 256).astype(int), 0, 256)
    counts = np.bincount(codes, minlength=len(_CODES))
    seen = counts > 0
    means = np.bincount(codes, errors, len(_CODES))[seen] / counts[seen]
    heights = np.bincount(codes, screen, len(_CODES))[seen] / counts[seen]
    return np.interp(_CODES, heights, means)
