"""A sine through the cables and the board: good to some per cent, enough to tell where they go."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.sine import fit_sine, noise_beside
from benchlab.bench.autorange import autoranged, level_error
from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.parts.cables import GENERATOR_OHMS
from benchlab.boards.parts.fixture import GENERATOR_CHANNEL, PROBE_CHANNEL, Hookup
from benchlab.circuit.probes import AT_REST, Probe, Probes
from benchlab.drivers.roles import Window
from benchlab.errors import BenchError, Overload

if TYPE_CHECKING:
    from benchlab.bench.wiring.base import Wiring
    from benchlab.circuit.network import Complex
    from benchlab.values import Array, Setting

# None lies on a harmonic of the mains. Slow ones are last, since they take longest.
_FREQUENCIES_HZ = np.array(
    [730, 430, 130, 1330, 4330, 13030, 37, 13, 43030, 130030, 4.3, 1.3, 0.13]
)
_BEYOND_BOARDS_HZ = 1.3e6  # which even a follower does not pass as a wire does
WIRE_SHARE = 0.25  # from a wire's transfer: two channels' errors, and a metre of cable's phase
_GOOD_ENOUGH = 0.5  # of the best, so that an earlier frequency is kept
_SHORTEST_S, _CYCLES, _MOST_CYCLES = 0.1, 3, 300  # the shortest has whole cycles of either mains
_POINTS = 6000
_LEVEL = 0.3  # of the output's swing
_LEAST_PEAK_V, _MOST_PEAK_V = 0.002, 4.0  # at the generator
_OFFSETS_V = 0.03  # of a screen, for the scope's offset and the generator's, with a ×1 probe
_FLOOR_SIGMAS = 6.0
_FLOOR_CODES = 0.1  # what a converter's uneven codes can make of nothing
_MUTED_GAIN = 1e-3
_METER_ERROR_V = 0.015  # on its highest range
_LEAST_LEFT = 0.8  # assumed, by an input whose circuit is not known
_RECOVERY_S = 6.0  # that an integrator may take to leave a rail, beyond its time constants
_LONGEST_WAIT_S = 60.0
_GENERATOR_RANGE = (0.6, 1.5)  # of what it was asked for, on the scope's first channel


@dataclass(frozen=True)
class Heard:
    """At the probe, for each volt of the generator."""

    transfer: complex
    floor: float  # anything smaller is not told from nothing
    level: float  # V, the mean
    level_error: float
    given: float  # V peak, that the first channel showed

    @property
    def responds(self) -> bool:
        return abs(self.transfer) > self.floor

    def near(self, expected: complex, share: float) -> bool:
        return abs(self.transfer - expected) <= share * abs(expected) + self.floor

    def differs(self, other: Heard, share: float) -> bool:
        size = max(abs(self.transfer), abs(other.transfer))
        return abs(self.transfer - other.transfer) > share * size + self.floor + other.floor

    def rests_apart(self, other: Heard) -> bool:
        return abs(self.level - other.level) > self.level_error + other.level_error


class Tracer:
    """Uses the board's lowest and then quickest setting of those that are read at `probe`."""

    def __init__(self, wiring: Wiring, probe: int | None) -> None:
        self._wiring, self._bench, self._probe = wiring, wiring.bench, probe
        self.shape = wiring.bench.board.shape(self.setting)
        self.bias = float(getattr(self.shape, "bias", 0.0))

    @cached_property
    def setting(self) -> Setting:
        switches, board = self._wiring.switches, self._bench.board
        if switches.by_hand and switches.setting is not None:
            return switches.setting
        read_there = [one for one in board.settings if board.probe(one) == self._probe]
        shapes = {one: board.shape(one) for one in read_there or board.settings}
        passing = [one for one in shapes if abs(shapes[one].gain) > _MUTED_GAIN] or list(shapes)
        return min(passing, key=lambda s: (float(f"{abs(shapes[s].gain):.1g}"), shapes[s].tau))

    def expected(self, hookup: Hookup, frequencies: list[float]) -> Complex:
        """Of a nominal board. Common mode is given as if it were on the + input alone."""
        lead = "minus" if hookup.drive == "minus" else "plus"
        if (found := self._solved(hookup, lead, frequencies)) is None:
            found = self.shape.gain * self.shape.response(frequencies) * (-1) ** (lead == "minus")
        return np.asarray(found * hookup.ratio)

    def expected_level(self, hookup: Hookup) -> float:
        found = self._solved(hookup, AT_REST, [0.0])
        return self.shape.rest if found is None else float(found[0].real)

    def clearest(self, hookup: Hookup) -> float:
        """The frequency at which most comes through."""
        return _first_good(np.abs(self.expected(hookup, list(_FREQUENCIES_HZ))))

    def telling_frequencies(self, hookup: Hookup) -> list[float]:
        """The clearest, and then those that tell the probed net from the board's input."""
        found = [self.clearest(hookup), self.most_unlike(hookup, None)]
        if max(abs(self.expected(hookup, found) / hookup.ratio - 1)) < 3 * WIRE_SHARE:
            found.append(_BEYOND_BOARDS_HZ)
        return list(dict.fromkeys(found))

    def most_unlike(self, hookup: Hookup, other: Hookup | None) -> float:
        """The frequency that best tells `hookup` from `other`, or else from the board's input."""
        every = list(_FREQUENCIES_HZ)
        own = self.expected(hookup, every)
        others = self.expected(other, every) if other else np.full(len(every), hookup.ratio)
        larger = np.maximum(abs(own), abs(others))
        return _first_good(abs(own - others) / (larger + 0.1 * larger.max() + 1e-30))

    def usual_peak(self, hookup: Hookup) -> float:
        """At the generator, for a signal between the inputs."""
        return _LEVEL * self.shape.swing / abs(self.shape.gain) / hookup.ratio

    def listen(self, frequency: float, peak: float, *, patient: bool = False) -> Heard:
        """With `patient`, a board that passes nothing is given time to leave saturation."""
        bench, shape = self._bench, self.shape
        most = min(self._wiring.largest_level() - abs(self.bias), _MOST_PEAK_V)
        peak = float(f"{min(max(peak, _LEAST_PEAK_V), 0.98 * most):.3g}")
        self._wiring.switches.select(self.setting)
        bench.generator.sine(frequency, 2 * peak, self.bias)
        wait = min(3 * shape.tau, 0.3) + 10 * shape.delay
        patience = min(_RECOVERY_S * bool(shape.highpass) + 10 * shape.tau, _LONGEST_WAIT_S)
        while True:
            bench.clock.sleep(wait)
            heard, steady = self._record(frequency, peak)
            if (heard.responds and steady) or not patient or wait > patience / 2:
                return heard
            wait = max(3 * wait, 0.3)

    def meter_agrees(self) -> bool:
        """Whether the meter reads the level that the scope shows, before and after it."""
        bench = self._bench
        bench.generator.dc(self.bias)
        bench.clock.sleep(10 * self.shape.delay)
        first, window = autoranged(bench.scope, PROBE_CHANNEL, _SHORTEST_S, _POINTS)
        bench.dmm.start(2, bench.dmm.datasheet.ranges[-1].range, 1.0)
        volts = float(bench.dmm.fetch().volts.mean())
        second, window = autoranged(bench.scope, PROBE_CHANNEL, _SHORTEST_S, _POINTS, window)
        seen = np.concatenate([first.volts, second.volts])
        error = level_error(bench.scope.datasheet, window, volts) + _METER_ERROR_V
        return bool(seen.min() - error <= volts <= seen.max() + error)

    def left_by_input(self, hookup: Hookup, lead: str, frequency: float) -> float:
        """The share of the signal that the load of a nominal board's input leaves."""
        board = self._bench.board
        if not isinstance(board, CircuitBoard):
            return _LEAST_LEFT
        return float(
            abs(self._at(board, board.network.design.leads[lead], hookup, lead, [frequency])[0])
        )

    def left_at_generator(self, frequency: float) -> float:
        """The share of the generator's level that a nominal board's load leaves on its output."""
        board, cabling = self._bench.board, self._wiring.present
        if not isinstance(board, CircuitBoard) or cabling.ratio < 1 or cabling.drive == "none":
            return 1.0
        lead = "minus" if cabling.drive == "minus" else "plus"
        net, source = board.network.design.leads[lead], ((lead, complex(GENERATOR_OHMS)),)
        probe = Probe(board.lines(self.setting), net, lead, frequency, source)
        return float(
            abs(Probes(board.network, [probe]).solve(board.network.nominal, slopes=False).values[0])
        )

    def _record(self, frequency: float, peak: float) -> tuple[Heard, bool]:
        scope, sheet = self._bench.scope, self._bench.scope.datasheet
        seconds = min(max(_SHORTEST_S, _CYCLES / frequency), _MOST_CYCLES / frequency)
        offsets = _OFFSETS_V * self._bench.file.settings.probes[0]
        scope.vertical(
            GENERATOR_CHANNEL, Window(4 * peak + offsets + abs(self.bias) / 10, self.bias)
        )
        output, window = autoranged(scope, PROBE_CHANNEL, seconds, _POINTS)
        try:
            (drive,) = scope.fetch([GENERATOR_CHANNEL])
            (source,) = fit_sine(drive.times, drive.volts, frequency, drive.aperture).phasors
        except Overload:
            source = math.inf
        slack = self._bench.generator.datasheet.amplitude_floor / 2
        if (
            not _GENERATOR_RANGE[0] * peak * self.left_at_generator(frequency) - slack
            < abs(source)
            < _GENERATOR_RANGE[1] * peak + slack
        ):
            raise GeneratorAmiss(abs(source) / peak)
        taus = self.shape.highpass[:2]
        fitted = fit_sine(output.times, output.volts, frequency, output.aperture, taus, 3)
        white = float(fitted.residual.std()) * math.sqrt(2 / len(output.volts))
        noise = max(white, noise_beside(fitted.residual, frequency * output.times[-1]))
        floor = _FLOOR_SIGMAS * noise + _FLOOR_CODES * sheet.step * window.span
        tone, *harmonics = fitted.phasors
        sine = (tone * np.exp(2j * np.pi * frequency * (output.times - output.times[0]))).real
        level = float((output.volts - sine).mean())
        error = level_error(sheet, window, level)
        steady = math.hypot(*map(abs, harmonics)) < 0.05 * abs(tone) + floor
        return Heard(tone / source, floor / abs(source), level, error, abs(source)), steady

    def _solved(self, hookup: Hookup, lead: str, frequencies: list[float]) -> Complex | None:
        board = self._bench.board
        if not isinstance(board, CircuitBoard) or hookup.probe not in board.network.design.probes:
            return None
        return self._at(
            board, board.network.design.probes[hookup.probe or 0], hookup, lead, frequencies
        )

    def _at(
        self, board: CircuitBoard, net: str, hookup: Hookup, lead: str, frequencies: list[float]
    ) -> Complex:
        divider = self._wiring.dividers.get(hookup.ratio)
        series = ((lead, complex(divider.resistance)),) if divider else ()
        probe = Probe(board.lines(self.setting), net, lead, series=series)
        probes = Probes(board.network, [replace(probe, frequency=one) for one in frequencies])
        return probes.solve(board.network.nominal, slopes=False).values


class GeneratorAmiss(BenchError):
    def __init__(self, share: float) -> None:
        shows = "far more than" if share > 2 else f"{share:.0%} of"
        super().__init__(
            f"The scope's channel {GENERATOR_CHANNEL} shows {shows} what the generator should "
            "give; check its cable, that its probe is as `probes` in the bench file says, and that "
            "nothing shorts the generator or ends it in 50 Ω."
        )


def like_a_wire(heard: list[Heard], expected: Complex, ratio: float) -> bool:
    """Whether the probe seems to be on the source, where the board should have shown."""
    shows = max(abs(expected / ratio - 1)) > 1.5 * WIRE_SHARE
    return bool(shows) and all(one.near(ratio, WIRE_SHARE) for one in heard)


def _first_good(scores: Array) -> float:
    return float(_FREQUENCIES_HZ[np.argmax(scores >= _GOOD_ENOUGH * scores.max())])
