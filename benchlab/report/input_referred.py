"""Noise is measured at the output, and data sheets and standards give it at the input."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from benchlab.errors import InputError
from benchlab.quantities.measurements import DECLARED
from benchlab.records import archive, formatting
from benchlab.records.model import Measurement, Run, numeric

if TYPE_CHECKING:
    from benchlab.boards.board import Board

_NOISES = {
    name for name, declared in DECLARED.items() if declared.at_output and declared.peak_to_peak
}


def at_the_input(run: Run) -> Callable[[Measurement], str]:
    """A function that says what a measurement comes to at the input; nothing, unless it is noise.

    It divides by the gain measured in that setting or, if there is none, by the nominal gain.
    """
    gains = [m for m in numeric(run.measurements) if m.name == "gain" and m.unit == "V/V"]
    board = functools.cache(lambda: _board(run))

    def text(m: Measurement) -> str:
        if m.name not in _NOISES or m.unit != "V" or not isinstance(m.value, float):
            return ""
        same = [g for g in gains if g.conditions.items() <= m.conditions.items()]
        if same:
            found = max(same, key=lambda g: len(g.conditions))
            gain, spread, how = not found.bound and found.value, found.uncertainty or 0.0, ""
        else:
            gain, spread, how = _nominal_gain(board(), m), 0.0, ", by the nominal gain"
        if not gain or not math.isfinite(value := m.value / abs(gain)):
            return ""
        uncertainty = m.uncertainty and math.hypot(m.uncertainty, value * spread) / abs(gain)
        size = formatting.with_uncertainty(value, uncertainty, m.unit)
        return f"{m.bound or ''} {size} at the input{how}".lstrip()

    return text


def _nominal_gain(board: "Board | None", m: Measurement) -> float | None:
    with contextlib.suppress(InputError, LookupError, ValueError):
        if board:
            settings = [each for each in board.settings if each.matches(m.conditions)]
            return board.limit("gain", settings[0]).nominal
    return None


def _board(run: Run) -> "Board | None":
    """A report runs nobody's Python."""
    with contextlib.suppress(InputError):
        if run.folder and "board.toml" in archive.kept_names(run.folder):
            from benchlab.records.stored_board import is_in_python, stored_board

            return None if is_in_python(run) else stored_board(run)
    return None
