"""Records a signal of unknown size and level, on the finest scale that holds it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from benchlab.drivers.roles import Window
from benchlab.errors import Overload

if TYPE_CHECKING:
    from benchlab.drivers.roles import Samples, Scope

_WIDEST_V = 40.0  # a screen that holds any op-amp's output
_ROOM = 1.6  # times the signal's peak to peak, for its noise and for some drift
_WORTH_ZOOMING = 2.6  # times: more than one step of a 1-2-5 scale
_MOST_RECORDS = 6


def autoranged(
    scope: Scope, channel: int, seconds: float, points: int, guess: Window | None = None
) -> tuple[Samples, Window]:
    """The record is still the scope's latest, so that its other channel can be fetched."""
    sheet = scope.datasheet
    largest = sheet.largest_scale * sheet.divisions
    wanted, clipped = guess or Window(min(_WIDEST_V, largest)), 0.0
    for attempt in reversed(range(_MOST_RECORDS)):
        shown = scope.vertical(channel, wanted)
        scope.start(seconds, points)
        try:
            (samples,) = scope.fetch([channel])
        except Overload:
            if shown.span >= largest:
                raise
            stale, guess = guess is not None, None
            clipped = 0.0 if stale else shown.span
            span = _WIDEST_V if stale or attempt < 3 else 4 * shown.span
            wanted = Window(min(max(span, 2 * shown.span), largest), 0.0 if stale else shown.centre)
            continue
        guess, middle = None, float(samples.volts.max() + samples.volts.min()) / 2
        # The level is known only to the offset error of the screen that it was seen on.
        unknown = sheet.offset_error * shown.span + sheet.offset_floor
        unknown += sheet.gain_error * abs(middle - shown.centre) + sheet.offset_of_setting * abs(
            middle
        )
        span = _ROOM * float(np.ptp(samples.volts)) + 2 * unknown
        finer = Window(span, float(f"{middle:.3g}"))
        if clipped or not attempt or _WORTH_ZOOMING * span > shown.span:
            return samples, shown
        if wanted.span < shown.span / _WORTH_ZOOMING:  # no finer scale reaches this level
            return samples, shown
        wanted = finer
    raise Overload(f"The signal on the scope's channel {channel} keeps leaving the screen.")
