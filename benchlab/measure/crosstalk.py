"""How much of one channel's signal appears in another, whose input is on the reference."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.measure import generator, source
from benchlab.measure.budget import DECIBELS, combined, scaled
from benchlab.measure.feedthrough import feedthrough
from benchlab.measure.floor import size_or_bound
from benchlab.measure.headroom import usable_swing
from benchlab.measure.mains import hum_at_output
from benchlab.measure.outcomes import number
from benchlab.measure.reading import measured
from benchlab.values import Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_LEVEL = 0.9  # of the driven channel's usable swing
_EFFORT = 4  # times a tone's usual length, since the result is near the noise


def crosstalk(bench: Bench, board: Board, case: Setting) -> Reading:
    """The signal at the input of `case.channel` against that of `case.aggressor`, dB."""
    return measured("crosstalk", bench, board, case, _crosstalk)


def _crosstalk(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    shape, setting = board.shape(case), case.without("aggressor", "frequency")
    swing = usable_swing(shape, hum_at_output(bench, board, setting), None)
    signal = source.differential(bench, board, case, _LEVEL * swing / abs(shape.gain))
    peak, amplitude_error = generator.by_datasheet(bench, signal.peak)
    hookup, span = replace(signal.hookup, probe=board.probe(case)), shape.swing / 30
    found = feedthrough(
        bench, board, case, setting, hookup, peak, effort=_EFFORT * effort, span=span
    )
    size = size_or_bound(found.volts, "V", found.floor)
    relative = amplitude_error, found.capture.calibration.gain_error, *found.relative
    return replace(
        size,
        value=DECIBELS * math.log(number(size) / (peak * signal.transfer)),
        unit="dB",
        budget=scaled(combined(*scaled(size.budget, 1 / number(size)), *relative), DECIBELS),
        note="; ".join(filter(None, [size.note, found.note])),
        traces=(found.capture.trace("crosstalk"),),
    )
