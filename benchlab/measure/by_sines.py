"""Gain and high-pass corner by the textbook's sines, each after the board has settled."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.measure.band import Band
from benchlab.measure.budget import bounded, combined, scaled, total, uncancelled
from benchlab.measure.outcomes import Inconclusive, NoNumber
from benchlab.measure.scope import LONGEST_S
from benchlab.measure.tone import Tone, tone
from benchlab.values import Array, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape
    from benchlab.values import Setting

_ROUND_CORNER = (0.25, 0.5, 1.0, 2.0, 4.0)
_ROUND_UPPER_CORNER = (0.5, 1.0, 2.0)
_NEAR_CORNERS = 100.0  # upper over lower: nearer than this, the low-pass droop must be measured
_SETTLED_TAUS = 5.0
_FAR_OFF = 2.5  # times the nominal corner, or under it, so that the five points miss it
_MISFIT_NEPERS = 0.02  # what a real board's unlisted poles may add
# As logarithms of ratios: how far all the poles of a kind may be from nominal, and each by itself.
_HIGHPASS_SPREAD, _LOWPASS_SPREAD, _POLE_SPREAD = 100.0, 0.3, 0.1
_DROOP_SPREAD = 1.0  # nepers: as good as free


def by_sines(bench: Bench, board: Board, setting: Setting, effort: int) -> Band:
    """Five points round the corner, then three round the upper one or one in mid-band."""
    shape = board.shape(setting)
    tones: dict[float, Tone] = {}

    def measure(centre: float, steps: tuple[float, ...]) -> None:
        for frequency in (float(f"{centre * step:.4g}") for step in steps):
            tones[frequency] = tone(bench, board, setting, frequency, effort, wait)

    wait, nominal = _SETTLED_TAUS * shape.tau, shape.highpass_corner
    measure(nominal or min(max(shape.lowpass_corner / 40, 10 / LONGEST_S), 100.0), _ROUND_CORNER)
    apart = 0 < _NEAR_CORNERS * nominal <= shape.lowpass_corner
    with suppress(NoNumber):  # a filter that is far too slow passes none of them
        if apart:
            measure(nominal, (math.sqrt(_NEAR_CORNERS),))
        elif nominal:
            measure(shape.lowpass_corner, _ROUND_UPPER_CORNER)
    band, faster, misfit = _fitted(shape, tones, apart)
    if shape.lowpass and faster < math.exp(-2 * _LOWPASS_SPREAD):  # so start again from there
        shape = replace(shape, lowpass=tuple(pole * faster for pole in shape.lowpass))
        with suppress(NoNumber):
            measure(shape.lowpass_corner, _ROUND_UPPER_CORNER)
        band, _, misfit = _fitted(shape, tones, apart)
    if nominal and not 1 / _FAR_OFF < band.corner / nominal < _FAR_OFF:
        lowest = max(nominal / 100, 10 / LONGEST_S)
        measure(float(np.clip(band.corner, lowest, 100 * nominal)), _ROUND_CORNER[2:])
        band, _, misfit = _fitted(shape, tones, apart)
    if misfit:
        raise Inconclusive(
            "the response does not have the circuit's shape, so it has no such value"
        )
    return band


def _moved(shape: Shape, values: Array) -> Shape:
    """By logarithms: the gain, a factor for each kind of pole, then one for each pole or pair."""
    gain, higher, faster, *each = np.exp(values)
    sizes = dict.fromkeys(abs(pole) for pole in shape.lowpass if pole.imag)
    own = iter(each)
    taus = tuple(tau / higher / next(own) for tau in shape.highpass)
    pairs = {size: next(own) for size in sizes}
    poles = tuple(p * faster * (pairs[abs(p)] if p.imag else next(own)) for p in shape.lowpass)
    return replace(shape, gain=gain, highpass=taus, lowpass=poles)


def _fitted(shape: Shape, tones: dict[float, Tone], apart: bool) -> tuple[Band, float, bool]:
    """The band, the factor on the low-pass poles, and whether the shape misses the points.

    With the corners far `apart`, no point lies near the upper one, which may then be anywhere.
    So the last value fitted is a droop that goes as f², in nepers at the highest point.
    """
    frequencies, found = np.array(list(tones)), list(tones.values())
    middle = found[len(_ROUND_CORNER) // 2]
    budgets = [(*one.own, *uncancelled(one.scale, middle.scale)) for one in found]
    levels, errors = np.log([abs(one.gain) for one in found]), np.array(list(map(total, budgets)))
    poles = len(shape.highpass) + len(shape.lowpass)
    spreads = np.array(
        [math.inf, _HIGHPASS_SPREAD, _LOWPASS_SPREAD, *[_POLE_SPREAD] * poles, _DROOP_SPREAD]
    )
    droop = apart * (frequencies / frequencies.max()) ** 2
    prior, nudges = np.diag(1 / spreads), 1e-5 * np.eye(len(spreads))

    def model(values: Array) -> Array:
        trial = _moved(shape, values)
        return np.asarray(
            np.log(abs(trial.gain * trial.response(frequencies))) - values[-1] * droop
        )

    # Equal poles must start apart, or the fit could never part them.
    values = np.array([levels.max(), 0.0, 0.0, *0.02 * np.cos(np.arange(poles)), 0.0])
    for _ in range(25):
        present = model(values)
        slopes = np.array([model(values + nudge) - present for nudge in nudges]).T / 1e-5
        solver = np.linalg.pinv(np.vstack([slopes / errors[:, None], prior]))
        misses = (levels - present) / errors
        step = solver @ np.concatenate([misses, -prior @ values])
        values += 0.8 * step / max(abs(step).max(), 1.0)
        if abs(step).max() < 1e-5:
            break

    # Where one slow pole and the f² droop agree at the highest point, they differ by this below.
    unlike = abs(np.log1p(np.expm1(2 * abs(values[-1])) * droop) / 2 - abs(values[-1]) * droop)

    def budget(effects: Array) -> tuple[Term, ...]:
        scatter = max(1.0, math.sqrt(misses @ misses / (len(found) + 1)))
        weights = effects[: len(found)] / errors * scatter
        terms = (t for one, w in zip(budgets, weights, strict=True) for t in scaled(one, w))
        return (
            *combined(*terms),
            Term("other poles", float(np.linalg.norm(effects[len(found) :]))),
            bounded("droop", abs(effects[: len(found)] / errors) @ unlike),
        )

    corner = _moved(shape, values).highpass_corner
    corners = [_moved(shape, values + 1000 * nudge).highpass_corner for nudge in nudges]
    corner_budget = budget((np.array(corners) - corner) / 0.01 @ solver)
    band = Band(
        math.exp(values[0]), budget(solver[0]), middle.scale, corner, corner_budget, middle.trace
    )
    misfit = (abs(misses * errors) > _MISFIT_NEPERS + 5 * errors).any()
    return band, math.exp(values[2]), bool(misfit)
