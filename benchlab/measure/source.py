"""The test signal: which attenuator to use, and the generator's true amplitude by the meter."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from benchlab.analysis.sine import fit_loosely_timed_sine
from benchlab.boards.parts.fixture import GENERATOR_PROBE, Hookup
from benchlab.errors import BenchError
from benchlab.measure import meter
from benchlab.measure.budget import bounded
from benchlab.measure.outcomes import (
    Inconclusive,
)
from benchlab.measure.state import calibration
from benchlab.values import Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

Wave = Literal["sine", "square"]

_SOURCE_OHMS = 50.0  # a generator's output resistance
_LARGEST_PEAK_V = 4.0  # an attenuator is chosen to put the generator in the decade below this
_CALIBRATION_HZ = 5.0  # which the meter can follow


@dataclass(frozen=True)
class Source:
    """`peak` volts at the generator, reaching the board through `hookup`."""

    hookup: Hookup
    peak: float
    transfer: float  # from the generator's open-circuit voltage to the board's input
    budget: tuple[Term, ...] = ()  # of `transfer`, relative
    resistance: float = _SOURCE_OHMS  # that the board is driven through


def differential(board: Board, setting: Setting, peak: float) -> Source:
    """About `peak` volts on the + input, or as much as the board may be given."""
    hookup, fixture = board.hookup(setting), board.fixture
    check_offset(board, hookup)
    peak = min(peak, 0.98 * (board.parts.max_input - abs(hookup.offset)))
    ratio = min((r for r in fixture.ratios if peak / r <= _LARGEST_PEAK_V), default=1.0)
    hookup = replace(hookup, drive="plus", ratio=ratio)
    level = float(f"{min(peak / ratio, _LARGEST_PEAK_V):.3g}")
    for attenuator in fixture.attenuator:
        if attenuator.ratio == ratio:
            transfer = attenuator.bottom / (attenuator.top + attenuator.bottom + _SOURCE_OHMS)
            error = bounded("attenuator", math.sqrt(2) * fixture.attenuator_tolerance)
            return Source(
                hookup, level, transfer, (error,), transfer * (attenuator.top + _SOURCE_OHMS)
            )
    return Source(hookup, level, 1.0)


def dc_on_minus(board: Board, setting: Setting, volts: float) -> tuple[Hookup, float]:
    """What puts `volts` on the − input and probes the DC test point, and the generator's level."""
    step = differential(board, setting, volts)
    hookup = replace(step.hookup, drive="minus", probe=board.probe(setting, dc=True))
    return hookup, volts / step.transfer


def dc_between_inputs(hookup: Hookup, level: float) -> float:
    """About what `hookup` puts there, with the generator at a steady `level`."""
    return hookup.offset + level * hookup.ratio * {"plus": 1, "minus": -1}.get(hookup.drive, 0)


def check_offset(board: Board, hookup: Hookup) -> None:
    """A standard may ask for an electrode offset that this board was never meant to take."""
    if abs(hookup.offset) >= board.parts.max_input:
        raise Inconclusive("the electrode offset is more than the board's max_input")


def by_datasheet(bench: Bench, peak: float) -> tuple[float, Term]:
    """The generator's peak as it was asked for, and its relative uncertainty."""
    sheet = bench.generator.datasheet
    return peak, bounded("generator", sheet.amplitude_error + sheet.amplitude_floor / (2 * peak))


@calibration
def by_meter(bench: Bench, wave: Wave, peak: float, offset: float = 0.0) -> tuple[float, Term]:
    """The generator's true peak, read while the wave is slow, and its relative uncertainty."""
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    if offset:  # which puts the generator on another of its ranges
        bench.generator.sine(_CALIBRATION_HZ, 2 * peak, offset)
    else:
        getattr(bench.generator, wave)(_CALIBRATION_HZ, 2 * peak)
    burst = meter.read(bench, 64, meter.QUICK_NPLC, expected=peak + abs(offset))
    if wave == "sine":
        fitted = fit_loosely_timed_sine(burst.times, burst.volts, _CALIBRATION_HZ, burst.aperture)
        true, scatter = fitted.amplitude.value, float(fitted.residual.std())
    else:
        low, high = np.quantile(burst.volts, [0.2, 0.8])
        true = (high - low) / 2
        scatter = float(np.median(np.minimum(abs(burst.volts - low), abs(burst.volts - high))))
    if abs(true - peak) > 5 * by_datasheet(bench, peak)[1].u * peak or scatter > 0.05 * peak:
        raise BenchError(
            f"The meter reads {true:.3g} V where the generator should give {peak:.3g} V; "
            "`benchlab doctor` checks the wiring."
        )
    errors = burst.gain_error(true).u, burst.zero_error().u, scatter / 5
    return float(true), Term("generator, by the meter", math.hypot(*errors) / true)
