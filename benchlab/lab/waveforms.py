"""Undershoot or noise from a scope's record."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Literal

from benchlab.boards.shape import Shape
from benchlab.boards.stimuli import PULSE_HEIGHT, PULSE_WIDTH
from benchlab.files.text import file_error
from benchlab.lab import captured
from benchlab.values import Reading, Setting, Trace

Purpose = Literal["undershoot", "noise"]

_MOST_KEPT = 1_000_000  # samples in the run's folder; a deeper record is thinned evenly


def from_waveform(
    record: Trace, path: Path, purpose: Purpose, shape: Shape, case: Setting
) -> Reading:
    try:
        if purpose == "noise":
            reading = captured.noise(record, shape.lowpass_corner)
        else:
            height, width = (
                case.get("pulse_height", PULSE_HEIGHT),
                case.get("pulse_width", PULSE_WIDTH),
            )
            reading = captured.undershoot(record, height, width, shape.lowpass_corner)
    except captured.Unsuitable as error:
        raise file_error(path, error) from None
    return replace(reading, traces=tuple(map(_thinned, (*reading.traces, record))))


def _thinned(trace: Trace) -> Trace:
    every = slice(None, None, math.ceil(trace.x.size / _MOST_KEPT))
    return replace(trace, x=trace.x[every], y=trace.y[every])
