"""Calibrates a scope's two channels against each other, with both on the generator.

This serves a bench on which the meter cannot look at the generator in passing. It is done once, on
every scale. The board stays connected meanwhile, so no sine is larger than the board may have.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.analysis import propagation
from benchlab.analysis.sine import fit_sine
from benchlab.bench.wiring.tracing import Tracer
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
_SLIGHT_LOAD = 5e-4  # of the generator's level: a board that takes less cannot bend its sine
_BENT_TIMES = 3.0  # the datasheet's non-linearity: more is not the scope's
_GENERATOR_ERROR, _CLIPPED_LOAD = (
    0.02,
    0.15,
)  # by which the largest sine may differ from its setting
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
    """Each scale is held to the meter; or else to the next larger, from the generator down."""
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    tracer, found = Tracer(bench.wiring, None), {}
    bias = 0.0 if bench.wiring.has_relays else tracer.bias
    most = 0.98 * bench.wiring.largest_level() - abs(bias)
    left = tracer.left_at_generator(scales.SINE_HZ)
    loaded = 1 - left > _SLIGHT_LOAD
    linear = tracer.shape.swing / abs(tracer.shape.gain) if loaded else math.inf
    larger: tuple[Window, scales.Calibration] | None = None
    try:
        for span in _spans(bench, most / scales.FILL, bias):
            peak = float(f"{scales.FILL * span:.3g}")
            if "dmm" in bench.file.entries and not loaded:  # whose load differs at the meter's 5 Hz
                true, by_meter = generator.by_meter(bench, "sine", peak, bias)
                error = Term("scope gain, by the meter", by_meter.u)
            elif larger:
                true, error = _on_larger_scale(bench, peak, bias, *larger)
            else:
                true, error = left * peak, Term("scope gain, by the other channel", _STEP_ERROR)
            bench.generator.sine(scales.SINE_HZ, 2 * peak, bias)
            wanted = dict.fromkeys(_BOTH, Window(span, bias))
            for channel, (window, samples) in _record(bench, wanted, scales.SINE_S).items():
                one = scales.from_sine(samples, window, true, error)
                one = found[channel, window.span] = _checked(
                    bench, channel, window, one, peak > linear
                )
                larger = (window, one) if channel == GENERATOR_CHANNEL else larger
    except Overload:  # on the finest scales, the two instruments' offsets can outweigh the sine
        if not found:
            raise
    corner = _coupling_corner(bench, min(most, 1.0), bias)
    bench.generator.dc(bias)
    if not bench.wiring.has_relays:
        state, shapes = state_of(bench), map(bench.board.shape, bench.board.settings)
        state.board_changed()
        if any(most * bench.wiring.present.ratio * abs(one.gain) > one.swing for one in shapes):
            state.board.overdriven_at = bench.clock.now()
    return Channels(found, corner)


def _checked(
    bench: Bench, channel: int, window: Window, found: scales.Calibration, overdriven: bool
) -> scales.Calibration:
    """A board that loads the generator and clips bends the sine, which then gives only the gain."""
    sheet = bench.scope.datasheet
    usual = sheet.linearity * window.span
    bent = overdriven or abs(found.errors).max() > _BENT_TIMES * usual
    slack = 2 * sheet.gain_error + sheet.offset_floor / (scales.FILL * window.span)
    if abs(found.gain - 1) > slack + _GENERATOR_ERROR + _CLIPPED_LOAD * bent:
        raise BenchError(
            f"The scope's channel {channel} reads {found.gain:.3g} times what it should; "
            "check its probe, and that nothing ends the generator in 50 Ω."
        )
    if not bent:
        return found
    u = math.hypot(found.gain_error.u, sheet.linearity / scales.FILL / math.sqrt(3))
    plain = scales.by_datasheet(bench, window.span)
    return replace(plain, gain=found.gain, gain_error=replace(found.gain_error, u=u))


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


def _on_larger_scale(
    bench: Bench, peak: float, bias: float, window: Window, known: scales.Calibration
) -> tuple[float, Term]:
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
