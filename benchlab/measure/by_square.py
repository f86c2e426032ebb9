"""Gain and high-pass corner from one record of a square wave."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.square import SquareFit, fit_square
from benchlab.measure.band import Band
from benchlab.measure.budget import bounded, scaled, total
from benchlab.measure.headroom import noise_peak, usable_swing
from benchlab.measure.outcomes import check_gain
from benchlab.measure.scope import LONGEST_S
from benchlab.measure.stimulus import drive, hum_that_matters

if TYPE_CHECKING:
    from benchlab.analysis.hum import Hum
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape
    from benchlab.measure.scope import Capture
    from benchlab.values import Setting

_PERIOD_TAUS = 0.3  # enough droop for the calibrated scope to give τ to 1 %
_LONGEST_PERIOD_TAUS = 2.5  # beyond this the output has died away, and tells no more
_PERIOD_DELAYS = 40  # so that the low-pass filter's edges take a small part of each half cycle
_TAU_DELAYS = 10  # in less, the low-pass filter's edges hide too much of the droop
_MOST_POLES = 2  # with more, the scope's non-linearity swamps the fit
_SHORTEST_TAU_S = 1e-3  # that the record resolves
_NOISE_GOAL = 0.007  # τ's relative standard uncertainty from noise
_NOISY = 1.25  # times the goal, beyond which the record is taken again for longer
_MOST_LONGER = 6.0  # times; a board that needs more is noisy, and gets its larger U
_CHEAP_S = 2.0  # a longer record is not taken again: a close call will lengthen it
_WITH_HUM_S = 0.15  # the shortest record that tells the wave's harmonics from the mains'
_EDGE_SHARE = 0.85  # of the usable swing, which an edge may reach
_FAINT_SHARE = 0.3  # of the screen's half height: a smaller wave is worth a finer scale
_HUM_LEFT = 0.01  # of the hum, that its wander leaves in the residual
_VAGUE = 0.02  # relative, standard: a fit that knows the gain no better is also biased
_POINTS_PER_PERIOD = (200, 1000)  # the more for a steep droop after unfiltered edges
_EXACT_ENOUGH = 5e-4  # of the gain: under the attenuator's own error
_LATE = 1.15  # times the delay that a fit allowed for, beyond which it is made again
_DELAY_ROUNDS = 3
_MOST_BLIND = 0.6  # of a half cycle
_BLOCKS = 50  # that the residual is averaged into, to look for a pattern


def suits(shape: Shape, effort: int) -> bool:
    """With no droop a square wave stays on two of the scope's codes, and their rounding shows.

    With two poles and a slow low-pass filter, sines are more exact, so a close call gets them.
    """
    poles = len(shape.highpass)
    if not 0 < poles <= _MOST_POLES or (effort > 1 and _lag_error(shape) > _EXACT_ENOUGH):
        return False
    return min(shape.highpass) >= max(_TAU_DELAYS * poles**2 * shape.delay, _SHORTEST_TAU_S)


def by_square(
    bench: Bench, board: Board, setting: Setting, effort: int, share: float
) -> Band | None:
    """`None` if the record does not fit the circuit, or leaves the result vague."""
    shape, hum = board.shape(setting), hum_that_matters(bench, board, setting)
    # The droop should cross many of the scope's codes, or their rounding shows.
    level = _level(board.shape(board.deblock(setting)))
    period, seconds = _timing(shape, level * usable_swing(shape, hum, None))
    if effort > 1:  # more droop crosses more of the scope's codes
        period = max(min(period * effort, _LONGEST_PERIOD_TAUS * shape.tau, LONGEST_S / 2), period)
        level = min(level, _EDGE_SHARE / 2)
    seconds = min(max(seconds, _WITH_HUM_S if len(hum.peaks) else 0.0) * effort, LONGEST_S)
    band = _recorded(bench, board, setting, level * share, *_clear_of(hum, period, seconds))
    if band is None or seconds > _CHEAP_S or share < 1:
        return band
    if (excess := total(band.corner_budget) / band.corner / _NOISE_GOAL) < _NOISY:
        return band
    seconds *= min(1.2 * excess**2, _MOST_LONGER)
    period = max(min(period * min(excess, 1.8), _LONGEST_PERIOD_TAUS * shape.tau), period)
    return _recorded(bench, board, setting, level, *_clear_of(hum, period, seconds))


def _recorded(
    bench: Bench, board: Board, setting: Setting, level: float, period: float, seconds: float
) -> Band | None:
    shape = board.shape(setting)
    sharp = shape.delay < period / _POINTS_PER_PERIOD[0] and period > min(shape.highpass) / 2
    per_period = _POINTS_PER_PERIOD[sharp]
    points = int(np.clip(per_period * seconds / period, 1000, 50_000))
    record = partial(
        drive, bench, board, setting, "square", 1 / period, seconds, points=points, level=level
    )
    driven = record()
    clutter = driven.hum.peak + noise_peak(shape)
    if np.ptp(driven.capture.volts) + 2 * clutter < _FAINT_SHARE * driven.capture.window.span / 2:
        driven = record(fill=1 / 4)
    capture, hum, poles = driven.capture, driven.hum, len(shape.highpass)

    fitted = _fitted(capture, period, shape, hum)
    if fitted is None or _misfit(fitted, capture, shape, hum):
        return None
    height = fitted.height.value
    check_gain(height / driven.peak, shape.gain)
    budget = partial(
        capture.budget, residual=fitted.residual, board=shape.noise_power, hum=hum, used=fitted.used
    )
    own, rate = scaled(budget(fitted.height), 1 / height), sum(1 / tau for tau in shape.highpass)
    if poles > 1:
        own = (*own, bounded("low-pass lag", _lag_error(shape)))
    # An edge that no filter has slowed lies somewhere between two samples, and so does its area.
    timing = bounded("edge timing", rate * max(capture.interval - shape.delay, 0.0) / 2)
    corner = fitted.corner.value
    own, corner_budget = (*own, timing), (*budget(fitted.corner), *scaled([timing], corner))
    if total(own) > _VAGUE or total(corner_budget) > 5 * _VAGUE * corner:
        return None
    gain, trace = abs(height) / driven.peak, capture.trace("square wave")
    return Band(gain, own, driven.scale, corner, corner_budget, trace)


def _fitted(capture: Capture, period: float, shape: Shape, hum: Hum) -> SquareFit | None:
    """`None` if the unit's low-pass filter is so slow that its edges leave too little to fit.

    An edge is over when all but the slowest low-pass pole have died away; that one is fitted. A
    filter that proves slower than nominal may be so in any pole, so the fit allows for each.
    """
    wave = capture.interval, period / 2, capture.sign, capture.volts
    columns, excess = hum.columns(capture.times), 0.0
    for _ in range(_DELAY_ROUNDS):
        lag, delay = shape.lag + excess, shape.delay + excess
        blind = 1.5 * lag + 6 * (delay - shape.lag)
        if blind > _MOST_BLIND * period / 2:
            return None
        fitted = fit_square(*wave, len(shape.highpass), blind, lag, columns)
        if fitted.delay < _LATE * delay + capture.interval / 2:
            return fitted
        excess = fitted.delay - shape.delay
    return None


def _lag_error(shape: Shape) -> float:
    """In one cycle, a second pole leaves the filter's tail hard to tell from droop."""
    return 0.3 * shape.lag * sum(1 / tau for tau in shape.highpass) * (len(shape.highpass) > 1)


