"""How much signal the board has room for, beside its offset, its noise and the mains."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from benchlab.measure.outcomes import NO_RESPONSE, SATURATED, Inconclusive, NoNumber, Unmeasurable
from benchlab.measure.settle import at_test_point, headroom

if TYPE_CHECKING:
    from benchlab.analysis.hum import Hum
    from benchlab.boards.shape import Shape
    from benchlab.measure.state import Rest

TOO_MUCH_HUM = "mains hum leaves the output no room to measure; see `benchlab doctor`"

_UNPOWERED_V = 0.1  # an output this near ground, where a powered one cannot go
_LEAST_SHARE = 0.04  # of the swing: a smaller signal would measure little but noise
_NOISE_PEAK = 0.6  # of the noise's peak to peak, which is four times its rms
_STEP = 0.85  # from one signal level to the next, so that few need calibrating
_SLACK = 1.05  # the methods leave more than this unused


def room_at_rest(shape: Shape, rest: Rest) -> float:
    """From the levels at rest to the nearest rail: the output's, or an earlier stage's."""
    if abs(rest.output) < _UNPOWERED_V < headroom(shape, shape.rest) < abs(shape.rest):
        raise Unmeasurable(NO_RESPONSE)
    return min(headroom(shape, rest.output), headroom(at_test_point(shape), rest.test_point))


def noise_peak(shape: Shape) -> float:
    return _NOISE_PEAK * min(shape.peak_to_peak, shape.swing)


def usable_swing(shape: Shape, hum: Hum, rest: Rest | None) -> float:
    """How far a signal may move the output. With no `rest`, the level is taken to be nominal."""
    room = room_at_rest(shape, rest) if rest else headroom(shape, shape.rest)
    share = (min(shape.swing, room - noise_peak(shape)) - hum.peak) / shape.swing
    if share < _LEAST_SHARE:
        raise no_room(shape, hum, room)
    return shape.swing * _STEP ** max(math.ceil(math.log(_SLACK * share, _STEP)), 0)


def no_room(shape: Shape, hum: Hum, room: float) -> NoNumber:
    """Why the output meets a rail with no signal to speak of, when `room` volts were free."""
    clear_of_rails = room > 2 * _LEAST_SHARE * shape.swing
    if clear_of_rails and hum.peak > (min(room, shape.swing) - noise_peak(shape)) / 2:
        return Inconclusive(TOO_MUCH_HUM)
    return Unmeasurable(SATURATED)
