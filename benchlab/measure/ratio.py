"""Gain at DC, as the ratio of two steps that the meter reads: at the output, and at the source.

Neither the generator's level nor the attenuator's ratio has to be known, and offsets cancel.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.linear import fit
from benchlab.boards.parts.fixture import LEADS, SOURCE_PROBE, Drive
from benchlab.errors import BenchError, Lacking
from benchlab.measure import clipping, meter, source
from benchlab.measure.budget import bounded, combined, scaled, total
from benchlab.measure.headroom import usable_swing
from benchlab.measure.limits import limit_of
from benchlab.measure.mains import hum_at_output
from benchlab.measure.outcomes import (
    SATURATED,
    Unmeasurable,
    check_gain,
    number,
)
from benchlab.measure.settle import disturbed, saturated
from benchlab.measure.state import shared
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.analysis.propagation import Spectrum
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_LEVEL = 0.9  # of the output's swing
_SHARES = (1, 1 / 12, 1 / 150, 1 / 2000)  # of that, for a board with too much gain
_SMALLEST = 2e-3  # V; below this the attenuator is known better than the meter reads
_READINGS = 12  # of each level: enough to know a high gain to a tenth of its tolerance
_SETTLED = 14.0  # τ, which leaves a part in a million
_WANDER = 1e-5  # assumed: of the generator's level, between one reading and the next
_SHORTED_SHARE = 0.005  # of the source's level: too little of it is left to take a ratio to
_LOAD_ERROR = 0.03  # of the scope's input resistance


@dataclass(frozen=True)
class _Step:
    volts: float
    own: tuple[Term, ...]
    meter_gain: Term  # relative
    range: float


def suits(bench: Bench, board: Board, setting: Setting) -> bool:
    shape = board.shape(setting)
    readable = _LEVEL * shape.swing / abs(shape.gain) >= _SMALLEST
    reached = "dmm" in bench.file.entries and bench.wiring.reaches(SOURCE_PROBE)
    return readable and reached and not shape.highpass


def dc_gain(bench: Bench, board: Board, setting: Setting, drive: Drive, effort: int) -> Reading:
    """The size of a gain that should be the board's nominal one."""
    nominal = board.shape(setting).gain
    limit = limit_of(bench, board, "gain", setting)

    def take(share: float) -> Reading:
        reading = ratio(bench, board, setting, drive, nominal, effort, share)
        check_gain(number(reading), nominal)
        return replace(reading, value=abs(number(reading)))

    def as_expected(reading: Reading) -> bool:
        return clipping.within(number(reading), limit, abs(nominal), clipping.USUAL_GAIN_ERROR)

    def alike(first: Reading, second: Reading) -> bool:
        return clipping.agree(number(first), number(second), total((*first.budget, *second.budget)))

    return clipping.unclipped(bench, board, setting, take, as_expected, alike)


@shared
def ratio(
    bench: Bench,
    board: Board,
    setting: Setting,
    drive: Drive,
    expected: float,
    effort: int,
    share: float = 1.0,
) -> Reading:
    """The signed gain from the fixture's source node. `expected` only picks the meter's range."""
    if not bench.wiring.reaches(SOURCE_PROBE):
        raise Lacking("a fixture with a source_probe")
    shape = board.shape(setting)
    usual = share * _LEVEL * usable_swing(shape, hum_at_output(bench, board, setting), None)
    for smaller in _SHARES:
        signal = source.differential(bench, board, setting, smaller * usual / abs(shape.gain))
        signal = replace(signal, hookup=replace(signal.hookup, drive=drive))
        applied, outputs = _reverse(bench, board, setting, signal, expected, effort)
        if not any(saturated(shape, burst.volts) for burst in outputs):
            break
    else:
        raise Unmeasurable(SATURATED)
    cause, effect = _step(applied, np.zeros_like), _step(outputs, shape.noise_power)
    _check_source(bench, signal, cause.volts / 2)
    # The scope shares the probe bus, and loads the source only while that is being read.
    load = signal.resistance / bench.scope.datasheet.resistance
    value = effect.volts / (cause.volts * (1 + load))
    relative = [
        *scaled(cause.own, 1 / cause.volts),
        bounded("loading", load * _LOAD_ERROR),
        bounded("generator", _WANDER),
        *([cause.meter_gain, effect.meter_gain] if cause.range != effect.range else []),
    ]
    budget = combined(*scaled(effect.own, 1 / cause.volts), *scaled(relative, value))
    return Reading(value, "V/V", budget)


def _check_source(bench: Bench, signal: source.Source, peak: float) -> None:
    """A source that is low on one lead, and right on another, is being loaded by the board."""
    meant = signal.peak * signal.transfer
    if 0.5 < peak / meant < 2:
        return
    others = (lead for lead in LEADS if lead != signal.hookup.drive)
    if peak > meant or not any(0.5 < _source_on(bench, signal, one) / meant < 2 for one in others):
        raise BenchError(
            f"The fixture's source node moves by {2 * peak:.3g} V where the generator should "
            f"move it by {2 * meant:.3g} V; `benchlab doctor` checks it."
        )
    if peak < _SHORTED_SHARE * meant:
        raise Unmeasurable("the board shorts its input")


def _source_on(bench: Bench, signal: source.Source, lead: Drive) -> float:
    bench.connect(replace(signal.hookup, drive=lead, probe=SOURCE_PROBE))
    bench.generator.dc(signal.peak)
    burst = meter.read(bench, _READINGS, expected=signal.peak * signal.transfer)
    bench.generator.dc(0.0)
    return float(burst.volts.mean())


def _reverse(
    bench: Bench,
    board: Board,
    setting: Setting,
    signal: source.Source,
    expected: float,
    effort: int,
) -> tuple[list[meter.Burst], list[meter.Burst]]:
    """The source and the output, with the generator at its positive and then its negative peak."""
    peak, probe = signal.peak * signal.transfer, board.probe(setting)
    sizes = {SOURCE_PROBE: peak, probe: abs(expected) * peak + 0.02}
    bursts: dict[int, list[meter.Burst]] = {SOURCE_PROBE: [], probe: []}
    disturbed(bench)
    bench.generator.dc(0.0)
    bench.select(setting)
    for sign, order in ((1, (SOURCE_PROBE, probe)), (-1, (probe, SOURCE_PROBE))):
        bench.connect(replace(signal.hookup, probe=order[0]))
        bench.generator.dc(sign * signal.peak)
        for node in order:
            bench.connect(replace(signal.hookup, probe=node))
            bench.clock.sleep(_SETTLED * board.shape(setting).tau if node == probe else 0.0)
            bursts[node].append(meter.read(bench, _READINGS * effort, expected=sizes[node]))
    bench.generator.dc(0.0)
    return bursts[SOURCE_PROBE], bursts[probe]


def _step(bursts: list[meter.Burst], spectrum: Spectrum) -> _Step:
    means, own = [], []
    for burst in bursts:
        fitted = fit([np.ones(len(burst.volts))], burst.volts)
        means.append(float(fitted.coefficients[0]))
        own.append(burst.noise(fitted.weights[0], fitted.residual, spectrum))
    coarser = max(bursts, key=lambda burst: burst.range.range)
    if math.isclose(*(burst.range.range for burst in bursts)):
        own.append(bounded("meter linearity", coarser.range.of_range * coarser.range.range))
    else:
        own += [burst.zero_error() for burst in bursts]
    return _Step(means[0] - means[1], combined(*own), coarser.gain_error(1.0), coarser.range.range)
