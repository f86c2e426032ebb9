"""Noise at the output, with both inputs grounded and mains hum left out.

The scope records the top of the band. The meter, which rejects the mains and resolves microvolts on
a level of volts, records what is too slow for that record.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.band_power import band_power
from benchlab.analysis.hum import find_mains, without_hum
from benchlab.analysis.linear import drift_columns
from benchlab.boards.stimuli import CREST, MAINS
from benchlab.measure import meter, scope
from benchlab.measure.budget import bounded, scaled
from benchlab.measure.gains import take_gain
from benchlab.measure.grounding import noise_errors
from benchlab.measure.headroom import no_room, noise_peak, room_at_rest
from benchlab.measure.mains import hum_at_output
from benchlab.measure.outcomes import SATURATED, Unmeasurable
from benchlab.measure.reading import measured
from benchlab.measure.settle import come_to_rest, saturated, settle
from benchlab.measure.zoom import view, zoomed
from benchlab.values import Array, Reading, Setting, Term, Trace

if TYPE_CHECKING:
    from benchlab.analysis.hum import Hum
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape

_PAPER_S = 20.0  # the textbook's record, whose one cycle is the lowest frequency that counts
_UPPER_CYCLES = 600  # of the upper corner: enough for the rms to 2 %
_SHORTEST_S, _LONGEST_S = 0.2, 5.0  # of the scope's record; a close call is lengthened
_LOWEST_CYCLES = 2.0  # of the lowest frequency, in a record that is to see it
_SCOPE_LOWEST_CYCLES = 4.0  # more, since the meter can see that frequency better
_NARROW_CYCLES, _NARROW_S = 40, 100.0  # a narrow band needs a longer record for its rms
_WIDEST_HZ = 50e3
_SLOW_NPLC = 10.0
_METER_TOP = 0.4  # of its rate, safely below half
_COUPLED_FROM_HZ = 15.0  # above the corner of a scope's AC coupling
_TOP_SHARE = 0.2  # of the record's band, which lies well above the board's
_LINE_WIDTH_HZ = 0.3  # what the mains' wander spreads a line over
_FREQUENCIES = np.geomspace(1e-3, 1e6, 400)


@dataclass(frozen=True, eq=False)
class _Part:
    """One record's share of the band. All are powers, V²."""

    power: float
    variance: float
    floor: float  # the most that the instrument adds
    corrected: float  # of `power`, what was put back from the nominal spectrum
    trace: Trace
    gain_error: float = 0.0  # relative, standard


def noise(bench: Bench, board: Board, setting: Setting) -> Reading:
    """From the high-pass corner or 0.05 Hz up, as 6.6 times the rms."""
    reading = measured("noise", bench, board, setting, _noise)
    return replace(reading, longer=None) if reading.bound else reading  # the floor does not average


