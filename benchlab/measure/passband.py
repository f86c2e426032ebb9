"""The pass band, by the quickest method that holds, and the gain that the board reaches in it."""

from __future__ import annotations

import cmath
import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.measure import by_square, clipping
from benchlab.measure.band import Band
from benchlab.measure.budget import bounded, total
from benchlab.measure.by_sines import by_sines
from benchlab.measure.limits import limit_of
from benchlab.measure.outcomes import Inconclusive, NoNumber
from benchlab.measure.state import shared
from benchlab.measure.tone import tone

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.values import Setting

_FELL_BACK = "the square wave's response did not fit the circuit, so sines were used"
_CLIPPED = "a stage clipped, so a smaller signal was used"
_USUAL_CORNER_ERROR = 0.2  # of a good board that has no limit for it
_SLIGHT_LAG = 5e-4  # of the gain: a correction this small is not worth measuring
_OTHER_DELAY_ERROR = 0.07  # of the other low-pass poles' delay, which is taken as nominal
_LAG_MISFIT_NEPERS = 0.05


@shared
def passband(bench: Bench, board: Board, setting: Setting, effort: int) -> Band:
    """The gain here is the flat one, with the droop from both corners taken out."""
    shape = board.shape(setting)
    if bench.method == "textbook" or not by_square.suits(shape, effort):
        return by_sines(bench, board, setting, effort)

    def as_expected(band: Band | None) -> bool:
        gain, corner = (limit_of(bench, board, n, setting) for n in ("gain", "highpass_corner"))
        return band is not None and (
            clipping.within(
                band.gain * shape.midband, gain, abs(shape.gain), clipping.USUAL_GAIN_ERROR
            )
            and clipping.within(band.corner, corner, shape.highpass_corner, _USUAL_CORNER_ERROR)
        )

    def take(share: float) -> Band | None:
        return by_square.by_square(bench, board, setting, effort, share)

    found = None
    with suppress(Inconclusive):
        found = clipping.unclipped(bench, board, setting, take, as_expected, _alike)
    if found is None:
        return replace(by_sines(bench, board, setting, effort), note=_FELL_BACK)
    return (
        replace(found, note=_CLIPPED) if clipping.signal_share(bench, board, setting) < 1 else found
    )


def midband(bench: Bench, board: Board, setting: Setting, effort: int) -> Band:
    """With the gain that the board reaches, where a lag inside its high-pass loop lowers that."""
    shape, band = board.shape(setting), passband(bench, board, setting, effort)
    if not shape.loop_lag:
        return band
    lag = error = shape.loop_lag
    rate = 2 * math.pi * max(band.corner, 0.0)
    if lag * rate > _SLIGHT_LAG:
        lag, error = _loop_lag(bench, board, board.deblock(setting))
    own = (*band.own, bounded("op-amp's lag", error * rate))
    return replace(band, gain=band.gain / (1 + lag * rate), own=own)


@shared
def _loop_lag(bench: Bench, board: Board, setting: Setting) -> tuple[float, float]:
    """The lag and its largest error, from the phase that the other poles do not explain."""
    shape, band = board.shape(setting), passband(bench, board, setting, 1)
    poles = sorted(shape.lowpass, key=lambda pole: abs(pole * shape.loop_lag + 1))[1:]
    others = replace(shape, highpass=(), lowpass=tuple(poles))
    half_corner = 1 / (4 * math.pi * shape.loop_lag)  # low enough for the phase to be near linear
    frequency = float(f"{min(half_corner, others.lowpass_corner / 3):.2g}")
    unknown = shape.loop_lag, shape.loop_lag
    try:
        found = tone(bench, board, setting, frequency, 1)
    except NoNumber:
        return unknown
    rest = math.copysign(band.gain, shape.gain) * complex(others.response(frequency))
    lagging = rest / (1 - 1j * band.corner / frequency) / found.gain  # 1 + jω·lag
    if abs(lagging.real - 1) > _LAG_MISFIT_NEPERS + 4 * total(found.own) * abs(lagging):
        return unknown  # the other poles are not what they should be
    omega, stretch = 2 * math.pi * frequency, abs(lagging) ** 2
    error = math.hypot(_OTHER_DELAY_ERROR * others.delay, 2 * total(found.own) / omega) * stretch
    return max(math.tan(cmath.phase(lagging)) / omega, 0.0), error


def _alike(first: Band | None, second: Band | None) -> bool:
    if first is None or second is None:  # a signal too small to fit says nothing against a larger
        return second is None
    gain_error = total((*first.own, *second.own, *first.scale.values(), *second.scale.values()))
    corner_error = total((*first.corner_budget, *second.corner_budget))
    return clipping.agree(first.gain, second.gain, gain_error * first.gain) and clipping.agree(
        first.corner, second.corner, 2 * corner_error
    )
