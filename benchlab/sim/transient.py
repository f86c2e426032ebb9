"""Follows a circuit through time, piece by piece, and skips the cycles that are alike."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from benchlab.sim import drift, history
from benchlab.sim.history import Cycle, Indices, Repeat
from benchlab.sim.modes import Modes
from benchlab.sim.netlist import Equations
from benchlab.sim.piece import Piece
from benchlab.sim.signal import Signal
from benchlab.values import Array

_HISTORY = 4000  # changes of the wiring or the drive, however many pieces each led to
_CACHED = 512  # sets of modes
_INSTANT = 1e-12  # s
_SHORTEST_PERIOD = 1e-8  # s: anything quicker is chatter, and not a cycle
_FEWEST = 3  # cycles that are worth skipping
_AHEAD = 4.0  # a skip may run past the present, by this many times the time since a change
_STEADY_CYCLES = 0.1  # of a sine, over which it is nearly a straight line
# How far a skip may move a node, as a share of its swing, or a rail's share of the cycle.
_DRIVEN_TOLERANCE, _OWN_TOLERANCE = 0.02, 0.2
# How far a node's drift may bow from the straight line that a skip draws, as a share of its swing.
_DRIVEN_BOW, _OWN_BOW = 2e-4, 5e-3
_CLOSED = 0.1  # of the tolerance: a cycle that ends so near its beginning is a steady one
_LAPS = 3  # times that one cycle of an oscillation may meet the same rail in the same way
# A circuit that never repeats itself is followed for this long, and then played over as it was.
_MOST_RETURNS = 8  # to one rail, by an unstable circuit
_MOST_OWN, _MOST_MIXED, _MOST_DRIVEN = 600, 150, 4000  # pieces; mixed is oscillating while driven
_PLAIN_CYCLE = 32  # pieces, at most, in a cycle of a wave that only clips
_BEAT = 32  # cycles of the wave, at most, that are played over together
_REPLAYS = 30.0  # an oscillation is played over for this many times as long as it has lasted


@dataclass
class _Pace:
    """How the skipping of one kind of cycle is going."""

    since: int  # the count of pieces when it last kept up
    most: float = math.inf  # cycles to try next


class Transient:
    """It may solve beyond `time`, the present. A change throws that part away."""

    def __init__(self, start: float, equations: Equations, signal: Signal) -> None:
        self._modes: dict[tuple[bytes, frozenset[int]], Modes] = {}
        self._past: list[Piece | Repeat] = []
        self._changes: deque[float] = deque(maxlen=_HISTORY)
        self._count = 0  # of all the pieces ever solved
        self.time = start
        self._restart(np.zeros(len(equations.nodes)), equations, {}, signal)

    def change(self, equations: Equations, signal: Signal) -> None:
        """Rewire the circuit or change its drive, now. Capacitors keep their charge."""
        before, (present, held) = self._equations.nodes, self._present()
        voltages = np.array([present[before[n]] if n in before else 0.0 for n in equations.nodes])
        clamped = {equations.nodes[name]: held[row] for name, row in before.items() if row in held}
        for amplifier in equations.amplifiers:  # a rail may have moved with its supply
            row, (low, high) = equations.nodes[amplifier.output], amplifier.swing
            if row in clamped and clamped[row] not in (low, high):
                del clamped[row]
                voltages[row] = min(max(voltages[row], low), high)
        del self._past[history.index_at(self._past, self.time) + 1 :]
        if len(self._changes) == _HISTORY:
            del self._past[: history.index_at(self._past, self._changes[0])]
        self._restart(voltages, equations, clamped, signal)

    def advance(self, until: float) -> None:
        while self._solved < until:
            edge = self._edge()
            if self._follow(min(until, edge)):
                self._skip_own(until)
            elif self._solved >= edge:
                self._pass_edge()
                self._skip_driven(until)
        self.time = max(self.time, until)

    def volts(self, point: str, times: Array, aperture: float = 0.0) -> Array:
        """At times that have passed. `aperture` averages an oscillation that is faster than it."""
        return history.volts(self._past, point, times, aperture)

    def pieces(self, times: Array) -> Iterator[tuple[Piece, Indices, Array]]:
        """Each piece that stands for some of `times`, with their indices and its own times."""
        return history.pieces(self._past, times)

    def _present(self) -> tuple[Array, Mapping[int, float]]:
        """The voltages now, and the rails at which amplifiers are held."""
        now = np.array([self.time])
        ((piece, _, elapsed),) = self.pieces(now)
        voltages = piece.voltages(float(elapsed[0]))
        stretch = self._past[history.index_at(self._past, self.time)]
        if isinstance(stretch, Repeat) and stretch.step is not None:
            voltages += drift.after(stretch.step, int(stretch.turns(now)[0][0]) + 1)
        return voltages, piece.clamped

    def _restart(
        self, voltages: Array, equations: Equations, clamped: Mapping[int, float], signal: Signal
    ) -> None:
        self._equations, self._signal, self._solved = equations, signal, self.time
        self._changes.append(self.time)
        self._quick = 0
        # While a wave clips, it is followed by halves of a cycle, which are counted from its start.
        self._half: int | None = None
        self._openings: list[int] = []  # where in the past its cycles began, since the last skip
        self._visits: dict[object, list[int]] = {}  # and where each rail was met
        self._own, self._driven = _Pace(self._count), _Pace(self._count)
        self._begin(voltages, clamped)

    def _begin(self, voltages: Array, clamped: Mapping[int, float]) -> None:
        equations, signal = self._equations, self._signal
        key = equations.fingerprint, frozenset(clamped)
        if key not in self._modes:
            if len(self._modes) >= _CACHED:
                del self._modes[next(iter(self._modes))]
            self._modes[key] = Modes(equations, clamped)
        if self._half is not None and signal.shape == "square":
            level = signal.low if self._half % 2 else signal.high
            signal = replace(signal, shape="dc", low=level, high=level)
        self._piece = Piece(self._solved, voltages, equations, self._modes[key], clamped, signal)
        self._past.append(self._piece)
        self._count += 1

    def _follow(self, until: float) -> bool:
        """Up to `until`, unless an amplifier meets or leaves a rail first. Says if one did."""
        piece = self._piece
        # Amplifiers that keep swapping rails within an instant are given ever longer to settle.
        after = max(self._solved - piece.start, _INSTANT * 2**self._quick)
        span = until - piece.start
        event = piece.next_clamp(after, span) if after < span else None
        if event is None:
            self._solved = until
            return False
        elapsed, clamped = event
        self._solved = min(piece.start + elapsed, until)
        self._quick = self._quick + 1 if elapsed < 4 * after < 1 else 0
        if self._half is None and self._signal.shape != "dc":
            self._half = _half_at(self._signal, self._solved)
        self._begin(piece.voltages(elapsed), clamped)
        return True

    def _edge(self) -> float:
        """When the present half of a clipping wave ends."""
        if self._half is None:
            return math.inf
        return max(_half_start(self._signal, self._half + 1), self._solved)

    def _pass_edge(self) -> None:
        assert self._half is not None
        self._half += 1
        self._visits, self._own = {}, _Pace(self._count)
        self._begin(self._piece.voltages(self._solved - self._piece.start), self._piece.clamped)

    def _skip_driven(self, until: float) -> None:
        """At an edge: skips cycles of the generator's wave, if one has just ended."""
        if self._half is None or self._half % 2:
            return
        while self._openings:
            cycle = self._cycle(self._openings[-1], own=False)
            if len(cycle.stretches) == 2:  # it no longer clips, so one piece will do for all of it
                self._half, self._openings = None, []
                self._past.pop()
                self._begin(self._piece.initial, self._piece.clamped)
                return
            if self._solved >= until:
                break
            mixed = len(cycle.stretches) > _PLAIN_CYCLE or any(
                isinstance(stretch, Repeat) for stretch in cycle.stretches
            )
            most = _MOST_MIXED if mixed or _unstable(cycle) else _MOST_DRIVEN
            if self._count - self._driven.since > most:
                if not mixed:  # one cycle alone would make an oscillation look locked to the wave
                    earlier = self._openings[-_BEAT : -_BEAT // 2] or self._openings[:1]
                    cycle = min((self._cycle(index, own=False) for index in earlier), key=_gap)
                self._replay(cycle, math.ceil(self._ahead(until) / cycle.period), self._driven)
                self._openings = []
                break
            count = math.ceil(self._ahead(until) / cycle.period)
            if mixed or not (later := self._skip(cycle, count, self._driven, self._driven_cycle)):
                break
            self._openings = [len(self._past) - 1 - len(later.stretches)]
        self._openings.append(len(self._past) - 1)

    def _driven_cycle(self, like: Cycle) -> bool:
        most = self._count + 2 * _PLAIN_CYCLE
        for _ in range(2):
            while self._follow(self._edge()):
                if self._count > most:
                    return False
            self._pass_edge()
        return True

    def _skip_own(self, until: float) -> None:
        """At a rail: skips cycles of an oscillation, if the circuit has been here before."""
        while (arrival := _arrival(self._past[-2], self._piece)) is not None:
            visits = self._visits.setdefault(arrival, [])
            visits.append(len(self._past) - 1)
            cycles = [self._cycle(index, own=True) for index in visits[-2 : -2 - _LAPS : -1]]
            cycles = [cycle for cycle in cycles if cycle.period > _SHORTEST_PERIOD]
            if not cycles or self._solved >= until:
                return
            closed = next((one for one in cycles if _gap(one) < _CLOSED * _OWN_TOLERANCE), None)
            cycle = closed or min(cycles, key=_gap)
            room = min(self._ahead(until), self._edge() - self._solved - 1.5 * cycle.period)
            if self._signal.shape == "sine":
                room = min(room, _STEADY_CYCLES / self._signal.frequency)
            if (count := int(room / cycle.period)) < _FEWEST:
                return
            tired = self._count - self._own.since > _MOST_OWN
            later = closed and not tired and self._skip(cycle, count, self._own, self._own_cycle)
            if not later:
                if tired or (len(visits) >= _MOST_RETURNS and _unstable(cycle)):
                    lasted = (self._solved - self._changes[-1]) / cycle.period
                    self._replay(cycle, min(count, int(_REPLAYS * lasted)), self._own)
                return
            self._visits = {arrival: [len(self._past) - 1 - len(later.stretches)]}

    def _own_cycle(self, like: Cycle) -> bool:
        """Follows the circuit until it is back where a cycle `like` this one ends, if it is."""
        arrival = _arrival(like.stretches[-1], like.closing)
        start, most = self._solved, self._count + 2 * len(like.stretches) + _PLAIN_CYCLE
        while self._count < most and self._follow(min(start + 1.4 * like.period, self._edge())):
            due = self._solved - start > (1 - _OWN_TOLERANCE) * like.period
            if due and _arrival(self._past[-2], self._piece) == arrival:
                return True
        return False

    def _skip(
        self, cycle: Cycle, wanted: int, pace: _Pace, follow: Callable[[Cycle], bool]
    ) -> Cycle | None:
        """Skips as many of the `wanted` cycles as stay alike, then follows one and returns it."""
        tolerance = _OWN_TOLERANCE if cycle.own else _DRIVEN_TOLERANCE
        most_bow = _OWN_BOW if cycle.own else _DRIVEN_BOW
        if wanted < _FEWEST or _gap(cycle) > _CLOSED * tolerance:
            return None
        step, count = drift.step(cycle), int(min(wanted, pace.most))
        known = len(self._past), self._half, self._quick, self._visits, self._own
        while count >= _FEWEST:
            moved = drift.after(step, count + 1)
            if (share := drift.share_of_swing(self._equations, moved)) > tolerance:
                count = int(count * max(0.8 * tolerance / share, 0.1))
                continue
            middle = (count + 1) // 2
            bow = drift.after(step, middle) - moved * middle / (count + 1)
            if drift.share_of_swing(self._equations, bow) > most_bow:
                count //= 2
                continue
            self._leap(cycle, count, cycle.opening.initial + moved)
            if follow(cycle):
                later = self._cycle(known[0], own=cycle.own)
                if (change := drift.difference(cycle, later)) <= tolerance:
                    self._past[known[0] - 1] = Repeat(cycle, later, count, step)
                    pace.most = max(count * 0.7 * tolerance / (change + 1e-12), _FEWEST)
                    pace.since = self._count if count == wanted else pace.since
                    return later
            length, self._half, self._quick, self._visits, self._own = known
            del self._past[length:]
            self._piece, self._solved, count = cycle.closing, cycle.closing.start, count // 4
            pace.most = max(count, _FEWEST)
        return None

    def _replay(self, cycle: Cycle, count: int, pace: _Pace) -> None:
        """Takes `cycle` to go on as it is, with no drift."""
        self._leap(cycle, count, cycle.closing.initial)
        self._past[-2] = Repeat(cycle, cycle, count)
        self._visits, pace.since, pace.most = {}, self._count, math.inf

    def _leap(self, cycle: Cycle, count: int, voltages: Array) -> None:
        if cycle.own or self._half is None:
            self._solved += count * cycle.period
        else:
            self._half += 2 * count * round(cycle.period * self._signal.frequency)
            self._solved = _half_start(self._signal, self._half)
        self._begin(voltages, cycle.closing.clamped)

    def _cycle(self, index: int, *, own: bool) -> Cycle:
        """From the piece at `index` to the present one."""
        opening = self._past[index]
        assert isinstance(opening, Piece)
        return Cycle(self._past[index:-1], opening, self._piece, own)

    def _ahead(self, until: float) -> float:
        return max(until - self._solved, _AHEAD * (self._solved - self._changes[-1]))


def _arrival(before: Piece | Repeat, piece: Piece) -> object:
    """Which amplifier met a rail between the two, and the rails then held; `None` if none did."""
    if isinstance(before, Repeat) or len(piece.clamped) <= len(before.clamped):
        return None
    return frozenset(before.clamped), frozenset(piece.clamped.items())


def _gap(cycle: Cycle) -> float:
    volts = cycle.closing.initial - cycle.opening.initial
    return drift.share_of_swing(cycle.opening.equations, volts)


def _unstable(cycle: Cycle) -> bool:
    return any(isinstance(one, Piece) and one.modes.rates.real.max() > 0 for one in cycle.stretches)


def _halves(signal: Signal) -> tuple[float, float]:
    """The phases at which halves begin: a square wave's edges, or a sine's peaks."""
    return (0.0, signal.duty) if signal.shape == "square" else (0.25, 0.75)


def _half_start(signal: Signal, half: int) -> float:
    return signal.start + (half // 2 + _halves(signal)[half % 2]) / signal.frequency


def _half_at(signal: Signal, time: float) -> int:
    first, second = _halves(signal)
    cycles, phase = divmod((time - signal.start) * signal.frequency - first, 1.0)
    return 2 * int(cycles) + (phase >= second - first)
