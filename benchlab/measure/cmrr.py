"""Common-mode rejection: the differential gain over the common-mode gain at one frequency."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.measure import generator, scope
from benchlab.measure.budget import DECIBELS, bounded, combined, scaled, total
from benchlab.measure.feedthrough import feedthrough
from benchlab.measure.floor import size_or_bound
from benchlab.measure.headroom import usable_swing
from benchlab.measure.limits import limit_of
from benchlab.measure.mains import hum_at_output
from benchlab.measure.outcomes import Inconclusive, Unmeasurable, number
from benchlab.measure.reading import measured
from benchlab.values import Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_OWN = ("frequency", "imbalance", "series", "drive", "lead", "electrode_offset")
_CLOSE_DB = 1.0  # from the limit, within which the scope's own accuracy will not do
_USUAL_DB = 60.0  # taken as the least for a board that has no limit
_SHARES = (1, 1 / 10, 1 / 100)  # of the common mode, tried in turn while the output clips
_QUICK_HZ = 20.0  # above this a record is cheap, so it is made longer
_QUICK_EFFORT = 3
_WIDEST = 0.9  # of the leak: an interval that reached zero would have no end in decibels


def cmrr(bench: Bench, board: Board, case: Setting) -> Reading:
    """`case` names the frequency, the drive, and any imbalance or electrode offset.

    Through the `network`, the common mode is what the source would give with no board on it.
    """
    return measured("cmrr", bench, board, case, _cmrr)


def _cmrr(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    if not board.parts.max_common_mode:
        raise Inconclusive("the board file's max_common_mode allows no common mode")
    shape, setting, network = board.shape(case), case.without(*_OWN), board.fixture.network
    hookup = replace(board.hookup(case), drive=case.drive, probe=board.probe(case))
    divider = network.series / (network.series + network.shunt) if case.drive == "network" else 1.0
    least = limit_of(bench, board, "cmrr", case).low
    effort *= _QUICK_EFFORT if case.frequency > _QUICK_HZ else 1
    # As much common mode as the board may have, unless a board at its limit would clip.
    swing = usable_swing(shape, hum_at_output(bench, board, setting), None)
    leak = abs(shape.gain * complex(shape.response(case.frequency))) * 10 ** (
        -(least or _USUAL_DB) / 20
    )
    common = min(0.98 * board.parts.max_common_mode, swing / 2 / leak)
    most = min(common / divider, 0.98 * bench.generator.datasheet.largest_level)
    for share in _SHARES:
        peak = max(share * most, bench.generator.datasheet.smallest_amplitude)
        peak, amplitude_error = generator.by_datasheet(bench, float(f"{peak:.3g}"))
        span = 2.2 * leak * peak * divider + shape.swing / 50
        try:
            found = feedthrough(bench, board, case, setting, hookup, peak, effort=effort, span=span)
            break
        except Unmeasurable:
            if share == _SHARES[-1]:
                raise
    size, calibration = size_or_bound(found.volts, "V", found.floor), found.capture.calibration
    ratio = peak * divider / number(size)
    if least and abs(DECIBELS * math.log(ratio) - least) < _CLOSE_DB:
        calibration = scope.calibrated(bench, found.capture.window.span)
        ratio *= calibration.gain
    relative = [amplitude_error, calibration.gain_error, *found.relative]
    if case.drive == "network":
        relative.append(bounded("network", board.fixture.capacitor_tolerance))
    budget = combined(*scaled(size.budget, 1 / number(size)), *relative)
    # In decibels an interval reaches farther towards a smaller leak, and that side is reported.
    reach = min(2 * total(budget), _WIDEST)
    return Reading(
        DECIBELS * math.log(ratio),
        "dB",
        scaled(budget, DECIBELS * -math.log1p(-reach) / reach),
        note="; ".join(filter(None, [size.note, found.note])),
        bound=size.bound and "at least",
        traces=(found.capture.trace("common mode"),),
    )
