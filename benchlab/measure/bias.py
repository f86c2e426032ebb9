"""An input's bias current, from the offset that it makes across a large resistor in its lead."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from benchlab.errors import InputError
from benchlab.measure.budget import bounded, scaled, total
from benchlab.measure.gains import take_gain
from benchlab.measure.level import level
from benchlab.measure.outcomes import number
from benchlab.measure.reading import measured
from benchlab.measure.state import state_of
from benchlab.measure.temperature import DOUBLING_C
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_SERIES = "5M"  # the fixture's name for it
_LEAST_SOAK_ERROR = 0.005  # of the current: an offset too steady to watch may hide this much


def bias_current(bench: Bench, board: Board, case: Setting) -> Reading:
    """Positive into the input `case.lead`."""
    if _SERIES not in board.fixture.series:
        raise InputError(f"The fixture has no series impedance named {_SERIES!r}.")
    return measured("bias_current", bench, board, case, _bias_current)


def _bias_current(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    setting, fixture = case.without("lead"), board.fixture
    relative = [bounded("series resistor", fixture.resistor_tolerance)]
    if soak := state_of(bench).board.soak:
        chamber = math.log(2) * bench.chamber.datasheet.error / DOUBLING_C
        unfinished = 4 * soak.share_left + _LEAST_SOAK_ERROR
        relative += [bounded("chamber", chamber), bounded("soak", unfinished)]
    gain = take_gain(bench, board, setting, 1)
    relative.append(Term("gain", total(gain.budget) / number(gain)))
    loaded = level(bench, board, setting | {"series": _SERIES, "lead": case.lead}, effort)
    change = loaded.less(level(bench, board, setting, effort))
    signed = math.copysign(number(gain), board.shape(setting).gain)
    per_volt = (-1 if case.lead == "plus" else 1) / (signed * fixture.series[_SERIES].resistance)
    value = number(change) * per_volt
    return Reading(value, "A", (*scaled(change.budget, per_volt), *scaled(relative, value)))
