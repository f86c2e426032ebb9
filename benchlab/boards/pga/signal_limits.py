"""Limits on what the amplifiers do to a signal: response, undershoot, noise and CMRR."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from benchlab.boards.board import Spec, When
from benchlab.boards.parts.fixture import LEADS
from benchlab.boards.shape import Shape, bessel, pole
from benchlab.boards.stimuli import CREST, MAINS, PULSE_HEIGHT, PULSE_WIDTH
from benchlab.boards.worst_case import (
    at_least,
    at_most,
    decibels,
    spanning,
    sweep_specs,
    tidy,
)
from benchlab.values import Limit, Setting

if TYPE_CHECKING:
    from benchlab.boards.pga.model import PgaModel

_CMRR_FREQUENCIES = (1.0, 10.0, 100.0, 200.0, 500.0, 1000.0, 2000.0)
_ELECTRODE_OFFSET = 0.3  # V
_SETTLING_DELAYS = 5  # of the low-pass poles: undershoot is read once they have stopped ringing
_SEARCHED = np.geomspace(1, 8, 30)  # times that wait: where the deepest point is looked for


def specify(board: PgaModel) -> Iterator[Spec]:
    # Settings are picked by their two addresses, R2's first.
    top, last = len(board.gains) - 1, len(board.bank[1]) - 1
    swept = {(0, 0), (0, last), (top // 2, (last + 1) // 2), (top, 0), (top, last)}
    tabled = [(0, last), ((top + 1) // 4, (last + 1) // 2), (top // 2, last), (top, 0)]
    noisy: dict[tuple[int, int], When] = dict.fromkeys(tabled, "lab")  # as in the paper's table
    noisy |= {(0, 0): "always", (top, last): "always"}
    for setting in board.settings:
        at = board.addresses(setting)
        yield from _response(board, setting, swept=at in swept, pulsed=at in ((0, 0), (0, last)))
        yield Spec("noise", setting, _noise(board, setting), noisy.get(at, "on request"))
    yield from _cmrr(board)


def _response(board: PgaModel, setting: Setting, *, swept: bool, pulsed: bool) -> Iterator[Spec]:
    parts, margins, stage, band = (
        board.parts,
        board.parts.margins,
        board.nominal(setting),
        board.band(setting),
    )
    ideal = Shape(parts.ina.gain * stage.gain, (stage.tau,), bessel(8, parts.filter.corner))
    peaks = [shape.gain / (1 + shape.delay / shape.highpass[0]) for shape in band.shapes]
    yield Spec("gain", setting, band.gain(peaks, ideal.gain))
    yield Spec("highpass_corner", setting, band.highpass_corner(1 / (math.tau * stage.tau)))

    lag = max(shape.delay for shape in band.shapes)
    slow_ina = pole(parts.ina.bandwidth * (1 - margins.gain_bandwidth))
    narrow = (complex(-1 / lag), slow_ina, *board.filter_poles(1 - parts.filter.tolerance))
    wide = bessel(8, parts.filter.corner * (1 + parts.filter.tolerance))
    shapes = [
        Shape(1.0, taus, poles, loop_lag=inside)
        for poles, inside in ((narrow, lag), (wide, 0.0), ((narrow[0], *wide), lag))
        for taus in band.highpasses
    ]
    when: When = "always" if swept else "on request"
    uppers = [shapes[0].lowpass_corner, parts.filter.corner * (1 + parts.filter.tolerance)]
    yield Spec("lowpass_corner", setting, spanning(uppers, "Hz", parts.filter.corner), when)
    yield from sweep_specs(setting, ideal, shapes, margins.flatness, parts.frequencies, when)

    when = "always" if pulsed else "on request"
    settled = _SETTLING_DELAYS * board.shape(setting).delay
    depths = [_droop(band.highpasses[0][0]), *(_lagged_droop(shape, settled) for shape in shapes)]
    yield Spec("undershoot", setting, spanning(depths, "V", _droop(stage.tau)), when)


def _droop(tau: Any) -> Any:
    return -PULSE_HEIGHT * np.expm1(-PULSE_WIDTH / tau)


def _lagged_droop(shape: Shape, settled: float) -> float:
    """The deepest point from `settled` seconds after the pulse, when the tail has begun to decay.

    Of all the filters with the shape's delay, a single pole is the slowest to let the tail through.
    """
    (tau,), lag = shape.highpass, shape.delay
    if math.isclose(lag, tau, rel_tol=1e-4):
        lag *= 1.001

    def step(times: Any) -> Any:
        return tau / (tau - lag) * (np.exp(-times / tau) - np.exp(-times / lag))

    after = settled * _SEARCHED
    return PULSE_HEIGHT * float(np.max(step(after) - step(after + PULSE_WIDTH)))


def _noise(board: PgaModel, setting: Setting) -> Limit:
    ina, opamp, stage = board.parts.ina, board.parts.fitted, board.nominal(setting)
    low, high = 1 / (2 * math.pi * stage.tau), board.parts.filter.corner

    def rms(white: float, corner: float) -> float:
        flicker = corner * math.log(corner / low) if corner else 0.0
        return white * math.sqrt(max(flicker + high - corner, 0.0))

    at_via = ina.gain * rms(ina.noise, ina.noise_corner)
    typical = CREST * stage.gain * math.hypot(at_via, rms(opamp.noise, opamp.noise_corner))
    return at_most(typical * board.parts.margins.noise, "V", typical)


def _cmrr(board: PgaModel) -> Iterator[Spec]:
    """An impedance in one lead and that input's own impedance turn common mode into signal."""
    parts, ina, fixture = board.parts, board.parts.ina, board.fixture
    offsets: list[dict[str, float]] = [{}]
    if min(parts.max_input, parts.swing / ina.gain) > _ELECTRODE_OFFSET:
        offsets += [{"electrode_offset": sign * _ELECTRODE_OFFSET} for sign in (1, -1)]
    most_capacitance = ina.capacitance * (1 + parts.margins.capacitance) + fixture.stray
    for frequency in sorted({*MAINS, *(parts.frequencies or _CMRR_FREQUENCIES)}):
        when: When = "always" if frequency in MAINS else "lab"
        series = fixture.series[board.imbalance].impedance(frequency)
        typical, most = (
            abs(series * (1 / ina.resistance + 2j * math.pi * frequency * farads))
            for farads in (ina.capacitance, most_capacitance)
        )
        most *= 1 + max(fixture.resistor_tolerance, fixture.capacitor_tolerance)
        fall = math.hypot(1, frequency / ina.cmrr_corner)
        own = 10 ** (-ina.cmrr_min / 20) * fall
        balanced = at_least(-decibels(own), "dB", ina.cmrr_typical - decibels(fall))
        unbalanced = at_least(-decibels(own + most), "dB", -decibels(typical))
        for offset in offsets if when == "always" else offsets[:1]:
            case = Setting(frequency=tidy(frequency), imbalance=False, drive="direct") | offset
            yield Spec("cmrr", case, balanced, when)
            for lead in LEADS:
                yield Spec("cmrr", case | {"imbalance": True, "lead": lead}, unbalanced, when)
