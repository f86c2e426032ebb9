"""Mains hum between the leads, against what the fixture's file allows. Needs a good board."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.doctor.finding import Finding
from benchlab.quantities.units import format_quantity
from benchlab.values import COVERAGE_FACTOR

if TYPE_CHECKING:
    from benchlab.boards.board import Board
    from benchlab.measure.mains import Mains
    from benchlab.values import Setting

_CHECK = "hum"
_EXCESS_SIGMAS = 3.0  # so that a fixture just within its file is not blamed
_TRACEABLE = 0.25  # of the output's swing: with its harmonics, more leaves no room for a sine
_ADVICE = (
    "Twist the two leads together, close the shield and ground it at one point, and move "
    "transformers away; or raise `hum` in the fixture's file."
)


def judge(board: Board, mains: Mains) -> Finding:
    allowed = board.fixture.hum
    most = format_quantity(allowed, "V")
    if mains.setting is None:
        return Finding(_CHECK, "skipped", "It cannot be seen through this board.")
    if mains.frequency is None:
        text = f"None was found above {format_quantity(mains.peak, 'V', 2)} peak"
        if mains.peak <= allowed:
            return Finding(_CHECK, "ok", f"{text}; the fixture's file allows {most}.")
        return Finding(_CHECK, "skipped", f"{text}; this board cannot show the {most} allowed.")
    tolerance = _gain_tolerance(board, mains.setting, mains.frequency)
    standard = math.hypot(mains.peak_uncertainty, mains.peak * tolerance / math.sqrt(3))
    size = f"{mains.peak * 1e6:.3g} µV ± {COVERAGE_FACTOR * standard * 1e6:.2g} µV"
    found = f"{size} peak between the leads, at {mains.frequency:.1f} Hz"
    if mains.peak - _EXCESS_SIGMAS * mains.peak_uncertainty > allowed * (1 + tolerance):
        text = f"{found}, is more than the {most} that the fixture's file allows."
        return Finding(_CHECK, "fault", f"{text} {_ADVICE}")
    if mains.peak > allowed:
        return Finding(_CHECK, "skipped", f"{found}, is too close to the {most} allowed to call.")
    return Finding(_CHECK, "ok", f"{found}; the fixture's file allows {most}.")


def on_cables(board: Board, mains: Mains) -> Finding:
    """No file states a figure for these, so it is a fault only if it leaves no room."""
    if mains.setting is None:
        return Finding(_CHECK, "skipped", "It cannot be seen through this board.")
    size = f"{format_quantity(mains.peak, 'V', 2)} peak at the input"
    if mains.frequency is None:
        return Finding(_CHECK, "ok", f"None was found above {size}.")
    if swamps(board, mains):
        advice = "Use shielded leads, ground them at one point, and move transformers away."
        return Finding(_CHECK, "fault", f"{size} fills the board's output. {advice}")
    return Finding(_CHECK, "ok", f"{size}, at {mains.frequency:.1f} Hz.")


def swamps(board: Board, mains: Mains) -> bool:
    """Whether it fills the output even at the lowest gain, so that no path can be traced."""
    if mains.frequency is None:
        return False
    return all(
        mains.peak * abs(shape.gain * shape.response(mains.frequency)) > _TRACEABLE * shape.swing
        for shape in map(board.shape, board.settings)
    )


def _gain_tolerance(board: Board, setting: Setting, frequency: float) -> float:
    """How much more than its nominal gain a good board may have at `frequency`."""

    def ends(name: str) -> tuple[float, float]:
        limit = board.limit(name, setting) if board.has_limit(name, setting) else None
        if limit and limit.nominal and limit.low and limit.high:
            return limit.low / limit.nominal, limit.high / limit.nominal
        return 1.0, 1.0

    shape = board.shape(setting)
    widest = replace(
        shape,
        highpass=tuple(tau / ends("highpass_corner")[0] for tau in shape.highpass),
        lowpass=tuple(pole * ends("lowpass_corner")[1] for pole in shape.lowpass),
    )
    return ends("gain")[1] * float(abs(widest.response(frequency) / shape.response(frequency))) - 1
