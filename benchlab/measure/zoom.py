"""Records a small signal on whatever level the output rests at, filling the scope's screen."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.drivers.roles import Window
from benchlab.errors import Overload
from benchlab.measure import meter, scope
from benchlab.measure.outcomes import SATURATED, Unmeasurable
from benchlab.measure.settle import saturated

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.shape import Shape

_TOO_WIDE = 8.0  # a screen this many times the signal is worth another record
_COARSE = 4.0  # times the screen that was asked for: a 1-2-5 scale alone gives 2.5 at most
COUPLING_SETTLES_S = 0.5  # for a step of some volts, through the slowest usual AC coupling


def view(bench: Bench, size: float) -> tuple[Window, float]:
    """A window for `size` volts peak to peak about the probed level, and that level.

    A scope's fine scales reach only a volt or two from ground. Beyond that it is AC coupled.
    """
    level = float(meter.read(bench, 1).volts[0])
    sheet, least = bench.scope.datasheet, scope.finest_span(bench)
    direct = Window(size + 2 * (sheet.offset_floor + sheet.offset_of_setting * abs(level)), level)
    if scope.shown(bench, direct).span < _COARSE * max(size, least):
        return direct, level
    coupled = Window(size + 2 * sheet.offset_floor, ac_coupled=True)
    if not scope.shown(bench, coupled).ac_coupled:  # a driver from another package may not have it
        return direct, level
    bench.clock.sleep(COUPLING_SETTLES_S)
    return coupled, level


def on_its_level(capture: scope.Capture, level: float) -> scope.Capture:
    """Puts back what AC coupling took away."""
    if not (window := capture.window).ac_coupled:
        return capture
    window = replace(window, centre=window.centre + level)
    return replace(capture, volts=capture.volts + level, window=window)


def zoomed(
    bench: Bench, shape: Shape, window: Window, level: float, duration: float, points: int
) -> scope.Capture:
    """Starts from `window`, widens it while the signal is clipped, and narrows it if too wide."""
    clipped = False
    for attempt in range(12):
        try:
            capture = scope.capture(bench, window, duration, points)
        except Overload:
            if window.span > 2 * np.ptp(shape.rails):
                break
            window, clipped = replace(window, span=3 * scope.shown(bench, window).span), True
            continue
        low, high, shown = capture.volts.min(), capture.volts.max(), capture.window.span
        capture = on_its_level(capture, level)
        if saturated(shape, capture.volts):
            break
        if clipped or attempt > 2 or shown < _TOO_WIDE * (high - low) or shown > 2.6 * window.span:
            return capture
        # The scope's offset error is a fraction of the old screen, and must fit in the new one.
        window = replace(window, span=max(2 * (high - low), shown / 10), centre=(low + high) / 2)
    raise Unmeasurable(SATURATED)
