"""The test signal: which attenuator to use, and how much really reaches the board."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis import propagation
from benchlab.analysis.linear import Estimate, fit
from benchlab.analysis.sine import clocked_frequency, fit_sine
from benchlab.bench.wiring.choices import usual_peak
from benchlab.boards.parts.cables import GENERATOR_OHMS
from benchlab.boards.parts.fixture import GENERATOR_CHANNEL, Hookup
from benchlab.errors import BenchError
from benchlab.measure import channels, generator
from benchlab.measure.budget import bounded
from benchlab.measure.outcomes import Inconclusive
from benchlab.values import Array, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.measure.generator import Wave
    from benchlab.measure.scope import Capture

# A ×10 probe divides by its resistors below about this frequency, and by its capacitors above.
_PROBE_CROSSOVER_HZ = 1.6e3
_COMPENSATION = 0.02  # assumed: what is left after trimming a square wave flat by eye
_MATCHED_BELOW_HZ, _CHANNEL_FLATNESS = 100e3, 0.003  # assumed: between two channels, up to 5 MHz
_AFTER_ATTENUATOR_F = 20e-12  # assumed: at most, with 15 cm of cable from there to the board
_LEAST_SEEN = 0.2  # of the generator's level: less is a wrong probe or a short, not a board's load


@dataclass(frozen=True)
class Source:
    """`peak` volts at the generator, reaching the board through `hookup`."""

    hookup: Hookup
    peak: float
    transfer: float  # from the generator's open-circuit voltage to the board's input
    budget: tuple[Term, ...] = ()  # of `transfer`, relative
    resistance: float = GENERATOR_OHMS  # that the board is driven through


def differential(
    bench: Bench,
    board: Board,
    setting: Setting,
    peak: float,
    *,
    exact: bool = False,
    plain: bool = False,
) -> Source:
    """About `peak` volts on the + input, or as much as the board may be given.

    `exact` and `plain` are as for `Wiring.ratio_for`.
    """
    hookup, wiring = board.hookup(setting), bench.wiring
    check_offset(board, hookup)
    peak = min(peak, 0.98 * (board.parts.max_input - abs(hookup.offset)))
    most = math.inf if exact else min(wiring.largest_peak(), channels.largest_peak(bench))
    # A stop band takes a larger signal than the pass band, but that is not worth a move.
    least = min(peak, usual_peak(board, setting)) if wiring.by_hand and not exact else peak
    ratio = wiring.ratio_for(least, exact=exact, plain=plain)
    hookup, level = (
        replace(hookup, drive="plus", ratio=ratio),
        float(f"{min(peak / ratio, most):.3g}"),
    )
    if not (divider := wiring.dividers.get(ratio)):
        return Source(hookup, level, 1.0)
    error = bounded("attenuator", math.sqrt(2) * divider.tolerance)
    return Source(hookup, level, divider.transfer, (error,), divider.resistance)


def dc_on_minus(bench: Bench, board: Board, setting: Setting, volts: float) -> tuple[Hookup, float]:
    """What puts `volts` on the − input and probes the DC test point, and the generator's level."""
    step = differential(bench, board, setting, volts, exact=True)
    hookup = replace(step.hookup, drive="minus", probe=board.probe(setting, dc=True))
    return hookup, volts / step.transfer


def dc_between_inputs(hookup: Hookup, level: float) -> float:
    """About what `hookup` puts there, with the generator at a steady `level`."""
    return hookup.offset + level * hookup.ratio * {"plus": 1, "minus": -1}.get(hookup.drive, 0)


def check_offset(board: Board, hookup: Hookup) -> None:
    """A standard may ask for an electrode offset that this board was never meant to take."""
    if abs(hookup.offset) >= board.parts.max_input:
        raise Inconclusive("the electrode offset is more than the board's max_input")


def calibrate(bench: Bench, wave: Wave, signal: Source, bias: float = 0.0) -> None:
    """Call this before the board is connected, since it may change the connection."""
    if channels.metered(bench):
        generator.by_meter(bench, wave, signal.peak, bias)


def true_peak(
    bench: Bench, wave: Wave, signal: Source, frequency: float, capture: Capture, bias: float = 0.0
) -> tuple[float, Term]:
    """The generator's open-circuit peak in `capture`, and its relative uncertainty.

    The scope sees it under the board's load. With no attenuator, that is what the board is given.
    """
    if channels.metered(bench):
        return generator.by_meter(bench, wave, signal.peak, bias)
    window = capture.drive_window
    known = channels.of_scale(bench, GENERATOR_CHANNEL, window.span)
    volts = known.corrected(capture.drive, window)
    size, scatter = _size(wave, capture, volts, frequency)
    if size.value < _LEAST_SEEN * signal.peak - bench.generator.datasheet.amplitude_floor:
        raise BenchError(
            f"The scope's channel {GENERATOR_CHANNEL} shows {size.value:.3g} V where the generator "
            f"should give {signal.peak:.3g} V; `benchlab doctor` checks the wiring."
        )
    bent = known.linearity * propagation.nonlinearity(size.weights, (volts - bias) / window.span)
    error = math.hypot(bent, scatter * float(np.linalg.norm(size.weights))) / size.value
    unloaded = signal.hookup.ratio / signal.transfer
    return size.value * unloaded, Term(
        "generator, by the scope", math.hypot(known.gain_error.u, error)
    )


def mismatch(bench: Bench, frequency: float) -> tuple[Term, ...]:
    """Relative: how the two paths to the scope's channels part as the frequency rises."""
    if channels.metered(bench):
        return ()
    probes = bench.file.settings.probes.count(10)
    trimmed = _COMPENSATION * frequency / math.hypot(frequency, _PROBE_CROSSOVER_HZ)
    divider = not bench.wiring.has_relays and bench.wiring.dividers.get(bench.wiring.present.ratio)
    lag = math.tau * frequency * divider.resistance * _AFTER_ATTENUATOR_F if divider else 0.0
    terms = (
        bounded("stray after the attenuator", lag),
        bounded("probes' compensation", trimmed * math.sqrt(probes)),
        bounded("scope flatness", _CHANNEL_FLATNESS * (frequency > _MATCHED_BELOW_HZ)),
    )
    return tuple(term for term in terms if term.u)


def _size(wave: Wave, capture: Capture, volts: Array, frequency: float) -> tuple[Estimate, float]:
    """The wave's peak, and the rms of what is left."""
    if wave == "sine":
        clocked = clocked_frequency(capture.times, volts, frequency)
        sine = fit_sine(capture.times, volts, clocked, capture.aperture)
        return sine.amplitude, float(sine.residual.std())
    sign = capture.sign
    flat = (sign == np.roll(sign, 1)) & (sign == np.roll(sign, -1))  # no edge is in these samples
    square = fit([sign * flat, flat * 1.0], volts * flat)
    return square.combination([1.0]), float(square.residual.std())
