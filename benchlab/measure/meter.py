"""Bursts of multimeter readings, and their uncertainty."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from benchlab.analysis import propagation
from benchlab.errors import Overload
from benchlab.measure import scope_levels
from benchlab.measure.budget import bounded
from benchlab.measure.outcomes import (
    repeated_if_lost,
)
from benchlab.values import Array, Term, Trace

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.files.datasheet import MeterRange, MeterSheet

MOST_READINGS = 500  # fit the smallest meter's memory
QUICK_NPLC = 0.2  # one whole cycle would reject hum, but smear an edge
CYCLE_S = 0.02  # of the slower mains
CLOCK_ERROR = 0.03  # the most that a burst's pace is off, since it is timed from outside


@dataclass(frozen=True, eq=False)
class Burst:
    times: Array
    volts: Array
    aperture: float
    nplc: float
    range: MeterRange
    sheet: MeterSheet

    @property
    def interval(self) -> float:
        return float(self.times[1] - self.times[0]) if len(self.times) > 1 else self.aperture

    @property
    def own_noise(self) -> float:
        """The meter's noise and resolution in one reading, V rms."""
        return self.sheet.noise(self.nplc, self.range.range)

    def noise(self, weights: Array, residual: Array, board: propagation.Spectrum) -> Term:
        """The board's noise, 1/f included, with the meter's own noise and resolution."""
        white = 2 * self.own_noise**2 * self.aperture
        u = propagation.noise(
            weights, residual, self.interval, self.aperture, lambda f: board(f) + white
        )
        return Term("noise and resolution", u, random=True)

    def gain_error(self, volts: float) -> Term:
        return bounded("meter gain", self.range.of_reading * volts)

    def zero_error(self) -> Term:
        """The same in every reading on this range, so it cancels in a difference."""
        of_range = self.range.of_range + self.sheet.no_autozero_of_range
        return bounded("meter zero", of_range * self.range.range + self.sheet.no_autozero_floor)

    def trace(self, name: str) -> Trace:
        return Trace(name, self.times - self.times[0], self.volts)


def read(
    bench: Bench,
    count: int,
    nplc: float = 1.0,
    expected: float = 10.0,
    meanwhile: Callable[[], None] | None = None,
) -> Burst:
    """`count` readings of the probe bus, on the lowest range from `expected` up that holds them.

    A burst that was held up is taken again, unless something was to happen `meanwhile`.
    With no meter, the scope stands in for it.
    """
    if "dmm" not in bench.file.entries and "scope" in bench.file.entries and not meanwhile:
        found, figures, sheet = scope_levels.readings(bench, count, nplc * CYCLE_S)
        return Burst(found.times, found.volts, found.aperture, nplc, figures, sheet)
    sheet = bench.dmm.datasheet
    *lower, top = [r for r in sheet.ranges if r.range >= min(expected, sheet.ranges[-1].range)]

    def take(chosen: MeterRange) -> Burst:
        return once(chosen) if meanwhile else repeated_if_lost(lambda: once(chosen))

    def once(chosen: MeterRange) -> Burst:
        bench.dmm.start(count, chosen.range, nplc)
        if meanwhile:
            meanwhile()
        samples = bench.dmm.fetch()
        return Burst(samples.times, samples.volts, samples.aperture, nplc, chosen, sheet)

    for chosen in lower:
        try:
            return take(chosen)
        except Overload:
            continue
    return take(top)
