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

from benchlab.analysis.hum import Hum, without_hum
from benchlab.analysis.linear import Estimate
from benchlab.analysis.pulse import PulseFit, fit_pulse, quiet_columns
from benchlab.boards.stimuli import PULSE_HEIGHT, PULSE_WIDTH
from benchlab.drivers.links.link import Lost
from benchlab.measure import meter, source
from benchlab.measure.budget import bounded, scaled
from benchlab.measure.headroom import no_room, room_at_rest, usable_swing
from benchlab.measure.limits import limit_of
from benchlab.measure.mains import hum_at_output
from benchlab.measure.outcomes import (
    Inconclusive,
    check_response,
    repeated_if_lost,
)
from benchlab.measure.reading import measured
from benchlab.measure.settle import disturbed, headroom, settle
from benchlab.measure.state import shared
from benchlab.quantities.units import format_quantity
from benchlab.values import Reading, Setting, Term, Trace

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape
    from benchlab.measure.state import Rest

_READINGS = 240
_FIRED_AT = 0.45  # of the record, so that the baseline and the tail are about as long
_LATEST_FIRE = 0.2  # of the record after that: later, the host was held up
_PACE_ERROR = 0.012  # of the meter's readings, on a busy host
_FIT_ERROR = 0.003  # of the tail: the most that its curvature differs from the fit's
_LEVEL = 0.9  # of the usable swing
_SHARES = (1, 1 / 4, 1 / 16)  # of the pulse, tried in turn while the output clips
_FOLLOWED_READINGS = 5  # in the tail's time constant, with the filter's delay taken off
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
    return measured("undershoot", bench, board, setting, _undershoot)


def recovery_slope(bench: Bench, board: Board, setting: Setting) -> Reading:
    """How fast the output returns toward its baseline after a pulse, referred to the input."""
    return measured("recovery_slope", bench, board, setting, _recovery_slope)


