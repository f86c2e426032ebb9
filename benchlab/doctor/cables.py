"""The one path of a bench that has cables or only some relays: generator, board, scope."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.bench.wiring.tracing import Tracer, like_a_wire
from benchlab.doctor.finding import Finding
from benchlab.measure import channel_file, channels
from benchlab.quantities.units import format_quantity

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench

_PATH_SHARE = 0.25  # of the nominal: two channels' errors, and a board's tolerances
_TRIM_HZ, _TRIM_PEAK_V = (130.0, 13030.0), 0.5  # to either side of a ×10 probe's crossover
_MOST_UNTRIMMED = 0.035  # a probe that is trimmed by eye, with the generator's own flatness


def check(bench: Bench) -> Iterator[Finding]:
    """Raises `Lacking` or `BenchError` with what is wrong, where the wiring itself finds it."""
    board = bench.board
    tracer = Tracer(bench.wiring, probe := board.probe(board.settings[0]))
    wanted = tracer.usual_peak(board.hookup(tracer.setting))
    ratio = 1.0 if tracer.bias else bench.wiring.ratio_for(wanted)
    hookup = replace(board.hookup(tracer.setting), drive="plus", ratio=ratio, probe=probe)
    bench.connect(hookup)
    frequencies = tracer.telling_frequencies(hookup)
    heard = [tracer.listen(one, wanted / ratio, patient=True) for one in frequencies]
    expected = tracer.expected(hookup, frequencies)
    yield Finding("channel 1", "ok", "It shows the generator.")
    if bench.file.settings.probes[0] == 10:
        yield _compensation(tracer)

    at, times = format_quantity(frequencies[0], "Hz"), abs(heard[0].transfer / expected[0])
    if not heard[0].responds:
        advice = "Check the cable to the input, channel 2's probe, and the board's supply."
        yield Finding("signal path", "fault", f"Nothing comes through at {at}. {advice}")
    elif like_a_wire(heard, expected, ratio):
        yield Finding("signal path", "fault", "Channel 2 shows the board's input, not its output.")
    elif not heard[0].near(expected[0], 2 * _PATH_SHARE) or abs(times - 1) > _PATH_SHARE:
        how = "inverted" if abs(times - 1) < _PATH_SHARE else f"{times:.2g} times what it should be"
        advice = (
            "Check the attenuator, the probes, the board's switches, and that it is a good one."
        )
        yield Finding("signal path", "fault", f"At {at} the output is {how}. {advice}")
    else:
        yield Finding("signal path", "ok", f"At {at} the output is {times:.0%} of the nominal.")
    if "dmm" in bench.file.entries and not tracer.meter_agrees():
        yield Finding("meter", "fault", "It does not read what channel 2 shows; check its leads.")
    if not (bench.wiring.by_hand or channels.metered(bench)):
        yield _channels(bench)


def _compensation(tracer: Tracer) -> Finding:
    low, high = (tracer.listen(frequency, _TRIM_PEAK_V).given for frequency in _TRIM_HZ)
    if abs(excess := high / low - 1) > _MOST_UNTRIMMED:
        text = f"Channel 1's gives {excess:+.0%} at high frequencies; trim both on a square wave."
        return Finding("probes", "fault", text)
    return Finding("probes", "ok", "Channel 1's is compensated.")


def _channels(bench: Bench) -> Finding:
    notes = len(bench.notes)
    found = channel_file.load(bench)
    why = " ".join(bench.notes[notes:]) or "The two are not calibrated against each other."
    if found:
        return Finding("channels", "ok", why)
    return Finding("channels", "skipped", f"{why} Run `benchlab calibrate` for a smaller U.")
