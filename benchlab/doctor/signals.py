"""Quick looks at the probe bus: good to a few per cent, which is enough to trace a path."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from benchlab.analysis.sine import fit_sine
from benchlab.bench.guards import largest_level
from benchlab.boards.parts.fixture import GENERATOR_CHANNEL, PROBE_CHANNEL, Hookup
from benchlab.drivers.roles import Window
from benchlab.errors import Overload
from benchlab.measure import meter

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.values import Setting

_ALIVE = 3e-3  # V: more than a meter's offset, and less than almost any board's
_FREQUENCY = 730.0  # Hz, or less if the board is slow; no harmonic of either mains
_STEP = 30.0  # times, at most, from one level to the next
_CLIPPING = 0.03
_PATIENCE = 20.0  # s, the longest single wait for a saturated output


@dataclass(frozen=True)
class Transfer:
    """From the generator to the board's input, as it appears through the board's nominal gain."""

    value: complex  # infinite if the output overloaded
    floor: float  # anything smaller is not told from nothing

    @property
    def overloaded(self) -> bool:
        return math.isinf(abs(self.value))


@dataclass(frozen=True)
class _Record:
    source: complex  # the generator's phasor
    output: complex
    floor: float  # of the output
    level: float  # its mean
    distortion: float  # its second harmonic, beyond what a working board may have


def level(bench: Bench) -> float:
    """The meter's reading."""
    return float(meter.read(bench, 1).volts[0])


def alive(bench: Bench, probe: int | None) -> bool:
    """Whether there is a voltage at `probe` with the generator off."""
    bench.generator.off()
    bench.connect(Hookup(probe=probe))
    return abs(level(bench)) > _ALIVE


def probes(board: Board, *settings: Setting) -> list[int]:
    """Those that measurements use in `settings`."""
    return sorted({board.probe(setting, dc=dc) for setting in settings for dc in (False, True)})


def sees_source(bench: Bench, probe: int | None) -> bool:
    """Whether the meter follows the source node, at a level that no stuck relay makes harmful."""
    ratio = min(bench.board.fixture.ratios, key=lambda ratio: abs(math.log(ratio / 0.01)))
    volts, readings = min(bench.board.parts.max_input, 0.2), []
    bench.generator.off()
    bench.connect(Hookup("plus", ratio, probe=probe))
    for sign in (1, -1):
        bench.generator.dc(sign * volts)
        readings.append(level(bench))
    bench.generator.off()
    return math.isclose(readings[0] - readings[1], 2 * volts * ratio, rel_tol=0.4)


class Tracer:
    """Sends a sine through the fixture and the board, in its lowest and then quickest setting."""

    def __init__(self, bench: Bench, probe: int | None = None) -> None:
        board, self._bench = bench.board, bench
        read_there = (s for s in board.settings if probe is None or probe in probes(board, s))
        shapes = {setting: board.shape(setting) for setting in read_there}
        setting = min(shapes, key=lambda s: (float(f"{abs(shapes[s].gain):.1g}"), shapes[s].tau))
        self.shape = shape = shapes[setting]
        self.probe = board.probe(setting) if probe is None else probe
        low, high = shape.highpass_corner, shape.lowpass_corner
        self.frequency = max(min(high / 3.4, _FREQUENCY), low)
        self.differential = bool(board.cases("cmrr"))
        self._gain = complex(shape.gain * shape.response(self.frequency))
        self._least = bench.generator.datasheet.smallest_amplitude / 2
        self._working = [shape.rest]  # levels at which the output is known not to be saturated
        bench.select(setting)

    def fits(self, ratio: float) -> bool:
        """Whether the board can take the generator's smallest sine through this attenuator."""
        most = min(self.shape.swing / abs(self._gain), self._bench.board.parts.max_input)
        return self._least * ratio <= most

    def trace(self, hookup: Hookup, *, trusting: bool) -> Transfer:
        """Start small, and turn the generator up for as long as the output stays small.

        Unless `trusting` the relays, stay at a level that the board could take undivided.
        """
        bench, board = self._bench, self._bench.board
        hookup = replace(hookup, probe=self.probe)
        most = min(largest_level(board, hookup), bench.generator.datasheet.largest_level)
        most = most if trusting else max(min(most, board.parts.max_input), self._least)
        aim = self.shape.swing / 3
        peak = max(min(aim / abs(self._gain) / hookup.ratio, most), self._least)
        bench.generator.off()
        bench.connect(hookup)
        while heard := self._settled_record(peak):
            given, size = abs(heard.source), abs(heard.output)
            # Near its smallest amplitude, a generator may give far more or less than it is asked.
            rise = given * (min(_STEP, aim / max(size, heard.floor)) - 1)
            if min(rise, most - peak) < 2 * given:
                unity = heard.source * self._gain
                return Transfer(heard.output / unity, heard.floor / abs(unity))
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
                near = min(abs(heard.level - known) for known in self._working) < self.shape.swing
                if near and heard.distortion < heard.floor:
                    return heard
            if (wait := max(3 * wait, 0.5)) > _PATIENCE:
                return None

    def _record(self) -> _Record:
        scope, frequency = self._bench.scope, self.frequency
        middle = level(self._bench)
        window = scope.vertical(PROBE_CHANNEL, Window(2.5 * self.shape.swing, middle))
        scope.start(max(0.1, 10 / frequency), 2000)
        source, output = (
            fit_sine(each.times, each.volts, frequency, each.aperture, self.shape.highpass, 2)
            for each in scope.fetch([GENERATOR_CHANNEL, PROBE_CHANNEL])
        )
        noise = float(output.residual.std()) * math.sqrt(2 / len(output.residual))
        floor = 5 * noise + window.span * scope.datasheet.step / 10
        tone, second = output.phasors
        return _Record(source.phasors[0], tone, floor, middle, abs(second) - _CLIPPING * abs(tone))
