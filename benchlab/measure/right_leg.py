"""How far a driven right leg pulls down a common mode that comes through a known resistance.

An attenuator's output stands for the body: both inputs and the third electrode are joined to it,
and the scope watches it. So the board needs no test point, and the loop is closed as it is in use.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.analysis.hum import Hum
from benchlab.boards.biopotential import BiopotentialBoard
from benchlab.boards.parts.fixture import SOURCE_PROBE, Hookup
from benchlab.errors import Lacking
from benchlab.measure import meter, scope, tone
from benchlab.measure.budget import DECIBELS, combined, scaled, total
from benchlab.measure.floor import size_or_bound
from benchlab.measure.outcomes import Inconclusive, number
from benchlab.measure.reading import measured
from benchlab.measure.settle import disturbed, settle
from benchlab.measure.zoom import view, zoomed
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_CYCLES, _SHORTEST_S = 3, 0.2  # of a record: in the latter, the mains is told from the sine
_SETTLING_TAUS = 10  # of the right leg's own pole, which the closed loop only makes quicker
_CLIPPED_SHARE = 0.05  # of harmonics in what is left, which clipping can only add to
_NULLING_ROUNDS = 2  # the second takes out the generator's own error in the first


def right_leg_rejection(bench: Bench, board: Board, case: Setting) -> Reading:
    """The common mode without the third electrode over that with it, at `case.frequency`, dB."""
    return measured("right_leg_rejection", bench, board, case, _rejection)


def _rejection(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    if not isinstance(board, BiopotentialBoard) or not (body := board.body):
        raise Inconclusive("this needs a driven right leg, an attenuator and a source_probe")
    if not bench.wiring.reaches(SOURCE_PROBE):
        raise Lacking("a fixture with a source_probe")
    frequency, setting, leg = case.frequency, case.without("frequency"), board.parts.right_leg
    free = Hookup("direct", body.ratio, probe=SOURCE_PROBE)
    peak = float(f"{board.right_leg_drive(frequency) / body.ratio:.2g}")
    wait = _SETTLING_TAUS * leg.feedback * leg.capacitor
    seconds = max(_CYCLES / frequency, _SHORTEST_S) * effort

    def size(expected: float, level: float) -> tuple[Reading, tuple[Term, ...]]:
        bench.generator.sine(frequency, 2 * peak, level)
        bench.clock.sleep(wait)
        window, centre = view(bench, 4 * expected)
        shape, points = board.shape(setting), tone.points(frequency, seconds)
        capture = zoomed(bench, shape, window, centre, seconds, points)
        fitted = tone.fit_tone(capture, frequency, (), Hum(), harmonics=3)
        floor = capture.budget(fitted.amplitude, fitted.residual, lambda f: 0 * f, Hum())
        passed, errors = scope.coupling(bench, capture, frequency)
        volts, floor = fitted.amplitude.value / float(passed), scaled(floor, 1 / float(passed))
        found = size_or_bound(volts, "V", floor)
        harmonics = math.hypot(*map(abs, fitted.phasors[1:]))
        if not found.bound and harmonics > _CLIPPED_SHARE * volts + 3 * total(floor):
            found = replace(found, note="the right leg clips", bound="at most")
        own = scaled(found.budget, 1 / number(found))
        return found, (*own, capture.calibration.gain_error, *errors)

    settle(bench, board, setting, free)
    disturbed(bench)
    most = min(board.parts.max_common_mode / body.ratio, bench.generator.datasheet.largest_level)
    level = _float_the_body(bench, replace(free, third_electrode=True), 0.98 * most - peak, wait)
    held, held_errors = size(peak * body.ratio * board.left_on_the_body(frequency), level)
    bench.connect(free)
    whole, whole_errors = size(peak * body.ratio, level)
    bench.generator.dc(0.0)
    if whole.bound:
        raise Inconclusive("the scope does not show the source node; see `benchlab doctor`")
    return Reading(
        DECIBELS * math.log(number(whole) / number(held)),
        "dB",
        () if held.bound else scaled(combined(*held_errors, *whole_errors), DECIBELS),
        note=held.note,
        bound=held.bound and "at least",
    )


def _float_the_body(bench: Bench, held: Hookup, most: float, wait: float) -> float:
    """Connects `held`, and returns the generator's level at which no direct current flows in it.

    A body floats to whatever cancels the board's own offset, and so does the fixture's network.
    An attenuator does not, and some millivolts on it would take up the right leg's whole swing.
    """
    bench.connect(replace(held, drive="network", ratio=1.0))
    level = 0.0
    for _ in range(_NULLING_ROUNDS):
        bench.clock.sleep(wait)
        volts = float(meter.read(bench, 1, expected=0.1).volts[0])
        level = round(min(max(volts / held.ratio, -most), most), 3)
        bench.connect(held)
        bench.generator.dc(level)
    return level
