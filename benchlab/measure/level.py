"""The level that the output is heading for: by fitting its approach, or by waiting."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis import propagation
from benchlab.analysis.linear import fit, fit_approach
from benchlab.boards.netlist.shape import SolvedShape
from benchlab.boards.shape import Density
from benchlab.errors import Lacking
from benchlab.measure import absorption, meter, source
from benchlab.measure.budget import bounded, combined, total
from benchlab.measure.headroom import TOO_MUCH_HUM
from benchlab.measure.limits import limit_of
from benchlab.measure.mains import hum_at_output
from benchlab.measure.outcomes import SATURATED, Inconclusive, NoNumber, Unmeasurable
from benchlab.measure.passband import passband
from benchlab.measure.settle import at_test_point, headroom, prepare, saturated, watch_saturation
from benchlab.measure.slow_noise import flicker_power
from benchlab.measure.state import OffsetSample, is_recorded, state_of
from benchlab.values import COVERAGE_FACTOR, Array, Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape

_GOAL_U_V = 0.011  # from noise, unless a limit needs less
_MAX_U_V = 0.013  # from noise: above this, benchlab takes a longer burst
_LEAST_TAIL_V = 0.002  # of absorption: waiting for less takes minutes, and noise hides the gain
_FINE_GOAL_V = 0.001  # standard: the 10 V range's zero is a twentieth of this
_COUNTS = (4, 6, 8, 11, 14, 18, 24, 32, 48, 64, 100)
_TEXTBOOK_WAIT_TAUS = 9.2  # which leaves 1 part in 10,000
_AVERAGED_TAUS = 4.0
_SLOW_NPLC = 10.0
_BURST_TIMING_S = 0.004  # the most that a burst's length is off

_Read = Callable[[int, float], meter.Burst]  # a count of readings, and their power-line cycles


@dataclass(frozen=True, eq=False)
class Level:
    volts: float
    own: tuple[Term, ...]  # what another level does not have in common with it
    burst: meter.Burst
    weights: Array  # of the burst's readings
    absorbed: float = 0.0  # V that were taken off for dielectric absorption

    @property
    def time(self) -> float:
        return float(self.burst.times.mean())

    def reading(self) -> Reading:
        budget = (*self.own, self.burst.gain_error(self.volts), self.burst.zero_error())
        return Reading(self.volts, "V", budget, traces=(self.burst.trace("approach"),))

    def less(self, earlier: Level) -> Reading:
        """The change, in which one range's zero and most of its gain error cancel."""
        change, both = self.volts - earlier.volts, (self, earlier)
        errors = [self.burst.gain_error(change)]
        if self.burst.range != earlier.burst.range:
            errors = [one.burst.gain_error(one.volts) for one in both]
            errors += [one.burst.zero_error() for one in both]
        budget = combined(*self.own, *earlier.own, *errors)
        return Reading(change, "V", budget, traces=(self.burst.trace("approach"),))


def level(
    bench: Bench,
    board: Board,
    setting: Setting,
    effort: int = 1,
    applied: float = 0.0,
    tail: float = 0.0,
) -> Level:
    """Where the DC test point is heading, with `applied` volts on the − input.

    The approach is fitted with the setting's measured τ. A board whose τ cannot be measured, or
    that does not follow it, is waited for. So is absorption, until it leaves no more than the
    method's own goal, or `tail` volts if that is more.
    """
    shape, hum = at_test_point(board.shape(setting)), hum_at_output(bench, board, setting)
    known = time_constant(bench, board, setting)
    hookup, volts = replace(board.hookup(setting), probe=board.probe(setting, dc=True)), 0.0
    if applied:
        hookup, volts = source.dc_on_minus(bench, board, setting, applied)
    rest = prepare(bench, board, setting, hookup, level=volts)
    goal = _goal(bench, board, setting)
    # A finer range has a smaller zero error, but a change of range takes time.
    read = partial(meter.read, bench, expected=abs(rest.test_point) if goal < _FINE_GOAL_V else 10)
    absorption.wait_for_tail(bench, shape, max(max(2 * goal, tail) / effort, _LEAST_TAIL_V))
    found = _by_fit(bench, shape, read, *known, goal, effort) if known else None
    found = found or _by_waiting(bench, shape, read, goal, effort)
    if headroom(shape, found.burst.volts) < hum.peak:  # whose crests would be cut off
        raise Inconclusive(TOO_MUCH_HUM)

    burst, offsets = found.burst, state_of(bench).offsets
    absorbed = absorption.largest_tail(bench, shape, found.time) / 2
    own = [
        *found.own,
        Term("mains hum", hum.effect(found.weights, burst.times, burst.aperture), random=True),
        bounded("dielectric absorption", absorbed),
        bounded("absorption after a move", absorption.tail_of_moves(bench, shape, found.time)),
    ]
    if shape.wander.white:
        quiet = replace(shape, noise=Density())
        slow = propagation.variance(
            found.weights, burst.interval, burst.aperture, quiet.noise_power
        )
        if hookup.drive == "none" and setting in board.settings:
            seconds, quick = len(burst.times) * burst.interval, max(total(own) ** 2 - slow, 0.0)
            sample = OffsetSample(found.time, found.volts - absorbed, quick, seconds)
            offsets.setdefault(board.offset_group(setting), []).append(sample)
        excess = slow * (flicker_power(shape, offsets.values()) - 1)
        own.append(Term("slow noise", math.sqrt(excess)))
    own = [term for term in own if term.u]
    return replace(found, volts=found.volts - absorbed, own=tuple(own), absorbed=absorbed)


