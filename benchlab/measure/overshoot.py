"""Overshoot on a pulse's edges, read by the scope, since the meter is too slow for it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.edge import overshoots, top_columns
from benchlab.analysis.hum import without_hum
from benchlab.boards.stimuli import PULSE_WIDTH
from benchlab.measure.floor import size_or_bound
from benchlab.measure.outcomes import (
    check_response,
)
from benchlab.measure.reading import measured
from benchlab.measure.stimulus import drive
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_EDGES = 12
_POINTS = 24_000


def overshoot(bench: Bench, board: Board, setting: Setting) -> Reading:
    """How far the output goes past the top of a pulse, as a fraction of its height."""
    return measured("overshoot", bench, board, setting, _overshoot)


def _overshoot(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    shape = board.shape(setting)
    width = setting.get("pulse_width", max(PULSE_WIDTH, 20 * shape.delay))
    seconds = effort * _EDGES * width
    driven = drive(bench, board, setting, "square", 0.5 / width, seconds, points=_POINTS)
    capture = driven.capture
    sign = capture.sign * np.sign(shape.gain)
    tops, used = top_columns(capture.interval, sign, shape.highpass)
    volts = without_hum(capture.times, capture.volts, driven.hum, tops, used)[0]
    each, step = overshoots(capture.interval, sign, volts, shape.highpass, shape.delay / 4)
    check_response(max(step, 0.0), 2 * shape.gain * driven.peak)
    floor = (
        Term("noise and resolution", each.std(ddof=1) / math.sqrt(len(each)) / step, True),
        Term("scope linearity", capture.calibration.linearity / step),
    )
    found = size_or_bound(float(each.mean()) / step, "", floor)
    return replace(found, traces=(capture.trace("edges"),))
