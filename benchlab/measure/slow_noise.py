"""Noise too slow for one burst to show, found from offsets that the circuit makes equal."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Iterable

    from benchlab.boards.shape import Shape
    from benchlab.measure.state import OffsetSample

USUAL_POWER = 1.5  # of a good part's 1/f noise over the datasheet's typical, allowing for spread
_CLEARLY_MORE = 1.7  # times the typical scatter's power, which a good unit can reach
_FEWEST_PAIRS = 3
_MEDIAN_SQUARE = 0.455  # of a standard normal deviate
_POWERS = np.geomspace(1, 1e5, 101)


def flicker_power(shape: Shape, groups: Iterable[list[OffsetSample]]) -> float:
    """The power of the offset's 1/f noise, over the typical that `shape.wander` states.

    It goes by the median, so that one bad setting does not pass for noise.
    """
    pairs = [pair for samples in groups for pair in pairwise(samples)]
    at_one_hertz = shape.wander.white**2 * shape.wander.corner
    if len(pairs) < _FEWEST_PAIRS or not at_one_hertz:
        return USUAL_POWER
    squares = np.array([(b.volts - a.volts) ** 2 for a, b in pairs])
    quick = np.array([a.variance + b.variance for a, b in pairs])
    # Two means of 1/f noise, each over T and a time t apart, differ by 2·(ln(t/T) + 3/2) in power.
    lapses = [max(2 * (b.time - a.time) / (a.seconds + b.seconds), 1.0) for a, b in pairs]
    slow = 2 * at_one_hertz * (np.log(lapses) + 1.5)
    chance = math.exp(2 / math.sqrt(len(pairs)))  # by which a median of so few can be high
    if np.median(squares / (quick + slow)) < _MEDIAN_SQUARE * chance * _CLEARLY_MORE:
        return USUAL_POWER
    medians = np.median(squares / (quick + np.outer(_POWERS, slow)), axis=1)
    return float(_POWERS[np.argmin(abs(medians - _MEDIAN_SQUARE))])
