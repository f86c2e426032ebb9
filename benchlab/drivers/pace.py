"""A meter's pace: the time from one reading to the next, found by timing bursts from outside.

A burst's length is a straight line in its count. The slope is the pace, and is free of any fixed
delay in the meter or the link. A hold-up spoils one timing, so three must lie on the line.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

_JITTER_S = 0.004  # in one timing, on a sound link
_HOLD_UP_S = 0.04  # a USB serial adapter's 16 ms, at both ends of a burst, is not one
_PACE_ERROR = 0.02  # the most that jitter leaves in the slope of the trial bursts
# How near its line the middle timing must lie, in each round of trials. Demanding more at first
# gives an uneven link more rounds, from which to take the timings with the least delay.
_ROUND_TOLERANCES_S = (0.0005, 0.001, _JITTER_S, _JITTER_S)


class _Timing(NamedTuple):
    readings: int
    seconds: float


class _Line(NamedTuple):
    short: _Timing
    long: _Timing

    @property
    def span(self) -> int:
        return self.long.readings - self.short.readings

    @property
    def slope(self) -> float:
        return (self.long.seconds - self.short.seconds) / self.span

    def misses(self, timing: _Timing) -> float:
        expected = self.short.seconds + self.slope * (timing.readings - self.short.readings)
        return abs(timing.seconds - expected)


class Pace:
    """For one integration time."""

    def __init__(self, line: _Line) -> None:
        self._line = line

    @property
    def interval(self) -> float:
        return self._line.slope

    def confirm(self, count: int, seconds: float) -> bool:
        """Whether a burst that took `seconds` kept this pace. A long one also refines it."""
        line, timing = self._line, _Timing(count, seconds)
        if line.misses(timing) > _HOLD_UP_S + _PACE_ERROR * count * line.slope:
            return False
        longer = _Line(line.short, timing)
        if longer.span >= line.span and longer.slope <= line.slope + 2 * _JITTER_S / line.span:
            self._line = longer
        return True


def find_pace(time_burst: Callable[[int], float | None], fewest: int, step: int) -> Pace | None:
    """`time_burst` takes that many readings, and gives their seconds if it could time them."""
    timings: list[list[_Timing]] = [[], [], []]
    for tolerance, place in itertools.product(_ROUND_TOLERANCES_S, range(3)):
        count = fewest + place * step
        if (seconds := time_burst(count)) is not None:
            timings[place].append(_Timing(count, seconds))
        for short, middle, long in itertools.product(*map(sorted, timings)):
            if (line := _Line(short, long)).misses(middle) <= tolerance:
                return Pace(line)
    return None
