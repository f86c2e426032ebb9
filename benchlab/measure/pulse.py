"""Undershoot after a pulse, read by the meter.

The undershoot is under 2 % of the pulse. Eight bits cannot resolve it, and a scope zoomed in on
the baseline would still be recovering from the pulse itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.linear import Estimate
from benchlab.analysis.pulse import PulseFit, fit_pulse
from benchlab.boards.stimuli import PULSE_HEIGHT, PULSE_WIDTH
from benchlab.measure import meter, source
from benchlab.measure.reading import (
    NO_RESPONSE,
    SATURATED,
    Unmeasurable,
    bounded,
    check_response,
    measured,
    remembered,
    scaled,
)
from benchlab.measure.settle import clips_unseen, saturated, settle
from benchlab.quantities.units import format_quantity
from benchlab.values import Reading, Setting, Term, Trace

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape

_READINGS = 240
_MOST_PULSES = 16  # at the first effort
_GOAL = 0.08  # of the undershoot's limit from its nominal, as a standard uncertainty


@dataclass(frozen=True, eq=False)
class Pulse:
    burst: meter.Burst
    fit: PulseFit
    shape: Shape
    height: float  # that the case asks for, V at the input
    width: float
    note: str

    @property
    def referred(self) -> float:
        """From output volts to the input's. By ratio, no gain or amplitude has to be known."""
        return self.height / abs(self.fit.height.value)

    def noise(self, estimate: Estimate) -> Term:
        return self.burst.noise(estimate.weights, self.fit.residual, self.shape.noise_power)

    def traces(self) -> tuple[Trace, Trace]:
        burst, fitted = self.burst, self.fit
        times = burst.times - fitted.start
        volts = (burst.volts - fitted.baseline) * self.referred * np.sign(fitted.height.value)
        shown, tail = (
            times > -self.width,
            times > self.width + 8 * self.shape.delay + burst.interval,
        )
        return Trace("pulse", times[shown], volts[shown]), Trace("tail", times[tail], volts[tail])


def undershoot(bench: Bench, board: Board, setting: Setting) -> Reading:
    """How far the output goes past its baseline after a pulse, referred to the input.

    The pulse is 1 mV for 60 ms, unless `setting` names a `pulse_height` or a `pulse_width`.
    """

    def take(effort: int) -> Reading:
        found = pulses(bench, board, setting, effort)
        last = found[-1]
        value, noise = _mean(found, lambda fitted: fitted.undershoot)
        rate = sum(1 / tau for tau in last.shape.highpass)
        height = replace(last.noise(last.fit.height), source="pulse height")
        budget = (
            noise,
            *scaled([height], value / last.fit.height.value / len(found) ** 0.5),
            bounded("timing", value * rate * (last.burst.interval / 2 + 3 * last.shape.delay)),
            bounded("fit", value * 0.005),
        )
        return Reading(value, "V", budget, note=last.note, traces=last.traces())

    return measured("V", setting, take)


def recovery_slope(bench: Bench, board: Board, setting: Setting) -> Reading:
    """How fast the output returns toward its baseline after a pulse, referred to the input."""

    def take(effort: int) -> Reading:
        found = pulses(bench, board, setting, effort)
        value, noise = _mean(found, lambda fitted: fitted.slope)
        # The slope is a mean over the rest of the record, in which it has eased a little.
        rate = sum(1 / tau for tau in found[-1].shape.highpass)
        eased = min(rate * float(np.ptp(found[-1].burst.times)) / 4, 0.1)
        return Reading(value, "V/s", (noise, bounded("fit", value * eased)), note=found[-1].note)

    return measured("V/s", setting, take)


@remembered
def pulses(bench: Bench, board: Board, setting: Setting, effort: int) -> list[Pulse]:
    """Enough pulses, from rest, for the undershoot's limit. A longer record would only add drift.

    They alternate in sign, so that the baseline's curvature and their own tails cancel.
    """
    shape, height = board.shape(setting), setting.get("pulse_height", PULSE_HEIGHT)
    signal = source.differential(board, setting, min(height, shape.swing / abs(shape.gain)))
    settle(bench, board, setting, replace(signal.hookup, probe=board.probe(setting)))
    if clips_unseen(bench, board, setting, abs(shape.gain) * signal.peak * signal.transfer):
        raise Unmeasurable(SATURATED)
    found = [_pulse(bench, shape, setting, signal, 1)]
    noise = _mean(found, lambda fitted: fitted.undershoot)[1]
    count = min(math.ceil((noise.u / _goal(board, setting)) ** 2) or 1, _MOST_PULSES) * effort
    if count > 1 or shape.tau > 1:
        count += count % 2
    return found + [_pulse(bench, shape, setting, signal, (-1) ** n) for n in range(1, count)]


def _goal(board: Board, setting: Setting) -> float:
    limit = board.limit("undershoot", setting) if board.has_limit("undershoot", setting) else None
    if not (limit and limit.high and limit.nominal and limit.high > limit.nominal):
        return math.inf
    return _GOAL * (limit.high - limit.nominal)


def _mean(found: list[Pulse], pick: Callable[[PulseFit], Estimate]) -> tuple[float, Term]:
    last = found[-1]
    (noise,) = scaled([last.noise(pick(last.fit))], last.referred / len(found) ** 0.5)
    return float(np.mean([pick(one.fit).value * one.referred for one in found])), noise


def _pulse(bench: Bench, shape: Shape, setting: Setting, signal: source.Source, way: int) -> Pulse:
    """A gain too high for the pulse asked for gets a smaller one, as the ratio allows."""
    height = setting.get("pulse_height", PULSE_HEIGHT)
    width = setting.get("pulse_width", PULSE_WIDTH)
    nplc = next((n for n in (meter.QUICK, 1.0) if _READINGS * n * meter.CYCLE > 4 * width), 10.0)
    if not 10 < width / (nplc * meter.CYCLE) < _READINGS / 4:
        raise Unmeasurable("the meter cannot follow a pulse of this width")
    bench.generator.pulse(way * signal.peak, width)

    def fire() -> None:
        bench.clock.sleep(0.45 * _READINGS * nplc * meter.CYCLE)
        bench.generator.fire()

    burst = meter.read(bench, _READINGS, nplc, meanwhile=fire)
    if saturated(shape, burst.volts):
        raise Unmeasurable(SATURATED)
    fitted = fit_pulse(burst.times, burst.volts, width, shape.highpass, shape.delay)
    given = signal.peak * signal.transfer
    if fitted is None:
        raise Unmeasurable(NO_RESPONSE)
    check_response(fitted.height.value, shape.gain * given)
    note = f"scaled from a pulse of {format_quantity(given, 'V', 2)}, as the whole one would clip"
    return Pulse(burst, fitted, shape, height, width, note if given < 0.9 * height else "")
