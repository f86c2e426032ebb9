"""Undershoot and noise from a record of which only the samples are known."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchlab.analysis.correlation import autocorrelation, samples_per_independent
from benchlab.boards.stimuli import CREST
from benchlab.values import Array, Reading, Term, Trace

_FEWEST = 5  # samples in a level
_SETTLING = 1.5  # periods of the low-pass corner; one pole is within 0.01 % by then
_RINGING = 0.01  # of the pulse; a Bessel filter's is less
_WIDTH_TOLERANCE = 0.05
_CURVE_ERROR = 0.003  # of a parabola through a decay to 60 %, at its ends
_NOISE_CYCLES = 50  # of the low-pass corner; a record this long misses 1 % of white noise's power


class Unsuitable(ValueError):
    """The record is not of what was asked for; the message says why."""


class _Level(NamedTuple):
    value: float
    u: float


def converter_step(samples: Array) -> float:
    """The least difference between two samples: one code, or less if the scope averaged."""
    steps = np.diff(np.unique(samples))
    return float(steps.min()) if steps.size else 0.0


def noise(trace: Trace, bandwidth: float) -> Reading:
    """6.6 times the rms about the mean. The scope's own noise cannot be told from the board's."""
    step, rms = converter_step(trace.y), float(trace.y.std(ddof=1))
    if step == 0:
        raise Unsuitable("every sample is the same; is the probe connected, and on the screen?")
    short = bandwidth < math.inf and (trace.x[-1] - trace.x[0]) * bandwidth < _NOISE_CYCLES
    if rms < step * 0.6:  # too few codes for Sheppard's correction to hold
        note = "the noise is under one code of the scope; record it on a finer range"
        most = Reading(CREST * 0.6 * step, "V", bound="at most", note=note)
        return Reading(0.0, "V", bound="at least", note=note) if short else most
    rms = math.sqrt(rms**2 - step**2 / 12)
    independent = trace.y.size / (2 * float((autocorrelation(trace.y) ** 2).sum()) - 1)
    budget = (
        Term("finite record", CREST * rms / math.sqrt(2 * independent), random=True),
        Term("converter step", CREST * step**2 / (24 * rms)),
    )
    at_the_rails = np.count_nonzero((trace.y == trace.y.min()) | (trace.y == trace.y.max()))
    # Gaussian noise has under 2 % of its samples in its two outermost codes, once it spans ten.
    if at_the_rails > 2 + 0.02 * trace.y.size and np.ptp(trace.y) > 10 * step:
        return Reading(CREST * rms, "V", bound="at least", note="the record is clipped")
    if short:
        note = f"the record is too short: the board's band needs {_NOISE_CYCLES / bandwidth:.2g} s"
        return Reading(CREST * rms, "V", bound="at least", note=note)
    return Reading(CREST * rms, "V", budget)


def undershoot(trace: Trace, height: float, width: float, bandwidth: float) -> Reading:
    """The tail after a pulse, carried back to the edge, for a pulse of `height` at the input.

    Being a ratio, it owes nothing to the scope's gain or the board's.
    """
    step = converter_step(trace.y)
    t, y = trace.x, _upright(trace.x, trace.y, width)
    smooth = _smoothed(t, y, width / 200)
    settling = min(max(_SETTLING / bandwidth, width / 100), width * 0.7)
    rise, fall = _edges(t, smooth, width)
    shortest = min((_FEWEST + 0.5) * (t[-1] - t[0]) / (t.size - 1), width / 2)

    def level(start: float, stop: float, at: float, degree: int) -> _Level:
        return _level(t - at, y, start - at, stop - at, degree)

    def decay(start: float, longest: float, at: float) -> _Level:
        """A level that decays, carried back to `at` from before it has fallen to 60 %."""
        first = min(int(np.searchsorted(t, start)), t.size - 1)
        fallen = (t > start + width / 20) & (smooth * smooth[first] < 0.6 * smooth[first] ** 2)
        stop = min(start + longest, t[fallen][0] if fallen.any() else math.inf)
        return level(start, max(stop, start + shortest), at, 2)

    rest = level(rise - 2 * width, rise - max(settling / 2, width / 50), rise, 0)
    top = decay(rise + settling, fall - rise - 1.3 * settling, rise)
    tail = decay(fall + settling, 3 * width, fall)
    pulse, depth = top.value - rest.value, rest.value - tail.value
    scatter, note = math.hypot(rest.u, tail.u), ""

    # A linear board steps down as far as it stepped up.
    last = fall - settling / 3
    end = level(last - max(min(width / 4, last - rise - settling), shortest), last, fall, 1)
    doubt = 2 * step + 4 * math.hypot(top.u, end.u, tail.u, rest.u) + 0.15 * abs(depth)
    if abs(end.value - tail.value - pulse) > doubt + 1e-3 * pulse:
        raise Unsuitable("the pulse's edges differ in height, so the record or the board clipped")

    # The limit is the high-pass's, and leaves out a filter's slight ringing, but not a fault's.
    sharp = _smoothed(t, y, settling / 30)
    ripple = float(sharp[t <= rise - max(settling / 2, width / 50)].std())
    deepest = rest.value - float(sharp[(t >= fall) & (t <= fall + settling + shortest)].min())
    if deepest > depth + _RINGING * pulse + 5 * ripple + step + scatter:
        depth, scatter = deepest, math.hypot(rest.u, ripple)

    scale = height / pulse
    if step > 0.05 * abs(depth):
        note = f"one code of the scope is {step * scale * 1e6:.2g} µV at the input"
    depth = max(depth, 0.0) * scale
    budget = (
        Term("noise in the record", scatter * scale, random=True),
        # Averaging does not remove the error in each code's own level, up to half a step.
        Term("converter step, at two levels", step * scale * math.sqrt(2 / 12)),
        Term("height of the pulse", depth * math.hypot(top.u / pulse, step / pulse, _CURVE_ERROR)),
        Term("width of the pulse", depth * abs((fall - rise) / width - 1)),
    )
    whole = (t > rise - width / 2) & (t < fall + 3 * width)
    after = whole & (t > fall + settling)
    traces = tuple(
        Trace(name, t[part] - rise, (shown[part] - rest.value) * scale)
        for name, part, shown in (("pulse", whole, y), ("tail", after, smooth))
    )
    return Reading(depth, "V", budget, note=note, traces=traces)


def _upright(t: Array, y: Array, width: float) -> Array:
    """The record about its first level, with the first large excursion upward."""
    y = y - np.median(y[: max(_FEWEST, min(int(np.searchsorted(t, t[0] + width / 20)), 1000))])
    smooth = _smoothed(t, y, width / 200)
    return y if smooth[np.argmax(abs(smooth) >= abs(smooth).max() / 2)] > 0 else -y


def _smoothed(t: Array, y: Array, span: float) -> Array:
    count = min(int(span * (t.size - 1) / (t[-1] - t[0])), t.size)
    return np.asarray(uniform_filter1d(y, count | 1, mode="nearest"))


def _edges(t: Array, y: Array, width: float) -> tuple[float, float]:
    """When the first pulse is half-way up, and half-way down from where it has drooped to."""
    wanted = f"a pulse {width * 1e3:g} ms wide, with the baseline before and after it"
    up = int(np.argmax(y >= y.max() / 2))
    if t[-1] - t[0] < width or up == 0:
        raise Unsuitable(f"the record does not hold {wanted}")
    half = y[t < t[up] + width / 2].max() / 2
    rise = _crossing(t, y - half, int(np.argmax(y >= half)))
    before = np.interp(t - width / 5, t, y)
    dropped = (t > rise + width / 2) & (y < before - half)
    if not dropped.any():
        raise Unsuitable(f"the record does not hold {wanted}")
    fall = _crossing(t, y - (before - half), int(np.argmax(dropped)))
    if abs((fall - rise) / width - 1) > _WIDTH_TOLERANCE:
        raise Unsuitable(f"the pulse is {(fall - rise) * 1e3:.3g} ms wide, not {width * 1e3:g} ms")
    return rise, fall


def _crossing(t: Array, y: Array, after: int) -> float:
    part = y[after] / (y[after] - y[after - 1]) if y[after] != y[after - 1] else 0.0
    return float(t[after] - np.clip(part, 0, 1) * (t[after] - t[after - 1]))


def _level(t: Array, y: Array, start: float, stop: float, degree: int) -> _Level:
    """The value at time zero of a polynomial through the samples from `start` to `stop`."""
    inside = (t >= start) & (t <= stop)
    t, y = t[inside], y[inside]
    if np.unique(t[:10_000]).size < _FEWEST:
        raise Unsuitable("there are too few samples before, on or after the pulse")
    basis = np.vander(t / abs(t).max(), degree + 1, increasing=True)
    inverse = np.linalg.inv(basis.T @ basis)
    terms = inverse @ (basis.T @ y)
    residuals = y - basis @ terms
    variance = residuals @ residuals / (t.size - degree - 1) * samples_per_independent(residuals)
    return _Level(float(terms[0]), math.sqrt(variance * inverse[0, 0]))
