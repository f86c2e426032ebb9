"""Overshoot on a pulse's edges, read by the scope, since the meter is too slow for it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.edge import excesses, overshoots, top_columns
from benchlab.analysis.hum import without_hum
from benchlab.boards.stimuli import PULSE_WIDTH
from benchlab.measure import source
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
_POINTS = 6000
_EDGE_SHARE = 0.7  # of the usable swing
# A flat top stays on one code of an 8-bit scope, so it is recorded at several shifts of a code.
_SHIFTS = 4
_FINE_STEP = 1e-3  # of the screen: a scope with finer steps needs no shifting


def overshoot(bench: Bench, board: Board, setting: Setting) -> Reading:
    """How far the output goes past the top of a pulse, as a fraction of its height."""
    return measured("overshoot", bench, board, setting, _overshoot)


def _overshoot(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    shape = board.shape(setting)
    width = setting.get("pulse_width", max(PULSE_WIDTH, 20 * shape.delay))
    # The droop before an edge adds to it, and the overshoot needs room too.
    level = _EDGE_SHARE / (2 - math.exp(-sum(width / tau for tau in shape.highpass)))
    record = partial(drive, bench, board, setting, "square", 0.5 / width, effort * _EDGES * width)
    found = []
    for shift in range(_SHIFTS):
        driven = record(points=_POINTS, level=level, shift=shift / _SHIFTS)
        capture = driven.capture
        sign = capture.sign * np.sign(shape.gain)
        tops, used = top_columns(capture.interval, sign, shape.highpass)
        volts = without_hum(capture.times, capture.volts, driven.hum, tops, used)[0]
        found.append(excesses(capture.interval, sign, volts, shape.highpass, shape.delay / 4))
        if capture.step < _FINE_STEP * capture.window.span:
            break
    each, step = overshoots(found)
    check_response(max(step, 0.0), 2 * shape.gain * driven.peak)
    floor = (
        Term("noise and resolution", each.std(ddof=1) / math.sqrt(len(each)) / step, True),
        *source.mismatch(bench, 1 / (math.tau * max(shape.delay, 1e-9))),
        Term("scope linearity", capture.calibration.linearity / step),
        Term("scope rounding", capture.step / math.sqrt(12) / len(found) / step),
    )
    reading = size_or_bound(float(each.mean()) / step, "", floor)
    return replace(reading, traces=(capture.trace("edges"),))
