"""Recovery from a step of DC, while deblocking."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.linear import fit_approach
from benchlab.boards.stimuli import DC_INPUT, RECOVERY_BAND
from benchlab.drivers.links.link import Lost
from benchlab.measure import meter, source
from benchlab.measure.budget import bounded
from benchlab.measure.headroom import noise_peak
from benchlab.measure.level import time_constant
from benchlab.measure.limits import limit_of
from benchlab.measure.mains import survey
from benchlab.measure.outcomes import (
    NO_RESPONSE,
    Inconclusive,
    Unmeasurable,
)
from benchlab.measure.reading import measured
from benchlab.measure.settle import (
    SLEWING_S,
    at_test_point,
    disturbed,
    saturated,
    settle,
    watch_saturation,
)
from benchlab.measure.state import state_of
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape

_WATCH = 1.5  # times the limit
_SLOWEST_STEP = 0.25  # s
_LONGEST_GAP = 2.0  # s between readings; a meter on RS-232 needs most of it

_Recovery = tuple[float, tuple[Term, ...], meter.Burst]


def recovery_time(bench: Bench, board: Board, setting: Setting) -> Reading:
    """From 50 mV on the − input until the output stays within 0.1 V of its final level."""
    return measured("recovery_time", bench, board, setting, _recovery_time)


def _recovery_time(bench: Bench, board: Board, setting: Setting, _: int) -> Reading:
    deblock = board.deblock(setting)
    if abs(board.shape(deblock).gain) * DC_INPUT <= RECOVERY_BAND:
        raise Inconclusive("the gain is too low for the step to disturb the output")
    shape, hum = at_test_point(board.shape(deblock)), survey(bench, board).hum
    # An approach that is over within a few readings cannot be fitted.
    known = time_constant(bench, board, deblock) if shape.tau > 2 * meter.CYCLE_S else None
    hookup, volts = source.dc_on_minus(bench, board, setting, DC_INPUT)
    settle(bench, board, deblock, hookup)
    now, began = state_of(bench).board, bench.clock.now()
    disturbed(bench)
    now.dc_input = source.dc_between_inputs(hookup, volts)
    limit = limit_of(bench, board, "recovery_time", setting).high or 10 * shape.tau
    try:
        if known:
            value, budget, burst = _by_fit(bench, shape, volts, *known)
        else:
            quick = abs(shape.gain) * hum.peak + noise_peak(shape) < RECOVERY_BAND / 4
            value, budget, burst = _by_watching(bench, shape, volts, _WATCH * limit + 0.2, quick)
    finally:
        now.charges.append(((began + bench.clock.now()) / 2, now.dc_input - hookup.offset))
    sheet = bench.generator.datasheet
    step = bounded("generator", (sheet.offset_error + sheet.offset_floor / volts) * value)
    return Reading(value, "s", (step, *budget), traces=(burst.trace("recovery"),))


def _step(bench: Bench, volts: float) -> float:
    """Step the generator, and return the time at which it did."""
    asked = bench.clock.now()
    bench.generator.dc(volts)
    if (now := bench.clock.now()) - asked > _SLOWEST_STEP:
        raise Lost("The generator took too long over a step for the recovery to be timed.")
    return now


def _by_fit(bench: Bench, shape: Shape, step: float, tau: float, doubt: float) -> _Recovery:
    """The meter sees the output leave the rail, and the rest of its approach is fitted."""
    asked = bench.clock.now()
    began = _step(bench, step)
    *railed, _ = watch_saturation(bench, shape, SLEWING_S)
    count = int(np.clip(3 * tau / meter.CYCLE_S, 8, meter.MOST_READINGS))
    started = bench.clock.now()
    burst = meter.read(bench, count, expected=shape.rails[1])
    left = abs(fit_approach(burst.times, burst.volts, tau).coefficients[1])
    tail = tau * math.log(max(left, 1e-9) / RECOVERY_BAND)
    gap = burst.times[0] - (railed[-1].times[-1] if railed else began)
    if tail < tau and gap > _LONGEST_GAP + 0.05 * (burst.times[0] - began):
        raise Lost("The dmm was held up, and missed the board's recovery.")
    if (value := float(burst.times[0] - began + tail)) <= 0:
        raise Unmeasurable(NO_RESPONSE)
    # Each instrument acted at some time between its command and its reply.
    timing = bounded("timing", math.hypot(began - asked, burst.times[0] - started))
    return value, (Term("time constant", abs(tail) * doubt), timing), burst


def _by_watching(bench: Bench, shape: Shape, step: float, seconds: float, quick: bool) -> _Recovery:
    """Readings may be `quick` only where hum and noise are well inside the band."""
    apertures = (meter.QUICK_NPLC, 1.0, 10.0) if quick else (1.0, 10.0)
    counts = {
        nplc: round(1.2 * seconds / (nplc * meter.CYCLE_S)) for nplc in apertures
    }  # 60 Hz too
    nplc = next((nplc for nplc, count in counts.items() if count <= meter.MOST_READINGS), 10.0)
    count = min(counts[nplc], meter.MOST_READINGS)

    stepped: list[float] = []
    burst = meter.read(
        bench, count, nplc, shape.rails[1], lambda: stepped.append(_step(bench, step))
    )
    if stepped[-1] - burst.times[0] > _SLOWEST_STEP:
        raise Lost("The step was held up until too late in the meter's record.")
    end = burst.volts[-len(burst.volts) // 10 :]
    halves = [half.mean() for half in np.array_split(end, 2)]
    if saturated(shape, end) or abs(halves[1] - halves[0]) > RECOVERY_BAND / 2:
        raise Unmeasurable(f"not recovered after {seconds:.2g} s")
    if np.ptp(end) > RECOVERY_BAND:
        raise Inconclusive("noise and hum at the output are too large to show when it recovers")
    away = burst.times[abs(burst.volts - end.mean()) > RECOVERY_BAND]
    if not len(away):
        raise Unmeasurable(NO_RESPONSE)
    value = float(np.ptp(away)) + burst.interval
    return value, (bounded("timing", burst.interval + 0.02 * value),), burst
