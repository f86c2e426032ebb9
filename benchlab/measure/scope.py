"""Scope records, with the meter's accuracy carried over to them where it is needed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from benchlab.analysis import propagation
from benchlab.analysis.linear import Estimate
from benchlab.boards.parts.fixture import GENERATOR_CHANNEL, GENERATOR_PROBE, PROBE_CHANNEL, Hookup
from benchlab.drivers.roles import Samples, Window
from benchlab.errors import BenchError, Overload
from benchlab.measure import channels, generator, scales
from benchlab.measure.budget import bounded
from benchlab.measure.outcomes import (
    repeated_if_lost,
)
from benchlab.measure.scales import CODES, COUPLING_HZ, Calibration, by_datasheet
from benchlab.measure.state import calibration
from benchlab.values import Array, Term, Trace

if TYPE_CHECKING:
    from benchlab.analysis.hum import Hum
    from benchlab.bench.bench import Bench

POINTS = 2000
LONGEST_S = 480.0  # of a record at the slowest time base
_ALL = slice(None)
_DITHERED = 50  # times in a record that noise must change, to blur the rounding
_CALIBRATED = (0.1, 20.0)  # V, the screens that the generator can fill and still stay on
_OFFSETS_V = 0.02  # of a screen, for the scope's offset and the generator's, with a ×1 probe
_COUPLING_ERROR = 0.03  # of that corner as measured, from the two channels' non-linearity


class GeneratorUnseen(BenchError):
    """The generator's channel shows too little or too much."""


@dataclass(frozen=True, eq=False)
class Capture:
    times: Array
    volts: Array
    drive: Array  # the generator, uncalibrated
    drive_window: Window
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
        codes = len(CODES) - 1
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
        return above + np.interp(above / self.window.span, CODES, self.calibration.errors)

    def trace(self, name: str) -> Trace:
        return Trace(name, self.times, self.volts)


def shown(bench: Bench, wanted: Window) -> Window:
    """Set the probe channel, and return what it shows. AC coupling must be known to be used."""
    if wanted.ac_coupled and not (channels.metered(bench) or channels.known(bench).coupling_corner):
        wanted = replace(wanted, ac_coupled=False)
    widest = bench.scope.datasheet.largest_scale * bench.scope.datasheet.divisions
    return bench.scope.vertical(PROBE_CHANNEL, replace(wanted, span=min(wanted.span, widest)))


def finest_span(bench: Bench) -> float:
    return bench.scope.datasheet.smallest_scale * bench.scope.datasheet.divisions


@calibration
def span_for(bench: Bench, span: float, centre: float) -> float:
    """The height of the screen that the scope chooses for this window."""
    return shown(bench, Window(span, centre)).span


@calibration
def calibrated(bench: Bench, span: float) -> Calibration:
    """Shows the scope a sine that the meter has measured; or failing that, as `channels` says."""
    if not channels.metered(bench):
        return channels.of_scale(bench, PROBE_CHANNEL, span_for(bench, span, 0.0))
    window = shown(bench, Window(span))
    if not _CALIBRATED[0] <= window.span <= _CALIBRATED[1]:
        return by_datasheet(bench, window.span)
    peak = float(f"{scales.FILL * window.span:.3g}")
    true, error = generator.by_meter(bench, "sine", peak, 0.0)
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    bench.generator.sine(scales.SINE_HZ, 2 * peak)
    samples = repeated_if_lost(lambda: _record(bench, scales.SINE_S, scales.SINE_POINTS, 0.0))[0]
    found = scales.from_sine(samples, window, true, Term("scope gain, by the meter", error.u))
    if abs(found.gain - 1) > 2 * bench.scope.datasheet.gain_error:
        raise BenchError(
            f"The scope reads {found.gain:.3g} times what the meter does; check its probe on "
            f"channel {PROBE_CHANNEL}, and run `benchlab doctor`."
        )
    return found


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
    offsets = _OFFSETS_V * bench.file.settings.probes[0]
    drive_window = Window(2.5 * drive + offsets + abs(drive_level) / 10, drive_level)
    if drive:
        drive_window = scope.vertical(GENERATOR_CHANNEL, drive_window)
    probe, reference = repeated_if_lost(lambda: _record(bench, duration, points, drive))
    volts = calibration.corrected(probe.volts, window)
    step = np.diff(np.unique(probe.volts)).min(initial=scope.datasheet.step * window.span)
    return Capture(
        probe.times,
        volts,
        reference,
        drive_window,
        probe.aperture,
        window,
        calibration,
        float(step),
    )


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
    if not channels.metered(bench):
        return channels.known(bench).coupling_corner or 0.0
    hookup = bench.hookup
    bench.generator.dc(0.0)
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    bench.generator.sine(COUPLING_HZ, 2.0)
    window = Window(2.5, ac_coupled=True)
    shown(bench, window)
    bench.clock.sleep(2 / COUPLING_HZ)
    record = capture(bench, window, 3 / COUPLING_HZ, drive=1.0)
    bench.generator.dc(0.0)
    bench.connect(hookup)
    return scales.coupling_corner(record.times, record.volts, record.drive, record.aperture)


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
