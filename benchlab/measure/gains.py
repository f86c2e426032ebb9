"""Gain, in the pass band or at one frequency, and the high-pass corner."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.boards.netlist.shape import SolvedShape
from benchlab.measure import ratio, traced
from benchlab.measure.budget import combined, scaled
from benchlab.measure.floor import size_or_bound
from benchlab.measure.outcomes import Inconclusive
from benchlab.measure.passband import midband, passband
from benchlab.measure.reading import measured
from benchlab.measure.tone import tone
from benchlab.values import Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board


def gain(bench: Bench, board: Board, setting: Setting) -> Reading:
    """The pass-band gain; or if `setting` names a `frequency`, output over input there."""
    return measured("gain", bench, board, setting, take_gain)


def highpass_corner(bench: Bench, board: Board, setting: Setting) -> Reading:
    """Where the high-pass poles alone give −3 dB."""
    return measured("highpass_corner", bench, board, setting, _highpass_corner)


def take_gain(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    if isinstance(board.shape(case), SolvedShape):
        return traced.take_gain(bench, board, case, effort)
    if "frequency" in case:
        found = tone(bench, board, case.without("frequency"), case.frequency, effort)
        budget = scaled(combined(*found.own, *found.scale.values()), abs(found.gain))
        return Reading(abs(found.gain), "V/V", budget, note=found.note, traces=(found.trace,))
    if ratio.suits(bench, board, case):
        return ratio.dc_gain(bench, board, case, "plus", effort)
    return midband(bench, board, case, effort).gain_reading()


def _highpass_corner(bench: Bench, board: Board, setting: Setting, effort: int) -> Reading:
    if isinstance(board.shape(setting), SolvedShape):
        return traced.take_figure("highpass_corner", bench, board, setting, effort)
    if not board.shape(setting).highpass:
        raise Inconclusive("the board's circuit has no high-pass pole")
    band = passband(bench, board, setting, effort)
    found = size_or_bound(band.corner, "Hz", band.corner_budget)
    return replace(found, note=found.note or band.note)
