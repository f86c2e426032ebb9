"""A sine through the fixture and the board: good to a few per cent, enough to trace a path."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.sine import fit_sine
from benchlab.bench.guards import largest_level
from benchlab.boards.parts.fixture import GENERATOR_CHANNEL, PROBE_CHANNEL, Hookup
from benchlab.boards.stimuli import MAINS
from benchlab.doctor.signals import ALIVE_V, level, probes
from benchlab.drivers.roles import Window
from benchlab.errors import Overload

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.values import Array

_FREQUENCY_HZ = 730.0  # or less if the board is slow
_CYCLES = 10  # of the sine, at least, in a record
_MAINS_PERIOD_S = 0.1  # whole cycles of both 50 Hz and 60 Hz
_HARMONICS = 3  # clipping at one rail makes a second harmonic, and at both a third
_CLIPPING = 0.03  # a harmonic's share of the sine, beyond which a stage is clipping
_AT_RAIL = 0.05  # of the span between the rails, which is more than the scope's error
_STEP = 30.0  # times, at most, from one level to the next
_PATIENCE_S = 20.0  # the longest single wait for a saturated output
_FLOOR_SIGMAS = 5.0
_NEIGHBOURS = 8  # bins on each side of the sine, from which the noise under it is judged


@dataclass(frozen=True)
class Transfer:
    """From the generator to the board's input, as it appears through the board's nominal gain."""

    value: complex  # infinite if the output overloaded
    floor: float  # anything smaller is not told from nothing
    full_scale: float = 0.0  # the scope's screen, on the same scale
    set_peak: float = 0.0  # V that the generator was asked for
    seen_peak: float = 0.0  # V that the scope saw it give, which `value` is against

    @property
    def overloaded(self) -> bool:
        return math.isinf(abs(self.value))


@dataclass(frozen=True)
class _Record:
    source: complex  # the generator's phasor
    output: complex
    floor: float  # of the output
    level: float  # its mean
    distortion: float  # its largest harmonic, beyond what a working board may have
    span: float  # of the scope's screen
    at_rail: bool  # at some moment
    dead: bool  # nothing drives the bus


class Tracer:
    """Sends a sine through the fixture and the board, in its lowest and then quickest setting."""

    def __init__(self, bench: Bench, probe: int | None = None) -> None:
        board, self._bench = bench.board, bench
        read_there = (s for s in board.settings if probe is None or probe in probes(board, s))
        shapes = {setting: board.shape(setting) for setting in read_there}
        setting = min(shapes, key=lambda s: (float(f"{abs(shapes[s].gain):.1g}"), shapes[s].tau))
        self.shape = shape = shapes[setting]
        self.probe = board.probe(setting) if probe is None else probe
        wanted = max(min(shape.lowpass_corner / 3.4, _FREQUENCY_HZ), shape.highpass_corner)
        self.frequency, self._seconds = _clear_of_mains(wanted)
        self.differential = bool(board.cases("cmrr"))
        self.gain = complex(shape.gain * shape.response(self.frequency))
        self.swing = shape.swing  # set it lower to zoom in on a small output
        self._least = bench.generator.datasheet.smallest_amplitude / 2
        at_output = self.probe == board.probe(setting)
        self._rails = shape.rails if at_output else shape.test_point_rails or shape.rails
        self._working = [sum(self._rails) / 2]  # levels at which the output is not saturated
        bench.select(setting)

    def fits(self, ratio: float) -> bool:
        """Whether the board can take the generator's smallest sine through this attenuator.

        So near its least, a generator may give twice what it is asked.
        """
        most = min(self.shape.swing / 2 / abs(self.gain), self._bench.board.parts.max_input)
        return self._least * ratio <= most

    def trace(self, hookup: Hookup, *, trusting: bool) -> Transfer:
        """Start small, and turn the generator up for as long as the output stays small.

        Unless `trusting` the relays, stay at a level that the board could take undivided.
        """
        bench, board = self._bench, self._bench.board
        hookup = replace(hookup, probe=self.probe)
        most = min(largest_level(board, hookup), bench.generator.datasheet.largest_level)
        most = most if trusting else max(min(most, board.parts.max_input), self._least)
        aim = self.swing / 3
        peak = max(min(aim / abs(self.gain) / hookup.ratio, most), self._least)
        bench.generator.off()
        bench.connect(hookup)
        while heard := self._settled_record(peak):
            given, size = abs(heard.source), abs(heard.output)
            # Near its smallest amplitude, a generator may give far more or less than it is asked.
            rise = given * (min(_STEP, aim / max(size, heard.floor)) - 1)
            if min(rise, most - peak) < 2 * given:
                unity = heard.source * self.gain
                floor, full_scale = heard.floor / abs(unity), heard.span / abs(unity)
                return Transfer(heard.output / unity, floor, full_scale, peak, given)
            peak = min(peak + rise, most)
        return Transfer(math.inf, 0.0)

    def _settled_record(self, peak: float) -> _Record | None:
        """The generator's own offset, or the path before, may have left the output saturated."""
        self._bench.generator.sine(self.frequency, 2 * peak)
        self._bench.scope.vertical(GENERATOR_CHANNEL, Window(3 * peak + 0.02))
        wait = min(self.shape.tau, 0.2) + 5 * self.shape.delay
        while True:
            self._bench.clock.sleep(wait)
            with suppress(Overload):
                heard = self._record()
                if abs(heard.output) > heard.floor > heard.distortion:
                    self._working.append(heard.level)
                if heard.dead or (self._in_range(heard) and heard.distortion < heard.floor):
                    return heard
            if (wait := max(3 * wait, 0.5)) > _PATIENCE_S:
                return None

    def _in_range(self, heard: _Record) -> bool:
        """A saturated output passes nothing, and neither does a path that is open."""
        near = min(abs(heard.level - known) for known in self._working) < self.shape.swing
        return near and not heard.at_rail

    def _record(self) -> _Record:
        scope, frequency, taus = self._bench.scope, self.frequency, self.shape.highpass
        middle = level(self._bench)
        window = scope.vertical(PROBE_CHANNEL, Window(2.5 * self.swing, middle))
        scope.start(self._seconds, 2000)
        records = scope.fetch([GENERATOR_CHANNEL, PROBE_CHANNEL])
        times = records[0].times
        count = round(self._seconds / (times[1] - times[0]))  # a scope may give a longer record
        source, output = (
            fit_sine(times[:count], each.volts[:count], frequency, each.aperture, taus, _HARMONICS)
            for each in records
        )
        noise = _noise_under(output.residual, round(frequency * self._seconds))
        tone, *harmonics = output.phasors
        volts, (low, high) = records[1].volts, self._rails
        floor = _FLOOR_SIGMAS * noise + _rounding(
            volts, abs(tone), window.span * scope.datasheet.step
        )
        return _Record(
            source.phasors[0],
            tone,
            floor,
            float(volts.mean()),
            max(map(abs, harmonics)) - _CLIPPING * abs(tone),
            window.span,
            at_rail=min(volts.min() - low, high - volts.max()) < _AT_RAIL * (high - low),
            dead=abs(middle) < ALIVE_V and abs(tone) < floor,
        )


