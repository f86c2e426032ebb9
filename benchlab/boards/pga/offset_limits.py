"""The amplifiers' DC limits: offset, its spread and drift, suppression and recovery."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from benchlab.boards.board import Spec, When
from benchlab.boards.pga.stage import Stage
from benchlab.boards.stimuli import DC_INPUT, RECOVERY_BAND
from benchlab.boards.worst_case import at_most, symmetric, tidy
from benchlab.values import ROOM_TEMPERATURE, Limit, Setting

if TYPE_CHECKING:
    from benchlab.boards.pga.model import PgaModel


def specify(board: PgaModel) -> Iterator[Spec]:
    lowest_gain = board.settings[-8:]
    for setting in board.settings:
        yield Spec("offset", setting, _offset(board, setting))
    yield Spec("offset_spread", Setting(), _spread(board, lowest_gain[0], lowest_gain[-1]))
    if board.parts.switches_c:  # it cannot deblock, and its capacitors' leakage hides the rest
        return
    for setting in board.settings:
        when: When = "always" if setting.g == max(board.gains) else "lab"
        yield Spec("dc_suppression", setting, _suppression(board, setting), when)
    yield Spec("recovery_time", lowest_gain[-1], _recovery(board, board.deblock(lowest_gain[-1])))
    for temperature in dict.fromkeys(board.parts.temperatures):
        for setting in lowest_gain if temperature != ROOM_TEMPERATURE else ():
            case = setting | {"temperature": tidy(temperature)}
            yield Spec("offset_drift", case, _drift(board, case), "lab")


def published_offset(board: PgaModel, setting: Setting) -> Limit:
    """The paper's: nominal resistors, and the integrator's op-amp alone."""
    opamp, stage = board.parts.fitted, board.nominal(setting)
    current = opamp.ib_max + board.parts.c_leakage
    return symmetric(abs(stage.per_vos) * opamp.vos_max + abs(stage.per_ib) * current, "V", None)


def _offset(board: PgaModel, setting: Setting) -> Limit:
    opamp, stage, worst = board.parts.fitted, board.nominal(setting), board.extremes(setting)
    typical = None
    if opamp.ib_typical is not None:
        typical = stage.per_vos * opamp.vos_typical + stage.per_ib * opamp.ib_typical
    current = opamp.ib_max + board.parts.c_leakage
    most = np.max(worst.per_every_vos * opamp.vos_max + abs(worst.per_ib) * current)
    return symmetric(most, "V", typical)


def _spread(board: PgaModel, first: Setting, last: Setting) -> Limit:
    parts, opamp = board.parts, board.parts.fitted
    small, large = board.extremes(first), board.extremes(last)
    largest = np.max(abs(large.per_ib))
    most = (largest - np.min(abs(small.per_ib))) * opamp.ib_max + largest * parts.c_leakage
    per_ib = abs(board.nominal(last).per_ib - board.nominal(first).per_ib)
    return at_most(most, "V", opamp.ib_typical and per_ib * opamp.ib_typical)


def _suppression(board: PgaModel, setting: Setting) -> Limit:
    """While the integrator holds the input, C leaks, and its finite gain shifts its V_OS."""
    parts, worst = board.parts, board.extremes(setting)
    held = DC_INPUT * parts.ina.gain * (1 + parts.ina.gain_error + 2 * parts.resistor_tolerance)
    open_loop = parts.fitted.open_loop_gain / parts.margins.open_loop_gain
    shift = held * np.max(abs(worst.per_ib) / parts.c_insulation + abs(worst.per_vos) / open_loop)
    return symmetric(shift + parts.margins.dc_shift, "V", 0.0)


def _drift(board: PgaModel, case: Setting) -> Limit:
    opamp, worst = board.parts.fitted, board.extremes(case)
    rise = opamp.rise(case.temperature)
    vos = opamp.vos_tempco * abs(case.temperature - ROOM_TEMPERATURE)
    most = np.max(abs(worst.per_ib * rise) + worst.per_every_vos * vos)
    typical = board.nominal(case).per_ib * rise if rise else 0.0
    return symmetric(most * board.parts.margins.drift, "V", typical)


def _recovery(board: PgaModel, deblock: Setting) -> Limit:
    """The saturated output slews the integrator until it is free, then settles with τ."""
    parts = board.parts

    def seconds(stage: Stage, offset: Any) -> Any:
        drive = max(parts.swing - offset, 2 * RECOVERY_BAND)
        step = DC_INPUT * parts.ina.gain * stage.gain
        return stage.tau * (step / drive - 1 + np.log(drive / RECOVERY_BAND))

    offset = _offset(board, deblock)
    longest = np.max(seconds(board.extremes(deblock), offset.high))
    nominal = float(seconds(board.nominal(deblock), offset.nominal or 0.0))
    return at_most(longest * (1 + parts.ina.gain_error), "s", nominal)
