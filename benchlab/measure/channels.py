"""Calibrates a scope's two channels against each other, with both on the generator.

This serves a bench on which the meter cannot look at the generator in passing. It is done once, on
every scale. The board stays connected meanwhile, so no sine is larger than the board may have.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from benchlab.analysis import propagation
from benchlab.analysis.sine import fit_sine
from benchlab.boards.parts.fixture import GENERATOR_CHANNEL, GENERATOR_PROBE, PROBE_CHANNEL, Hookup
from benchlab.drivers.roles import Samples, Window
from benchlab.errors import BenchError, Lacking, Overload, Unconfirmed
from benchlab.measure import channel_file, generator, scales
from benchlab.measure.channel_file import Channels
from benchlab.measure.outcomes import repeated_if_lost
from benchlab.measure.state import calibration, state_of
from benchlab.values import Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench

_BOTH = (GENERATOR_CHANNEL, PROBE_CHANNEL)
_FINEST_DIVISIONS = 5  # times the finest scale: below it, a sine is lost in the scope's offset
_PEAK_SHARE = 0.39  # of a screen: the largest peak that the methods show on it
_COUPLING_SETTLES_S = 0.5
_STEP_ERROR = 5e-4  # standard, assumed: of carrying one scale's gain to the next
_SAME_SPAN = 1e-3
_UNCALIBRATED = (
    "The scope's two channels are not calibrated against each other, so a gain is known only to "
    "{:.1f} %. `benchlab calibrate` does that, with one move of a probe."
)


def metered(bench: Bench) -> bool:
    """Whether the meter can read the generator whenever a method asks."""
    return "dmm" in bench.file.entries and bench.wiring.reaches(GENERATOR_PROBE)


def uncalibrated(bench: Bench) -> bool:
    """Whether the two channels are known only by their datasheet."""
    return not (bench.wiring.has_relays or bench.wiring.by_hand or known(bench).scales)


def of_scale(bench: Bench, channel: int, span: float) -> scales.Calibration:
    for (its_channel, its_span), found in known(bench).scales.items():
        if its_channel == channel and math.isclose(its_span, span, rel_tol=_SAME_SPAN):
            return found
    return scales.by_datasheet(bench, span)


def largest_peak(bench: Bench) -> float:
    """That a calibrated scale can show; no limit, if none is calibrated or all are."""
    spans = [] if metered(bench) else [span for _, span in known(bench).scales]
    return _PEAK_SHARE * max(spans, default=math.inf)


@calibration
def known(bench: Bench) -> Channels:
    """Ask before settling the board, since the first call may move it."""
    try:
        return calibrate(bench)
    except Unconfirmed:
        raise
    except Lacking:
        if stored := channel_file.load(bench):
            return stored
    percent = 200 * math.sqrt(2) * scales.by_datasheet(bench, 1.0).gain_error.u
    bench.note(_UNCALIBRATED.format(percent))
    return Channels()


def calibrate(bench: Bench) -> Channels:
    """Without a meter, the largest sine is taken to be as the generator was asked for it."""
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    board, sheet = bench.board, bench.scope.datasheet
    bias = 0.0 if bench.wiring.has_relays else getattr(board.shape(board.settings[0]), "bias", 0.0)
    most, found = 0.98 * bench.wiring.largest_level() - abs(bias), {}
    larger: tuple[Window, scales.Calibration] | None = None
    try:
        for span in _spans(bench, most / scales.FILL, bias):
            peak = float(f"{scales.FILL * span:.3g}")
            true, error = _true_peak(bench, peak, bias, larger)
            bench.generator.sine(scales.SINE_HZ, 2 * peak, bias)
            wanted = dict.fromkeys(_BOTH, Window(span, bias))
            for channel, (window, samples) in _record(bench, wanted, scales.SINE_S).items():
                one = found[channel, window.span] = scales.from_sine(samples, window, true, error)
                if abs(one.gain - 1) > 2 * sheet.gain_error + sheet.offset_floor / peak:
                    raise BenchError(
                        f"The scope's channel {channel} reads {one.gain:.3g} times what it should; "
                        "check its probe, and run `benchlab doctor`."
                    )
                larger = (window, one) if channel == GENERATOR_CHANNEL else larger
    except Overload:  # on the finest scales, the two instruments' offsets can outweigh the sine
        if not found:
            raise
    corner = _coupling_corner(bench, min(most, 1.0), bias)
    bench.generator.dc(bias)
    if not bench.wiring.has_relays:
        state_of(bench).board_changed()
        gains = (abs(board.shape(one).gain) / board.shape(one).swing for one in board.settings)
        if most * bench.wiring.present.ratio * max(gains) > 1:
            state_of(bench).board.overdriven_at = bench.clock.now()
    return Channels(found, corner)


def _spans(bench: Bench, largest: float, centre: float) -> list[float]:
    """Those that both channels have about `centre`, from the largest down."""
    sheet = bench.scope.datasheet
    probes = bench.file.settings.probes  # the datasheet is that of the second channel
    finest = _FINEST_DIVISIONS * sheet.smallest_scale * sheet.divisions * max(probes) / probes[1]
    finest += 3 * sheet.offset_of_setting * abs(centre) / (0.5 - scales.FILL)
    spans, wanted = [], finest
    while wanted <= sheet.largest_scale * sheet.divisions:
        span = max(bench.scope.vertical(channel, Window(wanted, centre)).span for channel in _BOTH)
        if span > largest:
            break
        spans.append(span)
        wanted = 1.5 * span
    return spans[::-1]


def _true_peak(
    bench: Bench, peak: float, bias: float, larger: tuple[Window, scales.Calibration] | None
) -> tuple[float, Term]:
    if "dmm" in bench.file.entries:
        true, error = generator.by_meter(bench, "sine", peak, bias)
        return true, Term("scope gain, by the meter", error.u)
    if larger is None:
        return peak, Term("scope gain, by the other channel", _STEP_ERROR)
    window, known = larger
    bench.generator.sine(scales.SINE_HZ, 2 * peak, bias)
    ((_, samples),) = _record(bench, {GENERATOR_CHANNEL: window}, scales.SINE_S).values()
    volts = known.corrected(samples.volts, window)
    size = fit_sine(samples.times, volts, scales.SINE_HZ, samples.aperture).amplitude
    bent = known.linearity * propagation.nonlinearity(size.weights, (volts - bias) / window.span)
    u = math.hypot(known.gain_error.u, _STEP_ERROR, bent / size.value)
    return size.value, Term(known.gain_error.source, u)


def _coupling_corner(bench: Bench, peak: float, bias: float) -> float | None:
    wanted = {
        GENERATOR_CHANNEL: Window(3 * peak, bias),
        PROBE_CHANNEL: Window(3 * peak, ac_coupled=True),
    }
    if not bench.scope.vertical(PROBE_CHANNEL, wanted[PROBE_CHANNEL]).ac_coupled:
        return None
    bench.generator.sine(scales.COUPLING_HZ, 2 * peak, bias)
    bench.clock.sleep(_COUPLING_SETTLES_S)
    (_, direct), (_, coupled) = _record(bench, wanted, 3 / scales.COUPLING_HZ).values()
    return scales.coupling_corner(direct.times, coupled.volts, direct.volts, direct.aperture)


def _record(
    bench: Bench, wanted: dict[int, Window], seconds: float
) -> dict[int, tuple[Window, Samples]]:
    def take() -> list[Samples]:
        bench.scope.start(seconds, scales.SINE_POINTS)
        return bench.scope.fetch(list(wanted))

    shown = [bench.scope.vertical(channel, window) for channel, window in wanted.items()]
    return dict(zip(wanted, zip(shown, repeated_if_lost(take), strict=True), strict=True))
