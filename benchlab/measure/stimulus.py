"""Drives the board with a wave and records its output, with the ranges found as needed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from benchlab.drivers.roles import Window
from benchlab.errors import Overload
from benchlab.measure import channels, scope, source
from benchlab.measure.headroom import no_room, noise_peak, room_at_rest, usable_swing
from benchlab.measure.mains import hum_at_output
from benchlab.measure.settle import disturbed, prepare, saturated
from benchlab.measure.state import state_of

if TYPE_CHECKING:
    from benchlab.analysis.hum import Hum
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.measure.budget import Scale
    from benchlab.measure.generator import Wave
    from benchlab.measure.state import Rest
    from benchlab.values import Setting

# Of the usable swing. An edge of a square wave doubles it, and so may the start of a sine.
LEVEL = 0.42
_SHARES = (1, 1, 1 / 4, 1 / 16, 1 / 64)  # of the signal, tried in turn while the output clips
_SHORT_ROOM = 1.5  # on the screen, for a signal that the wiring could not give in full
_NEGLIGIBLE_HUM = 2e-5  # of the swing: a thirtieth of what the best reading here resolves
_HUM_RATE_HZ = 700.0  # samples a second, below which a scope that skips samples aliases hum
_MOST_HUM_POINTS = 62_500  # a scope averages what it takes beyond these


@dataclass(frozen=True, eq=False)
class Driven:
    capture: scope.Capture
    peak: float  # at the board's input
    scale: Scale  # of the output's ratio to `peak`
    level: float  # the peak that the generator was asked for
    hum: Hum  # in the record


def hum_that_matters(bench: Bench, board: Board, setting: Setting) -> Hum:
    """Beside a signal of about the output's swing."""
    return hum_at_output(bench, board, setting).above(_NEGLIGIBLE_HUM * board.shape(setting).swing)


def drive(
    bench: Bench,
    board: Board,
    setting: Setting,
    wave: Wave,
    frequency: float,
    duration: float,
    *,
    wait: float = 0.0,
    points: int = scope.POINTS,
    level: float = LEVEL,
    fill: float = 1.0,
    shift: float = 0.0,
) -> Driven:
    """A calibrated record of the output. Too much gain or offset gets a smaller signal.

    `level` is the share of the usable swing that the wave has at the pass band's gain, and `fill`
    the share that the screen shows at first. `shift` moves the screen by that part of a code.
    """
    shape, hum = board.shape(setting), hum_that_matters(bench, board, setting)
    if len(hum.peaks):
        points = max(points, min(int(_HUM_RATE_HZ * duration), _MOST_HUM_POINTS))
    # Settings that differ only in τ get the same level, so the meter measures it once.
    deblock = board.deblock(setting)
    usual, usual_hum = board.shape(deblock), hum_that_matters(bench, board, deblock)
    usual_hum = hum if hum.peak > 1.3 * usual_hum.peak else usual_hum

    def usable(rest: Rest | None) -> float:
        return min(usable_swing(usual, usual_hum, rest), channels.largest_peak(bench))

    def arrange(swing: float, share: float, whole: bool) -> tuple[source.Source, Rest, float]:
        """The last is the screen: the `whole` swing, or as much as the signal should need."""
        wanted = share * level * swing / abs(usual.gain)
        signal = source.differential(bench, board, setting, wanted)
        given = signal.peak * signal.transfer / wanted
        reach = swing * fill * (1.0 if channels.metered(bench) else min(_SHORT_ROOM * given, 1.0))
        span = 2 * (
            shape.swing if whole else min(shape.swing, reach + hum.peak + noise_peak(shape))
        )
        scope.calibrated(bench, scope.span_for(bench, span, shape.rest))
        source.calibrate(bench, wave, signal)
        hookup = replace(signal.hookup, probe=board.probe(setting))
        return signal, prepare(bench, board, setting, hookup), span

    known = state_of(bench).board.rest
    swing = usable(known if known and known.lines == board.lines(deblock) else None)
    for attempt, share in enumerate(_SHARES):
        while True:
            signal, rest, span = arrange(swing, share, whole=attempt > 0)
            if usable(rest) >= swing:
                break
            swing = usable(rest)
        shown = scope.span_for(bench, span, shape.rest)
        calibration = scope.calibrated(bench, shown)
        getattr(bench.generator, wave)(frequency, 2 * signal.peak)
        bench.clock.sleep(wait + 10 * shape.delay)
        window = Window(shown, rest.output + shift * bench.scope.datasheet.step * shown)
        try:
            capture = scope.capture(
                bench, window, duration, points, drive=signal.peak, calibration=calibration
            )
        except Overload:
            capture = None
        if capture and not saturated(shape, capture.volts):
            peak, error = source.true_peak(bench, wave, signal, frequency, capture)
            scale: Scale = {
                (wave, signal.peak): error,
                ("scope", shown): capture.calibration.gain_error,
                **{(term.source, signal.hookup.ratio): term for term in signal.budget},
            }
            return Driven(capture, peak * signal.transfer, scale, signal.peak, hum.times(1 / share))
        disturbed(bench)
    raise no_room(shape, hum, room_at_rest(shape, rest))
