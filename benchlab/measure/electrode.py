"""What an electrode does to the gain: by its impedance, and by its offset."""

from __future__ import annotations

from typing import TYPE_CHECKING

from benchlab.errors import InputError
from benchlab.measure.budget import bounded, combined, scaled, uncancelled
from benchlab.measure.floor import size_or_bound
from benchlab.measure.outcomes import (
    number,
)
from benchlab.measure.reading import measured
from benchlab.measure.tone import tone
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_SERIES = "impedance"  # the fixture's name for the standards' 620 kΩ ∥ 4.7 nF
_USUAL_HZ = 10.0  # unless the case names one
_EFFORT = 4  # times a tone's usual length: the result is a small difference between two


def input_impedance(bench: Bench, board: Board, case: Setting) -> Reading:
    """The magnitude, from the complex loss that a known impedance in the + lead causes."""
    if _SERIES not in board.fixture.series:
        raise InputError(f"The fixture has no series impedance named {_SERIES!r}.")
    return measured("input_impedance", bench, board, case, _input_impedance)


def gain_shift(bench: Bench, board: Board, case: Setting) -> Reading:
    """The fraction by which the gain changes with `case.electrode_offset` in the + lead."""
    return measured("gain_shift", bench, board, case, take_gain_shift)


def _input_impedance(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    fixture, setting = board.fixture, case.without("frequency")
    series = abs(fixture.series[_SERIES].impedance(case.frequency))
    resistive = (series / fixture.series[_SERIES].resistance) ** 2  # R's share in the magnitude
    known = (
        bounded("series resistor", resistive * fixture.resistor_tolerance),
        bounded("series capacitor", (1 - resistive) * fixture.capacitor_tolerance),
    )
    loaded = setting | {"series": _SERIES}
    ratio, floor = _ratio(bench, board, setting, loaded, case.frequency, effort * _EFFORT)
    loss = size_or_bound(abs(1 / ratio - 1), "", scaled(floor, 1 / abs(ratio)))
    value = series / number(loss)
    budget = scaled((*scaled(loss.budget, 1 / number(loss)), *known), value)
    return Reading(value, "Ω", budget, note=loss.note, bound=loss.bound and "at least")


def take_gain_shift(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    setting, frequency = case.without("frequency"), case.get("frequency", _USUAL_HZ)
    plain = setting.without("electrode_offset")
    ratio, budget = _ratio(bench, board, plain, setting, frequency, effort)
    return Reading(abs(ratio) - 1, "", scaled(budget, abs(ratio)))


def _ratio(
    bench: Bench, board: Board, before: Setting, after: Setting, frequency: float, effort: int
) -> tuple[complex, tuple[Term, ...]]:
    """The later gain over the earlier. The generator's level and the scope's gain cancel."""
    first, second = (tone(bench, board, setting, frequency, effort) for setting in (before, after))
    budget = combined(*first.own, *second.own, *uncancelled(first.scale, second.scale))
    return second.gain / first.gain, budget
