"""Finds the mains' frequency and its pick-up between the leads, once in a run."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.hum import Hum, find_mains
from benchlab.analysis.sine import fit_sine
from benchlab.boards.stimuli import MAINS
from benchlab.drivers.roles import Window
from benchlab.errors import Lacking, Overload, Unconfirmed
from benchlab.measure import channels, scope, source
from benchlab.measure.headroom import room_at_rest
from benchlab.measure.outcomes import SATURATED, NoNumber, Unmeasurable
from benchlab.measure.settle import disturbed, settle
from benchlab.measure.state import calibration
from benchlab.measure.zoom import view, zoomed

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape
    from benchlab.values import Array, Setting

CYCLES_APART = 1.2  # that a sine must gain on a line during a record, to be told from it
FLANK_HZ = 4.0  # from a line: a record of 0.3 s resolves it, and a response bends little over it

WORST_HUM_V = 50e-6  # between the leads: ten times a shielded fixture's
_USUAL_HUM_V = 5e-6
_DOUBTFUL_HUM_V = 2 * _USUAL_HUM_V  # in any line: past this, the board's gain is checked first
_VISIBLE_V = 10e-6  # at the output: a scope shows nothing smaller
_SURVEY_S, _SURVEY_POINTS = 0.5, 5000
_SMALLER = 4.0  # times: what seems to be hum is this much more than the sine that tests it
_BETWEEN_LINES_HZ, _LEAST_PEAK_V = 74.0, 0.01  # of that sine; the peak is at the generator
_LEAK_SHARE = 0.2  # of the hum: four times what the fit of that sine can take up
_GRID_WANDER_HZ = 0.05  # standard: how far a grid moves during a run
_GRID_OFFSET_HZ = 0.15  # standard: how far it is from its nominal frequency
_BOARD_GAIN_ERROR = 0.03  # standard: the board is the survey's amplifier, at its nominal gain


@dataclass(frozen=True, eq=False)
class Mains:
    """With no `frequency`, none was found, and `peak` is the most that could have been missed."""

    frequency: float | None
    peak: float  # of the fundamental, V between the leads
    peak_uncertainty: float  # standard
    hum: Hum  # between the leads
    setting: Setting | None = None  # that it was looked at in; `None` if it could not be


def hum_at_output(bench: Bench, board: Board, setting: Setting) -> Hum:
    """Ask before settling the board, since the first call moves it."""
    hum = survey(bench, board).hum
    return hum.times(_gains(board.shape(setting), hum.frequencies))


def flanks(hum: Hum, frequency: float) -> tuple[float, ...]:
    """Frequencies to either side of one that lies on the mains; none if it is clear."""
    if (separation := hum.separation(frequency)) > 0.75 * FLANK_HZ:
        return ()
    offset = round(FLANK_HZ + separation, 1)
    return frequency - offset, frequency + offset


@calibration
def survey(bench: Bench, board: Board) -> Mains:
    """Looks through the board, with its inputs grounded, in the setting that shows hum best."""
    gains = {s: float(_gains(board.shape(s), np.array(MAINS)).min()) for s in board.settings}
    quietest = min(gains, key=gains.__getitem__)
    roomy = [s for s in gains if gains[s] * WORST_HUM_V < board.shape(s).swing] or [quietest]
    best = max(gains[setting] for setting in roomy)
    quickest = min((s for s in roomy if gains[s] > 0.7 * best), key=lambda s: board.shape(s).tau)
    if "scope" in bench.file.entries and best * WORST_HUM_V > _VISIBLE_V:
        for setting in dict.fromkeys([quickest, quietest]):
            try:
                return replace(_look(bench, board, setting, setting == quietest), setting=setting)
            except Unconfirmed:
                raise
            except (NoNumber, Lacking):
                continue
    return _not_found(max(board.fixture.hum, _USUAL_HUM_V))


def _look(bench: Bench, board: Board, setting: Setting, may_clip: bool) -> Mains:
    """Hum that clips even at the least gain reads too small, but still leaves no room."""
    shape = board.shape(setting)
    channels.largest_peak(bench)  # which may move the cables, so it comes first
    rest = settle(bench, board, setting, replace(board.hookup(setting), probe=board.probe(setting)))
    if room_at_rest(shape, rest) < 0:
        raise Unmeasurable(SATURATED)
    size = 3 * _USUAL_HUM_V * abs(shape.gain) + 2 * shape.peak_to_peak + shape.swing / 50
    window, level = view(bench, min(size, 2 * shape.swing))
    try:
        capture = zoomed(bench, shape, window, level, _SURVEY_S, _SURVEY_POINTS)
    except Unmeasurable:
        if not may_clip:
            raise
        whole = Window(1.5 * (shape.rails[1] - shape.rails[0]), shape.rest)
        try:
            capture = scope.capture(bench, whole, _SURVEY_S, _SURVEY_POINTS)
        except Overload:
            raise Unmeasurable(SATURATED) from None
    found = find_mains(capture.times, capture.volts, capture.aperture, MAINS)
    gains = _gains(shape, found.frequencies)
    if not found.detected[:3].any():
        return _not_found(min(float((found.peaks + found.floor)[0] / gains[0]), WORST_HUM_V))
    # A line's frequency is known to about its noise's share of one cycle in the record.
    wander = math.hypot(_GRID_WANDER_HZ, (found.noise / found.peaks)[:3].min() / _SURVEY_S)
    hum = found.hum(wander)
    hum = hum.times(1 / _gains(shape, hum.frequencies))
    doubtful = hum.peaks.max() > _DOUBTFUL_HUM_V
    if doubtful and _has_runaway_gain(bench, board, setting, hum.peaks[0]):
        raise Unmeasurable(SATURATED)
    scale = math.hypot(_BOARD_GAIN_ERROR, capture.calibration.gain_error.u)
    uncertainty = math.hypot(found.noise[0] / gains[0], scale * hum.peaks[0])
    return Mains(found.fundamental, float(hum.peaks[0]), uncertainty, hum)


def _has_runaway_gain(bench: Bench, board: Board, setting: Setting, hum_peak: float) -> bool:
    """A board with far too much gain makes a little hum look like a lot.

    A sine that is smaller than the hum seems to be then comes out far too large as well.
    """
    try:
        signal = source.differential(bench, board, setting, hum_peak / _SMALLER)
    except Lacking:
        return False
    shape = board.shape(setting)
    disturbed(bench)
    bench.generator.dc(0.0)
    bench.connect(replace(signal.hookup, probe=board.probe(setting)))
    bench.generator.sine(_BETWEEN_LINES_HZ, 2 * max(signal.peak, _LEAST_PEAK_V))
    whole = Window(1.5 * (shape.rails[1] - shape.rails[0]), shape.rest)
    try:
        capture = scope.capture(bench, whole, _SURVEY_S, _SURVEY_POINTS)
    except Overload:
        return False
    finally:
        bench.generator.dc(0.0)
    lines = np.array([_BETWEEN_LINES_HZ, *MAINS])
    fits = (fit_sine(capture.times, capture.volts, line, capture.aperture) for line in lines)
    own, *mains = np.array([fit.amplitude.value for fit in fits]) / _gains(shape, lines)
    given = max(signal.peak, _LEAST_PEAK_V) * signal.transfer
    return bool(own > 2 * given + _LEAK_SHARE * max(mains))


def _not_found(most: float) -> Mains:
    either = np.ones(len(MAINS))
    return Mains(None, most, 0.0, Hum(np.array(MAINS), most * either, _GRID_OFFSET_HZ * either))


def _gains(shape: Shape, frequencies: Array) -> Array:
    return np.asarray(abs(shape.gain * shape.response(frequencies)))
