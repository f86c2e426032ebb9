"""Records a signal of unknown size and level, on the finest scale that holds it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from benchlab.drivers.roles import Window
from benchlab.errors import Overload

if TYPE_CHECKING:
    from benchlab.drivers.roles import Samples, Scope
    from benchlab.files.datasheet import ScopeSheet

_WIDEST_V = 40.0  # a screen that holds any op-amp's output
_ROOM = 1.6  # times the signal's peak to peak, for its noise and for some drift
_WORTH_ZOOMING = 2.6  # times: more than one step of a 1-2-5 scale
_STEP_BACK = 4.0  # times: two steps of that scale
_MOST_RECORDS = 12


def autoranged(
    scope: Scope, channel: int, seconds: float, points: int, guess: Window | None = None
) -> tuple[Samples, Window]:
    """The record is still the scope's latest, so that its other channel can be fetched."""
    sheet = scope.datasheet
    largest = sheet.largest_scale * sheet.divisions
    widest = Window(min(_WIDEST_V, largest))
    wanted, found, zooming = guess or widest, guess is None, True
    for left in reversed(range(_MOST_RECORDS)):
        shown = scope.vertical(channel, wanted)
        scope.start(seconds, points)
        try:
            (samples,) = scope.fetch([channel])
        except Overload:
            if shown.span >= largest:
                raise
            if found:  # it was seen about here, so the screen is only too fine
                wanted, zooming = Window(min(_STEP_BACK * shown.span, largest), shown.centre), False
            else:
                wanted, found = widest, True
            continue
        found, finer = True, _fitting(sheet, samples, shown)
        out_of_reach = _WORTH_ZOOMING * wanted.span < shown.span  # of the finer scales' offset
        if not (zooming and left) or out_of_reach or _WORTH_ZOOMING * finer.span > shown.span:
            return samples, shown
        wanted = finer
    raise Overload(f"The signal on the scope's channel {channel} keeps leaving the screen.")


def _fitting(sheet: ScopeSheet, samples: Samples, shown: Window) -> Window:
    """The level is known only to the errors of the screen that it was seen on."""
    middle = float(samples.volts.max() + samples.volts.min()) / 2
    span = _ROOM * float(np.ptp(samples.volts)) + 2 * level_error(sheet, shown, middle)
    return Window(span, float(f"{middle:.3g}"))


def level_error(sheet: ScopeSheet, shown: Window, level: float) -> float:
    """The most by which the datasheet lets a channel misread `level`."""
    error = sheet.offset_error * shown.span + sheet.offset_floor
    return (
        error + sheet.gain_error * abs(level - shown.centre) + sheet.offset_of_setting * abs(level)
    )