def fits_approach(bench: Bench, board: Board, setting: Setting) -> bool:
    """The time constant is not worth two moves of a cable."""
    shape = board.shape(setting)
    if bench.wiring.by_hand and not is_recorded(bench, passband, board, setting, 1):
        return False
    one_pole = len(shape.highpass) == 1 and not isinstance(shape, SolvedShape)
    return one_pole and bench.method != "textbook"


def time_constant(bench: Bench, board: Board, setting: Setting) -> tuple[float, float] | None:
    """The setting's one τ and its relative standard uncertainty, if it can be had."""
    if not fits_approach(bench, board, setting):
        return None
    try:
        band = passband(bench, board, setting, 1)
    except (NoNumber, Lacking):
        return None
    error = total(band.corner_budget)
    return (
        (1 / (2 * math.pi * band.corner), error / band.corner) if band.corner > 10 * error else None
    )


def _goal(bench: Bench, board: Board, setting: Setting) -> float:
    """The standard uncertainty to aim for: a small part of every limit that the reading serves."""
    goals = [_GOAL_U_V]
    for name, case, parts in (("offset", setting, 4), ("offset_spread", Setting(), 3)):
        goals.append(abs(limit_of(bench, board, name, case).high or math.inf) / parts)
    return min(goals) / COVERAGE_FACTOR


def _variance(shape: Shape, count: int, nplc: float, tau: float | None = None) -> float:
    """What the board's noise leaves in the mean of a burst; or with `tau`, in its final level."""
    interval = nplc * meter.CYCLE_S
    times = np.arange(count, dtype=float) * interval
    weights = fit_approach(times, times, tau).weights[0] if tau else np.full(count, 1 / count)
    return propagation.variance(weights, interval, interval, shape.noise_power)


def _count(shape: Shape, tau: float | None, goal: float, effort: int) -> int:
    """The fewest readings that reach `goal`; or past which, with 1/f noise, more gain little."""
    earlier = math.inf
    for count in _COUNTS:
        variance = _variance(shape, count, 1.0, tau)
        if variance < goal**2 or variance > 0.85 * earlier:
            break
        earlier = variance
    return min(count * effort, meter.MOST_READINGS)


def _by_fit(
    bench: Bench, shape: Shape, read: _Read, tau: float, tau_error: float, goal: float, effort: int
) -> Level | None:
    count = _count(shape, tau, goal, effort)
    for last in (False, False, True):
        burst = read(count, 1.0)
        if saturated(shape, burst.volts):
            watch_saturation(bench, shape)
            continue
        fitted = fit_approach(burst.times, burst.volts, tau)
        final = fitted.combination([1.0])
        timing = _BURST_TIMING_S / (count * burst.interval) / math.sqrt(3)
        slower = tau * (1 + math.hypot(tau_error, timing))
        moved = abs(fit_approach(burst.times, burst.volts, slower).coefficients[0] - final.value)
        noise = burst.noise(final.weights, fitted.residual, shape.noise_power)
        if noise.u > 5 * goal + 0.01:  # the readings do not follow one exponential
            return None
        precise = COVERAGE_FACTOR * math.hypot(noise.u, moved) < _MAX_U_V
        if moved < goal / 2 and (precise or last):
            return Level(final.value, (noise, Term("time constant", moved)), burst, final.weights)
        # Far from its level still, or noisier than expected: wait, and look for longer.
        bench.clock.sleep(min(tau, count * burst.interval))
        count = min(3 * count, meter.MOST_READINGS)
    return None


def _by_waiting(bench: Bench, shape: Shape, read: _Read, goal: float, effort: int) -> Level:
    """Readings half way and at the end show whether the wait was long enough for this board."""
    count, nplc = _count(shape, None, goal, 1), 1.0
    pause = wait = _TEXTBOOK_WAIT_TAUS * shape.tau / 2
    # Noise that peaks near the corner averages out only over several τ.
    slow = round(_AVERAGED_TAUS * shape.tau / (_SLOW_NPLC * meter.CYCLE_S)) + 4
    slow = min(slow, meter.MOST_READINGS)
    if _variance(shape, count, nplc) > max(goal**2, 4 * _variance(shape, slow, _SLOW_NPLC)):
        count, nplc = slow, _SLOW_NPLC
        if bench.method == "fast":
            pause = max(wait - _AVERAGED_TAUS * shape.tau, 0.0)
    bench.clock.sleep(pause)
    earlier = read(count, nplc).volts.mean()
    count = min(count * effort, meter.MOST_READINGS)
    for _ in range(6):
        bench.clock.sleep(pause)
        burst = read(count, nplc)
        if saturated(shape, burst.volts):
            raise Unmeasurable(SATURATED)
        fitted = fit([np.ones(count)], burst.volts)
        mean = fitted.combination([1.0])
        noise = burst.noise(mean.weights, fitted.residual, shape.noise_power)
        if (moved := abs(mean.value - earlier)) < 5 * noise.u + 4 * goal:
            return Level(mean.value, (noise, bounded("settling", moved / 30)), burst, mean.weights)
        earlier, pause = mean.value, 1.5 * max(pause, wait)
    raise Inconclusive("the output did not settle in the time allowed")
