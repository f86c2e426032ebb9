"""Why a method gave no number: the board's fault, or the bench's or the method's own trouble."""

from collections.abc import Callable
from typing import TypeVar

from benchlab.drivers.links.link import Lost, Restarted
from benchlab.quantities.judged import NO_RESPONSE as NO_RESPONSE
from benchlab.quantities.judged import SATURATED as SATURATED
from benchlab.values import Reading

T = TypeVar("T")

_DEAD_SHARE = 0.02  # of the expected signal: an open input's own noise can pass for less
_NO_GAIN_SHARE = 0.005  # of the nominal; a stuck address bit can leave little more than 2 %
_REPEATS = 4  # of a reading that was held up: more hold-ups in a row are a broken link


class NoNumber(Exception):
    """The message becomes the reading's note."""


class Unmeasurable(NoNumber):
    """The board gives nothing that a number would describe, so it fails."""


class Inconclusive(NoNumber):
    """The bench or the method cannot tell, which says nothing against the board."""


def number(reading: Reading) -> float:
    if reading.value is None:
        raise (Inconclusive if reading.inconclusive else Unmeasurable)(reading.note)
    return reading.value


def check_response(size: float, expected: float) -> None:
    if abs(size) < _DEAD_SHARE * abs(expected):
        raise Unmeasurable(NO_RESPONSE)


def check_gain(gain: float, nominal: float) -> None:
    if abs(gain) < _NO_GAIN_SHARE * abs(nominal):
        raise Unmeasurable(NO_RESPONSE)
    if gain * nominal < 0:
        raise Unmeasurable("the output is inverted")


def repeated_if_lost(work: Callable[[], T]) -> T:
    """A hold-up costs a repeat. An instrument that lost its power lost its calibration too."""
    for _ in range(_REPEATS):
        try:
            return work()
        except Restarted:
            raise
        except Lost:
            continue
    return work()
