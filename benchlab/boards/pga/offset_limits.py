"""The amplifiers' DC limits: offset, its spread and drift, suppression and recovery."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from benchlab.boards.board import Spec, When
from benchlab.boards.stimuli import DC_INPUT, RECOVERY_BAND
from benchlab.boards.worst_case import LEVEL_ERROR_V, Levels, at_most, spanning, symmetric, tidy
from benchlab.circuit.probes import AT_REST
from benchlab.values import ROOM_TEMPERATURE, Limit, Setting

if TYPE_CHECKING:
    from benchlab.boards.pga.model import PgaModel


def specify(board: PgaModel) -> Iterator[Spec]:
    parts, settings = board.parts, board.settings
    offsets = Levels(board.network, [board.probe_for(s, lead=AT_REST, dc=True) for s in settings])
    limits = [offsets.symmetric(n, _typical_offset(board, s)) for n, s in enumerate(settings)]
    yield from (Spec("offset", *pair) for pair in zip(settings, limits, strict=True))
    lowest_gain = range(len(settings) - len(board.bank[1]), len(settings))
    if len(lowest_gain) > 1:
        yield Spec("offset_spread", Setting(), _spread(board, offsets, lowest_gain))
    yield from _test_points(board, settings[lowest_gain[0]])
    if parts.switches_c:  # it cannot deblock, and its capacitors' leakage hides the rest
        return
    # While the integrator holds the input, C leaks, and its finite gain shifts its V_OS.
    passed = Levels(board.network, [board.probe_for(s, lead="minus", dc=True) for s in settings])
    for setting, gain in zip(settings, passed.high, strict=True):
        when: When = "always" if setting.g == max(board.gains) else "lab"
        limit = symmetric(DC_INPUT * gain + parts.margins.dc_shift, "V", 0.0)
        yield Spec("dc_suppression", setting, limit, when)
    deblock = lowest_gain[0]
    yield Spec("recovery_time", settings[-1], _recovery(board, settings[deblock], limits[deblock]))
    for temperature in (t for t in dict.fromkeys(parts.temperatures) if t != ROOM_TEMPERATURE):
        for index in lowest_gain:
            typical = board.nominal(settings[index]).per_ib * parts.fitted.rise(temperature) + 0.0
            case = settings[index] | {"temperature": tidy(temperature)}
            yield Spec("offset_drift", case, offsets.drift(index, temperature, typical), "lab")


def published_offset(board: PgaModel, setting: Setting) -> Limit:
    """The paper's: nominal resistors, and the integrator's op-amp alone."""
    opamp, stage = board.parts.fitted, board.nominal(setting)
    current = opamp.ib_max + board.parts.c_leakage
    return symmetric(abs(stage.per_vos) * opamp.vos_max + abs(stage.per_ib) * current, "V", None)


def _typical_offset(board: PgaModel, setting: Setting) -> float | None:
    opamp, stage = board.parts.fitted, board.nominal(setting)
    return opamp.ib_typical and stage.per_vos * opamp.vos_typical + stage.per_ib * opamp.ib_typical


def _spread(board: PgaModel, offsets: Levels, row: range) -> Limit:
    """From the least that I_B can do in the first setting, to the most in the last."""
    parts, opamp = board.parts, board.parts.fitted
    first, last = (abs(board.nominal(board.settings[n]).per_ib) for n in (row[0], row[-1]))
    least, largest = (
        first**2 / offsets.per_unit(row[0], "leakage"),
        offsets.per_unit(row[-1], "leakage"),
    )
    most = (largest - least) * opamp.ib_max + largest * parts.c_leakage
    return at_most(most, "V", opamp.ib_typical and (last - first) * opamp.ib_typical)


def _test_points(board: PgaModel, reference: Setting) -> Iterator[Spec]:
    """The integrator hides the INA114's errors. An impedance in a lead shows its bias current."""
    output, via = (reference | {"test_point": net} for net in ("vo", "via"))
    cases = [output, via]
    if board.imbalance in board.fixture.series:
        cases += [via | {"series": board.imbalance, "lead": lead} for lead in ("plus", "minus")]
    found = Levels(board.network, [board.probe_for(case, lead=AT_REST) for case in cases])
    middle = board.parts.filter.supply / 2
    yield Spec("dc_level", output, spanning([found.low[0], found.high[0]], "V", middle))
    for index, case in enumerate(cases[1:], 1):
        yield Spec("dc_level", case, found.symmetric(index, 0.0, LEVEL_ERROR_V))


def _recovery(board: PgaModel, deblock: Setting, offset: Limit) -> Limit:
    """The saturated output slews the integrator until it is free, then settles with τ."""
    parts, stage, band = board.parts, board.nominal(deblock), board.band(deblock)

    def seconds(gain: float, tau: float, rest: float | None) -> float:
        drive = max(parts.swing - (rest or 0.0), 2 * RECOVERY_BAND)
        return tau * (DC_INPUT * gain / drive - 1 + math.log(drive / RECOVERY_BAND))

    absorbed = band.highpasses[1][0] / max(shape.tau for shape in band.shapes)
    longest = max(seconds(shape.gain, shape.tau * absorbed, offset.high) for shape in band.shapes)
    nominal = seconds(parts.ina.gain * stage.gain, stage.tau, offset.nominal)
    return at_most(longest * (1 + parts.ina.gain_error), "s", nominal)
