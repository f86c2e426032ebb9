"""DC levels from the scope, for a bench that has no meter: good to millivolts, not microvolts."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from benchlab.bench.autorange import autoranged
from benchlab.boards.parts.fixture import PROBE_CHANNEL
from benchlab.drivers.roles import Samples, Window
from benchlab.errors import Overload
from benchlab.files.datasheet import Aperture, MeterRange, MeterSheet
from benchlab.measure.budget import bounded
from benchlab.measure.outcomes import repeated_if_lost
from benchlab.measure.state import calibration
from benchlab.values import Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench

_POINTS_PER_READING, _MOST_POINTS = 200, 50_000
_STEADY_S, _STEADY_POINTS = 0.2, 4000  # each half has whole cycles of either mains
_COUPLING_SETTLES_S = 0.6
_ZEROED_BELOW_V = 0.2  # a larger level has more error from the scope's gain than from its zero
_ZERO_LEFT = 0.05  # assumed: of the zero's error, that differs between AC and DC coupling


def readings(bench: Bench, count: int, aperture: float) -> tuple[Samples, MeterRange, MeterSheet]:
    """`count` means over `aperture`, with the figures of a meter that would be as good."""
    points, began = min(_POINTS_PER_READING * count, _MOST_POINTS), bench.clock.now()
    record, window = _record(bench, PROBE_CHANNEL, count * aperture, points)
    slots = (record.times / aperture).astype(int)
    taken = np.bincount(slots)[:count]
    volts = np.bincount(slots, record.volts)[:count] / taken
    start = max(began, bench.clock.now() - float(record.times[-1]))
    sheet = bench.scope.datasheet
    noise = math.hypot(sheet.noise, sheet.noise_floor / window.span) / math.sqrt(taken.min())
    error = _error(bench, window, float(abs(volts - window.centre).max()), zeroed=False)
    figures = MeterRange(range=window.span, of_reading=0.0, of_range=error / window.span)
    as_meter = MeterSheet(
        ranges=(figures,),
        apertures=(Aperture(nplc=0.0, resolution=sheet.linearity, noise=noise),),
        overrange=1.0,
        no_autozero_of_range=0.0,
        no_autozero_floor=0.0,
        memory=count,
        fast_noise_error=0.0,
    )
    return Samples(start + aperture * (np.arange(count) + 0.5), volts, aperture), figures, as_meter


def steady_level(bench: Bench, channel: int) -> tuple[float, tuple[Term, ...]]:
    """Of a signal at rest. What AC coupling leaves of a small one is the scope's own zero."""
    if channel == PROBE_CHANNEL:
        bench.note("With no meter, DC levels were read on the scope, which is far less exact.")
    record, window = _record(bench, channel, _STEADY_S, _STEADY_POINTS)
    volts, scatter = _mean(record)
    zero = _zero(bench, channel, window) if abs(volts) < _ZEROED_BELOW_V else None
    error = _error(bench, window, abs(volts - window.centre), zeroed=zero is not None)
    offset, more = zero or (0.0, 0.0)
    noise = Term("noise and resolution", math.hypot(scatter, more), random=True)
    return volts - offset, (noise, bounded("scope offset", error))


def _zero(bench: Bench, channel: int, window: Window) -> tuple[float, float] | None:
    def take() -> Samples:
        bench.scope.start(_STEADY_S, _STEADY_POINTS)
        return bench.scope.fetch([channel])[0]

    shown = bench.scope.vertical(channel, Window(window.span, ac_coupled=True))
    if not shown.ac_coupled or shown.span != window.span:
        return None
    bench.clock.sleep(_COUPLING_SETTLES_S)
    try:
        return _mean(repeated_if_lost(take))
    except Overload:
        return None
    finally:
        bench.scope.vertical(channel, window)


def _mean(record: Samples) -> tuple[float, float]:
    """And its standard uncertainty, by the difference between the two halves."""
    volts = record.volts[record.times < _STEADY_S]
    first, second = (float(half.mean()) for half in np.array_split(volts, 2))
    white = float(volts.std()) / math.sqrt(len(volts))
    return (first + second) / 2, max(abs(first - second) / 2, white)


def _error(bench: Bench, window: Window, from_centre: float, *, zeroed: bool) -> float:
    """The half-width."""
    sheet = bench.scope.datasheet
    zero = sheet.offset_error * window.span + sheet.offset_floor
    if zeroed:
        zero = _ZERO_LEFT * zero + 2 * sheet.linearity * window.span
    from_centre += sheet.offset_floor
    return zero + sheet.offset_of_setting * abs(window.centre) + sheet.gain_error * from_centre


def _record(bench: Bench, channel: int, seconds: float, points: int) -> tuple[Samples, Window]:
    last = _last_windows(bench)
    record, last[channel] = repeated_if_lost(
        lambda: autoranged(bench.scope, channel, seconds, points, last.get(channel))
    )
    return record, last[channel]


@calibration
def _last_windows(bench: Bench) -> dict[int, Window]:
    """By channel. A level is mostly where it was, so this spares the search for it."""
    return {}