def _level(shape: Shape) -> float:
    """The share of the swing that leaves room for an edge, which adds the droop before it."""
    half = _timing(shape, shape.swing / 2)[0] / 2
    return _EDGE_SHARE / (2 - math.exp(-sum(half / tau for tau in shape.highpass)))


def _timing(shape: Shape, height: float) -> tuple[float, float]:
    """The period, and the shortest record in which noise leaves τ within its goal.

    Noise shows in the slope of each half cycle, so long half cycles are best, up to about τ.
    """
    tau = 1 / (2 * math.pi * shape.highpass_corner)
    for_droop = _PERIOD_TAUS * len(shape.highpass) ** 2 * tau
    shortest = min(max(for_droop, _PERIOD_DELAYS * shape.delay, 0.005), 0.9 * LONGEST_S)
    for seconds in 1.1 * shortest * 1.2 ** np.arange(50):
        period = max(min(seconds / 1.1, _LONGEST_PERIOD_TAUS * tau), shortest)
        density = abs(shape.gain) * math.sqrt(shape.noise.power(np.array([2 / period]))[0])
        # A slope over a half cycle has √24·τ/period times a mean's noise, and the fit's other
        # terms add a fifth to that. Long half cycles end at 3.5 times a mean's.
        slope_factor, floor_factor = 6 * tau / period, 3.5
        noise = density / (height * math.sqrt(seconds)) * math.hypot(slope_factor, floor_factor)
        if seconds > 0.03 and (noise < _NOISE_GOAL or seconds > 10):
            break
    return float(period), float(seconds)


def _clear_of(hum: Hum, period: float, seconds: float) -> tuple[float, float]:
    """The nearest longer period, and record, at which the wave can be told from the mains."""
    while True:
        for stretch in 1.06 ** np.arange(6):
            longer = float(f"{period * stretch:.3g}")
            length = max(seconds, 1.1 * longer)
            if hum.separation(1 / longer) * length > 1:
                return longer, length
        seconds *= 1.3


def _misfit(fitted: SquareFit, capture: Capture, shape: Shape, hum: Hum) -> bool:
    """Whether the residual has a pattern that neither noise nor the scope explains."""
    residual = fitted.residual
    length = max(len(residual) // _BLOCKS, 1)
    blocks = residual[: len(residual) // length * length].reshape(-1, length).mean(axis=1)
    band = 1 / (2 * length * capture.interval) + shape.noise.corner * math.log(len(blocks))
    own = abs(shape.gain) * shape.noise.white * math.sqrt(band)
    noise = max(own, residual.std() / math.sqrt(length))
    from_scope = 4 * capture.calibration.linearity + capture.step / math.sqrt(12)
    return bool(blocks.std() > 3 * noise + from_scope + _HUM_LEFT * hum.peak)
