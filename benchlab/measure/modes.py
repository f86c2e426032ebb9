"""A board with modes: what gets through in each, and the checks that it makes of itself."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.measure.budget import bounded, combined, scaled
from benchlab.measure.floor import size_or_bound
from benchlab.measure.level import level
from benchlab.measure.limits import limit_of
from benchlab.measure.outcomes import (
    Unmeasurable,
    number,
)
from benchlab.measure.ratio import dc_gain, ratio
from benchlab.measure.reading import measured
from benchlab.values import Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_OPEN = 0.98  # of the source's voltage: an electrode of fifty times the source's resistor


def transfer(bench: Bench, board: Board, case: Setting) -> Reading:
    """The signed DC gain in `case.mode` from `case.input`: plus, minus or auxiliary."""
    return measured("transfer", bench, board, case, _transfer)


def calibration_gain(bench: Bench, board: Board, setting: Setting) -> Reading:
    """The gain from the auxiliary input, which is what the board calibrates itself by."""
    return measured("calibration_gain", bench, board, setting, _calibration_gain)


def auto_zero_error(bench: Bench, board: Board, setting: Setting) -> Reading:
    """What is left of the offset while recording, once the auto-zero reading is taken from it."""
    return measured("auto_zero_error", bench, board, setting, _auto_zero_error)


def attenuation(bench: Bench, board: Board, case: Setting = Setting()) -> Reading:  # noqa: B008
    """The + input's gain while recording, over its gain while attenuating, in the first setting."""
    return measured("attenuation", bench, board, case, _attenuation)


def electrode_impedance(bench: Bench, board: Board, case: Setting) -> Reading:
    """The board's own reading of the fixture's `case.series`, in `case.lead`, at DC.

    The fixture's resistor makes the generator a current source. A second reading, with the lead
    shorted, takes out the board's own series resistors.
    """
    return measured("electrode_impedance", bench, board, case, _electrode_impedance)


def _transfer(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    setting, expected = case.without("input"), limit_of(bench, board, "transfer", case).nominal
    size = board.shape(setting).gain if expected is None else expected
    return ratio(bench, board, setting, case.input, size, effort)


def _calibration_gain(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    return dc_gain(bench, board, setting | {"mode": "calibration"}, "auxiliary", effort)


def _auto_zero_error(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    recording, zeroed = (
        level(bench, board, setting | {"mode": mode}, effort) for mode in ("recording", "auto-zero")
    )
    return recording.less(zeroed)


def _attenuation(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    plain = board.settings[0] | case | {"mode": "recording"}
    whole = dc_gain(bench, board, plain, "plus", effort)
    found = ratio(bench, board, plain | {"mode": "attenuation"}, "plus", 0.0, effort)
    part = size_or_bound(abs(number(found)), "", found.budget)
    value = number(whole) / number(part)
    relative = (term for one in (whole, part) for term in scaled(one.budget, 1 / number(one)))
    budget = scaled(combined(*relative), value)
    return Reading(value, "", budget, note=part.note, bound=part.bound and "at least")


def _electrode_impedance(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    checking = case | {"mode": "electrode-check"}
    feed = board.fixture.required_auxiliary.resistance
    gain = dc_gain(bench, board, case.without("series", "lead"), "plus", effort)
    scale = number(gain) if case.lead == "plus" else -number(gain)

    def resistance(setting: Setting) -> Reading:
        found = ratio(bench, board, setting, "current", 0.0, effort)
        share = number(found) / scale
        if share > _OPEN:
            raise Unmeasurable("no current flows through the electrode")
        slope = feed / (1 - share) ** 2
        budget = (*scaled(found.budget, slope / scale), *scaled(gain.budget, slope * share / scale))
        return Reading(feed * share / (1 - share), "Ω", budget)

    loop, own = resistance(checking), resistance(checking.without("series"))
    value = number(loop) - number(own)
    known = bounded("source resistor", value * board.fixture.attenuator_tolerance)
    return replace(loop, value=value, budget=combined(*loop.budget, *own.budget, known))