def _undershoot(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    found = _pulses(bench, board, setting, effort)
    last = found[-1]
    value, noise = _mean(found, lambda fitted: fitted.undershoot)
    rate = sum(1 / tau for tau in last.shape.highpass)
    height = replace(last.noise(last.fit.height), source="pulse height")
    budget = (
        noise,
        *scaled([height], value / last.fit.height.value / len(found) ** 0.5),
        bounded("timing", value * rate * (_PACE_ERROR * last.width + 3 * last.shape.delay)),
        bounded("fit", value * _FIT_ERROR),
    )
    return Reading(value, "V", budget, note=last.note, traces=last.traces())


def _recovery_slope(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    found = _pulses(bench, board, setting, effort)
    value, noise = _mean(found, lambda fitted: fitted.slope)
    # The slope is a mean over the rest of the record, in which it has eased a little.
    rate = sum(1 / tau for tau in found[-1].shape.highpass)
    eased = min(rate * float(np.ptp(found[-1].burst.times)) / 4, 0.1)
    return Reading(value, "V/s", (noise, bounded("fit", value * eased)), note=found[-1].note)


@shared
def _pulses(bench: Bench, board: Board, setting: Setting, effort: int) -> list[Pulse]:
    """Enough pulses, from rest, for the undershoot's limit. A longer record would only add drift.

    They alternate in sign, so that the baseline's curvature and their own tails cancel.
    """
    shape, height = board.shape(setting), setting.get("pulse_height", PULSE_HEIGHT)
    nplc, hum = _nplc(shape, setting), hum_at_output(bench, board, setting)

    def signal_for(swing: float) -> source.Source:
        return source.differential(
            bench, board, setting, min(height, _LEVEL * swing / abs(shape.gain))
        )

    def settled(signal: source.Source) -> Rest:
        return settle(bench, board, setting, replace(signal.hookup, probe=board.probe(setting)))

    signal = signal_for(usable_swing(shape, hum, None))
    rest = settled(signal)
    for share in _SHARES:
        smaller = signal_for(share * usable_swing(shape, hum, rest))
        if share < 1 or smaller.hookup != signal.hookup:
            settled(smaller)
        signal = smaller
        if first := _pulse(bench, shape, setting, signal, hum, nplc, 1):
            break
    else:
        raise no_room(shape, hum, room_at_rest(shape, rest))
    noise = _mean([first], lambda fitted: fitted.undershoot)[1]
    count = (
        min(math.ceil((noise.u / _goal(bench, board, setting)) ** 2) or 1, _MOST_PULSES) * effort
    )
    if count > 1 or shape.tau > 1:
        count += count % 2
    more = (_pulse(bench, shape, setting, signal, hum, nplc, (-1) ** n) for n in range(1, count))
    return [first, *filter(None, more)]


def _nplc(shape: Shape, setting: Setting) -> float:
    width = setting.get("pulse_width", PULSE_WIDTH)
    apertures = (meter.QUICK_NPLC, 1.0)
    nplc = next((n for n in apertures if _READINGS * n * meter.CYCLE_S > 4 * width), 10.0)
    interval = nplc * meter.CYCLE_S
    if not 10 < width / interval < _READINGS / 4:
        raise Inconclusive("the meter cannot follow a pulse of this width")
    if width - 10 * shape.delay < 8 * interval:
        raise Inconclusive("the board's low-pass filter leaves this pulse no flat top to measure")
    if (
        sum(1 / tau for tau in shape.highpass) * (_FOLLOWED_READINGS * interval + 8 * shape.delay)
        > 1
    ):
        raise Inconclusive("the undershoot dies away too quickly for the meter to follow")
    return nplc


def _goal(bench: Bench, board: Board, setting: Setting) -> float:
    limit = limit_of(bench, board, "undershoot", setting)
    if not (limit.high and limit.nominal and limit.high > limit.nominal):
        return math.inf
    return _GOAL * (limit.high - limit.nominal)


def _mean(found: list[Pulse], pick: Callable[[PulseFit], Estimate]) -> tuple[float, Term]:
    last = found[-1]
    (noise,) = scaled([last.noise(pick(last.fit))], last.referred / len(found) ** 0.5)
    return float(np.mean([pick(one.fit).value * one.referred for one in found])), noise


def _pulse(
    bench: Bench,
    shape: Shape,
    setting: Setting,
    signal: source.Source,
    hum: Hum,
    nplc: float,
    way: int,
) -> Pulse | None:
    """`None` if it clips. A gain too high for the whole pulse gets a smaller one."""
    height = setting.get("pulse_height", PULSE_HEIGHT)
    width = setting.get("pulse_width", PULSE_WIDTH)
    bench.generator.pulse(way * signal.peak, width)
    disturbed(bench)
    burst, early, late = repeated_if_lost(lambda: _fired(bench, nplc, width))
    if headroom(shape, burst.volts) < 0:
        return None
    quiet, used = quiet_columns(burst.times, early, late + 8 * shape.delay, shape.highpass)
    hum = hum.times(np.sinc(hum.frequencies * burst.aperture)).above(burst.own_noise / 3)
    volts = without_hum(burst.times, burst.volts, hum, quiet, used, meter.CLOCK_ERROR)[0]
    burst = replace(burst, volts=volts)
    fitted = fit_pulse(burst.times, volts, width, shape.highpass, shape.delay, shape.lag)
    given = signal.peak * signal.transfer
    if fitted is None:
        check_response(float(np.ptp(volts)) / 10, shape.gain * given)
        raise Inconclusive("the pulse's edges could not be found in the record")
    check_response(fitted.height.value, shape.gain * given)
    note = f"scaled from a pulse of {format_quantity(given, 'V', 2)}, as the whole one would clip"
    return Pulse(burst, fitted, shape, height, width, note if given < 0.9 * height else "")


def _fired(bench: Bench, nplc: float, width: float) -> tuple[meter.Burst, float, float]:
    """A burst with one pulse in it, and the times between which that pulse lies."""
    moments: list[float] = []

    def fire() -> None:
        bench.clock.sleep(_FIRED_AT * _READINGS * nplc * meter.CYCLE_S * 5 / 6)  # at 60 Hz too
        moments.append(bench.clock.now())
        bench.generator.fire()
        moments.append(bench.clock.now())

    burst = meter.read(bench, _READINGS, nplc, meanwhile=fire)
    length = float(np.ptp(burst.times))
    margin = meter.CLOCK_ERROR * length + burst.interval
    early, late = moments[-2] - margin, moments[-1] + width + margin
    if moments[-1] - burst.times[0] > (_FIRED_AT + _LATEST_FIRE) * length:
        raise Lost("The pulse was held up until too late in the meter's record.")
    return burst, early, min(late, burst.times[-10])