def _clear_of_mains(wanted_hz: float) -> tuple[float, float]:
    """A frequency at or a little below `wanted_hz`, and a record's length in seconds.

    The record holds whole cycles of the sine and of either mains, so hum stays out of the fit.
    """
    if wanted_hz > _FREQUENCY_HZ:  # the board's high-pass corner is up here, and keeps hum out
        return wanted_hz, _CYCLES / wanted_hz
    seconds = math.ceil(_CYCLES / wanted_hz / _MAINS_PERIOD_S) * _MAINS_PERIOD_S
    cycles = round(wanted_hz * seconds)
    mains = [round(frequency * seconds) for frequency in MAINS]
    while any(cycles * order % hum == 0 for order in range(1, _HARMONICS + 1) for hum in mains):
        cycles -= 1
    return cycles / seconds, seconds


def _noise_under(residual: Array, cycles: int) -> float:
    """The standard deviation of each part of the phasor of a sine with `cycles` in the record.

    A median leaves out the lines of hum. A board's filter crowds its noise into few bins, so those
    beside the sine are looked at too.
    """
    bins = abs(np.fft.rfft(residual)) * 2 / len(residual)
    beside = bins[max(cycles - _NEIGHBOURS, 1) : cycles + _NEIGHBOURS + 1]
    rayleigh_median = math.sqrt(2 * math.log(2))
    return float(max(np.median(bins), np.median(beside))) / rayleigh_median


def _rounding(volts: Array, peak: float, step: float) -> float:
    """The most that the scope's codes, `step` apart, can add to a sine's `peak` or take from it.

    A sine under one code may come out as nothing, or as a square wave of one code. The error falls
    as the root of the codes crossed. A scope that averages has finer codes, but uneven ones.
    """
    finest = float(np.diff(np.unique(volts)).min(initial=step))
    square = 2 / math.pi * finest
    return max(square / math.sqrt(max(4 * peak / finest, 1.0)), step / 10)
