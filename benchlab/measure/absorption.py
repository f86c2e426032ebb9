"""Dielectric absorption: the current that a capacitor goes on taking after its voltage changes.

A film capacitor takes up about the same share of its charge in each decade of time, so the current
falls as 1/t. In a high-pass stage it looks like an offset that dies away, as leakage does not.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from benchlab.measure.state import state_of

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.shape import Shape

_SOONEST_S = 0.1  # quicker absorption is part of the capacitor's value
_LONGEST_WAIT_S = 200.0
_WAIT_STEP = 1.1


def largest_tail(bench: Bench, shape: Shape, time: float) -> float:
    """The signed level at `time` from the most absorption that a good board has."""
    charges = state_of(bench).board.charges
    rate = sum(volts / max(time - when, _SOONEST_S) for when, volts in charges)
    return shape.absorption / math.log(10) * shape.tau * shape.gain * rate


def wait_for_tail(bench: Bench, shape: Shape, volts: float) -> None:
    """Until absorption can leave no more than `volts`."""
    now, wait = bench.clock.now(), 0.0
    while abs(largest_tail(bench, shape, now + wait)) > volts and wait < _LONGEST_WAIT_S:
        wait = _WAIT_STEP * wait + _SOONEST_S
    bench.clock.sleep(wait)
