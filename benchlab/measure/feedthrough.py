"""What little of a large sine reaches the output, where none should."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.measure import scope, tone
from benchlab.measure.budget import Scale, bounded, combined, scaled, total
from benchlab.measure.headroom import no_room, room_at_rest
from benchlab.measure.mains import flanks, hum_at_output
from benchlab.measure.outcomes import NO_RESPONSE, NoNumber, Unmeasurable
from benchlab.measure.settle import disturbed, settle
from benchlab.measure.zoom import view, zoomed
from benchlab.values import Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.parts.fixture import Hookup

_NO_GAIN = "too little gain to compare the leak with"
_COUPLING_TAU_S = 0.03  # about that of a scope's AC coupling, which settles like a high-pass pole


@dataclass(frozen=True, eq=False)
class Feedthrough:
    volts: float  # the peak between the inputs that would give the same output
    floor: tuple[Term, ...]  # of `volts`: what can hide it
    relative: tuple[Term, ...]  # but for the zoomed scope's gain, which `capture` has
    capture: scope.Capture
    note: str


def feedthrough(
    bench: Bench,
    board: Board,
    case: Setting,
    setting: Setting,
    hookup: Hookup,
    peak: float,
    *,
    effort: int,
    span: float,
) -> Feedthrough:
    """With the generator at `peak` and `case.frequency`, against the gain in the plain `setting`.

    `span` is about as much of the output as the signal needs. A frequency that lies on the mains
    is measured to either side, since no hookup's hum can be known from another's.
    """
    shape, hum = board.shape(case), hum_at_output(bench, board, setting)
    sides = flanks(hum, case.frequency)
    frequencies = sides or (case.frequency,)
    if bench.wiring.by_hand and hookup.common_mode:
        _read_every_gain(bench, board)
    try:
        gains = [tone.tone(bench, board, setting, frequency, 1) for frequency in frequencies]
    except Unmeasurable as why:
        raise Unmeasurable(_NO_GAIN if str(why) == NO_RESPONSE else str(why)) from None
    rest = settle(bench, board, case.without("lead"), hookup)
    window, level = view(bench, span + 2 * hum.peak + shape.peak_to_peak)
    taus = (*shape.highpass, _COUPLING_TAU_S) if window.ac_coupled else shape.highpass
    captures = []
    for frequency in frequencies:
        bench.generator.sine(frequency, 2 * peak)
        disturbed(bench)
        bench.clock.sleep(5 * shape.tau if bench.method == "textbook" else 10 * shape.delay)
        seconds = tone.duration(frequency, effort, hum)
        if sides:
            seconds = max(seconds, tone.duration(frequency, 1, hum) * effort / 3)
        try:
            found = zoomed(bench, shape, window, level, seconds, tone.points(frequency, seconds))
        except Unmeasurable:
            raise no_room(shape, hum, room_at_rest(shape, rest)) from None
        captures.append(found)

    sizes: list[float] = []
    floor: list[Term] = []
    relative: list[Term] = []
    for frequency, gain, capture in zip(frequencies, gains, captures, strict=True):
        output = tone.fit_tone(capture, frequency, taus, hum)
        passed, coupling = scope.coupling(bench, capture, frequency)
        per_volt = 1 / (abs(gain.gain) * float(passed))
        sizes.append(output.amplitude.value * per_volt)
        budget = tone.tone_budget(capture, output, frequency, shape, hum)
        floor += scaled(budget, per_volt / len(frequencies))
        relative.append(Term("differential gain", total(gain.own) / len(frequencies)))
    scale: Scale = gains[0].scale
    relative += [*scale.values(), *coupling]
    if sides:  # a size that goes as 1 or as f is exact, and one that goes as f² is this far out
        relative.append(bounded("interpolation", (sides[1] / case.frequency - 1) ** 2))
    note = tone.beside_the_mains(sides) if sides else ""
    # The two sides meet the same codes of the scope, so only their noise averages.
    floor = [t if t.random else replace(t, u=t.u * len(frequencies) ** 0.5) for t in floor]
    volts = float(np.mean(sizes))
    return Feedthrough(volts, combined(*floor), combined(*relative), captures[-1], note)


def _read_every_gain(bench: Bench, board: Board) -> None:
    """Of all the board's common-mode cases, while the cables are still set for a gain."""
    for case in (case for case in board.cases("cmrr") if "temperature" not in case):
        setting = Setting(**{key: case[key] for key in board.settings[0] if key in case})
        with suppress(NoNumber):
            sides = flanks(hum_at_output(bench, board, setting), case.frequency)
            for frequency in sides or (case.frequency,):
                tone.tone(bench, board, setting, frequency, 1)