def _noise(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    shape, hum = board.shape(setting), hum_at_output(bench, board, setting)
    lowest = max(shape.highpass_corner, 1 / _PAPER_S)
    expected = math.sqrt(_nominal(shape, lowest, math.inf).sum())
    rest = settle(bench, board, setting, replace(board.hookup(setting), probe=board.probe(setting)))
    if (room := room_at_rest(shape, rest)) < hum.peak + noise_peak(shape):
        raise no_room(shape, hum, room)
    seconds = min(
        max(_UPPER_CYCLES / min(shape.lowpass_corner, _WIDEST_HZ), _SHORTEST_S), _LONGEST_S
    )
    seconds = effort * (_PAPER_S if bench.method == "textbook" else seconds)
    # What the output still has to travel during the record must fit on the screen.
    come_to_rest(bench, shape, max(5 * expected * max(shape.tau / seconds, 1), 1e-3))
    top, split = _by_scope(bench, shape, hum, lowest, seconds, 20 * expected + 2.5 * hum.peak)
    parts = [top, *_by_meter(bench, shape, lowest, split, effort)]

    power, floor = sum(part.power for part in parts), sum(part.floor for part in parts)
    rms = math.sqrt(power)
    if rms < expected / 3:  # a dead board is quiet too
        take_gain(bench, board, setting, 1)
    per_power = 1 / (2 * rms) if rms else 0.0
    own: tuple[Term, ...] = (
        Term("record length", math.sqrt(sum(part.variance for part in parts)) * per_power, True),
        Term("scope gain", top.gain_error * 2 * top.power * per_power),
        bounded("band", sum(part.corrected for part in parts) / 2 * per_power),
    )
    own = (*own, *scaled(noise_errors(bench, shape, CREST * rms), 1 / CREST))
    traces = tuple(part.trace for part in parts)
    if power > 2 * floor:
        added = (rms - math.sqrt(power - floor)) / 2  # between none and twice this
        instruments = bounded("instruments' noise", added)
        return Reading(
            CREST * (rms - added), "V", scaled((*own, instruments), CREST), traces=traces
        )
    note = "at the bench's floor, which is set by the scope's noise"
    return Reading(CREST * rms, "V", scaled(own, CREST), note=note, bound="at most", traces=traces)


def _nominal(shape: Shape, low: float, high: float) -> Array:
    """The circuit's own power at each of `_FREQUENCIES` in the band."""
    inside = (low <= _FREQUENCIES) & (high > _FREQUENCIES)
    return np.asarray(shape.noise_power(_FREQUENCIES) * np.gradient(_FREQUENCIES) * inside)


def _put_back(nominal: Array, passed: Array) -> float:
    """The factor for what a record's droop took of its band."""
    return float(nominal.sum() / (nominal @ passed)) if nominal.any() else 1.0


def _by_scope(
    bench: Bench, shape: Shape, hum: Hum, lowest: float, seconds: float, size: float
) -> tuple[_Part, float]:
    """The top of the band, and the frequency from which it begins."""
    window, level = view(bench, size)
    points = int(np.clip(10 * min(shape.lowpass_corner, _WIDEST_HZ), 1000, 1e6) * seconds)
    capture = zoomed(bench, shape, window, level, seconds, min(points, 200_000))
    times, length = capture.times, capture.times[-1]
    split = lowest if lowest * length >= _LOWEST_CYCLES else _SCOPE_LOWEST_CYCLES / length
    split = max(split, _COUPLED_FROM_HZ) if window.ac_coupled else split
    drift = drift_columns(times, shape.highpass, length)
    # A zoomed record shows hum that the survey did not, such as what the probe's lead picks up.
    found = find_mains(times, capture.volts, capture.aperture, MAINS)
    if found.detected[:3].any() and length > 2 * _SHORTEST_S:
        hum = found.hum(hum.wander.min())
    hum = hum.above(float(capture.volts.std()) / 300)
    volts = without_hum(times, capture.volts, hum, drift)[0]
    power_in = partial(band_power, capture.interval, volts, drift=drift, nominal=shape.noise_power)
    band = power_in((split, math.inf), lines=list(hum.frequencies), line_width=_LINE_WIDTH_HZ)
    passed = np.sinc(_FREQUENCIES * capture.aperture) ** 2
    passed *= abs(scope.coupling(bench, capture, _FREQUENCIES)[0]) ** 2
    factor = _put_back(_nominal(shape, split, math.inf), passed)
    sheet, span = bench.scope.datasheet, capture.window.span
    floor = (sheet.noise * span) ** 2 + sheet.noise_floor**2 + (sheet.step * span) ** 2 / 12
    # The scope's noise is white, so it is no more than the top of the record's own band shows.
    nyquist = 0.5 / capture.interval
    top = power_in(((1 - _TOP_SHARE) * nyquist, nyquist))
    floor = min(floor, (top.power + 2 * math.sqrt(top.variance)) / _TOP_SHARE)
    part = _Part(
        band.power * factor,
        band.variance * factor**2,
        floor * factor,
        band.power * (factor - 1),
        Trace("noise", times, volts),
        capture.calibration.gain_error.u,
    )
    return part, split


def _by_meter(bench: Bench, shape: Shape, lowest: float, top: float, effort: int) -> list[_Part]:
    """From `lowest` to `top`: a burst of quick readings, and of slow ones if it is too short."""
    parts = []
    narrow = min(_NARROW_CYCLES / shape.lowpass_corner, _NARROW_S)
    needed = max(min(_LOWEST_CYCLES / lowest, _PAPER_S), narrow)
    slow_top = _METER_TOP / (_SLOW_NPLC * meter.CYCLE_S)
    for nplc in (1.0, _SLOW_NPLC):
        interval = nplc * meter.CYCLE_S
        low, seconds = lowest, needed
        if nplc == 1 and needed > meter.MOST_READINGS * interval / 2:
            low, seconds = slow_top, _SCOPE_LOWEST_CYCLES / slow_top
        if top <= low:
            continue
        count = min(math.ceil(seconds * effort / interval), meter.MOST_READINGS)
        burst = meter.read(bench, max(count, 16), nplc, expected=abs(shape.rest) + 0.5)
        if saturated(shape, burst.volts):
            raise Unmeasurable(SATURATED)
        elapsed = burst.times - burst.times[0]
        drift = drift_columns(elapsed, shape.highpass, elapsed[-1])
        band = band_power(burst.interval, burst.volts, (low, top), drift, shape.noise_power)
        floor = burst.own_noise**2 * 2 * (top - low) * burst.interval
        parts.append(_Part(band.power, band.variance, floor, 0.0, burst.trace("slow noise")))
        top = low
    return parts
