"""What measurements know of an open bench, in three parts that last for different times.

Calibrations describe the instruments and the room, and last for the run. `BoardNow` is what the
board is doing. Records are of the board as it was, and go as soon as anything may have changed it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import wraps
from inspect import unwrap
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar, cast
from weakref import WeakKeyDictionary

from benchlab.measure.outcomes import NoNumber

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.parts.fixture import Hookup
    from benchlab.values import Setting

P = ParamSpec("P")
T = TypeVar("T")

# Between two calls. In a longer pause a plan may have changed something that benchlab cannot see.
_IDLE_S = 2.0
_IDLE_IN_CHAMBER_S = 60.0  # longer, since going back to room temperature takes an hour


class Results:
    """Results by the call that gave them; or the reason that a call gave none."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, object] = {}

    def get(self, key: Hashable, take: Callable[[], T]) -> T:
        if key not in self._kept:
            try:
                result: object = take()
            except NoNumber as why:
                result = why.with_traceback(None)
            self._kept[key] = result
        if isinstance(found := self._kept[key], NoNumber):
            raise type(found)(*found.args)
        return cast("T", found)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept

    def clear(self) -> None:
        self._kept.clear()


@dataclass(frozen=True)
class Rest:
    """The levels that the board settled to while deblocking, and what it was connected to."""

    lines: int
    hookup: Hookup  # without a probe
    generator_level: float
    probe: int  # of the output
    test_point: float
    output: float


@dataclass(frozen=True)
class Soak:
    temperature: float
    steady: bool = False
    share_left: float = 1.0  # of its change, that the board may have yet to make
    slope: float = 0.0  # V/°C, the steepest that any offset can be here


@dataclass(frozen=True)
class OffsetSample:
    time: float
    volts: float
    variance: float  # V², of the noise that differs from one burst to the next
    seconds: float  # the burst's length


@dataclass
class BoardNow:
    rest: Rest | None = None
    soak: Soak | None = None
    held_at: float | None = None  # °C, where the plan's own `soak` left the board
    overdriven_at: float = (
        0.0  # on the bench's clock, by a calibration that it stayed connected for
    )
    dc_input: float = 0.0  # V between the inputs
    # When the voltage on the high-pass capacitor changed, and by how much, referred to the input.
    charges: list[tuple[float, float]] = field(default_factory=list)
    signal_shares: dict[int, float] = field(default_factory=dict)  # by lines, of a board that clips


@dataclass
class State:
    calibrations: Results = field(default_factory=Results)
    board: BoardNow = field(default_factory=BoardNow)
    records: Results = field(default_factory=Results)
    room_records: Results = field(
        default_factory=Results
    )  # kept while the chamber moves, for drift
    offsets: dict[Hashable, list[OffsetSample]] = field(default_factory=dict)  # by offset group
    changes: int = 0  # of the board, as far as can be known
    _answered: set[tuple[str, Setting]] = field(default_factory=set)
    _left: tuple[int, float] = (0, 0.0)  # the bench's count of actions, and its time

    def enter(self, bench: Bench) -> None:
        """At the start of a call from a plan or a script."""
        actions, time = self._left
        acted, idle = bench.actions != actions, bench.clock.now() - time
        if acted or idle > _IDLE_S:
            self.board_changed()
        if acted or idle > _IDLE_IN_CHAMBER_S:
            self.room_records.clear()
            self._answered.clear()

    def leave(self, bench: Bench) -> None:
        self._left = bench.actions, bench.clock.now()

    def answer(self, name: str, conditions: Setting) -> None:
        """A record gives each of its values once. Whoever asks again gets a new record."""
        if (name, conditions) in self._answered:
            for kept in (self.records, self.room_records, self._answered):
                kept.clear()
        self._answered.add((name, conditions))

    def board_changed(self) -> None:
        self.changes += 1
        self.board.rest = None
        for kept in (self.records, self.offsets, self.board.signal_shares):
            kept.clear()


_STATES: WeakKeyDictionary[Bench, State] = WeakKeyDictionary()


def state_of(bench: Bench) -> State:
    if bench not in _STATES:
        _STATES[bench] = State()
    return _STATES[bench]


def forget(bench: Bench) -> None:
    """Calibrate and measure afresh from now on."""
    state_of(bench).calibrations.clear()
    bench.note_action()


Method = Callable[Concatenate["Bench", P], T]


def calibration(method: Method[P, T]) -> Method[P, T]:
    """Keeps the method's result for the rest of the run."""
    return _kept(method, lambda state: state.calibrations)


def shared(method: Method[P, T]) -> Method[P, T]:
    """Keeps the method's record for as long as nothing happens to the board or the bench."""
    return _kept(method, lambda state: state.records)


def is_recorded(bench: Bench, method: Method[..., object], *args: Hashable) -> bool:
    """Whether the `shared` method would give its result without touching the bench."""
    return (unwrap(method), args) in state_of(bench).records


def from_room_temperature(method: Method[P, T]) -> Method[P, T]:
    """Like `shared`, but the record outlasts the changes of temperature that a drift needs."""
    return _kept(method, lambda state: state.room_records)


def _kept(method: Method[P, T], place: Callable[[State], Results]) -> Method[P, T]:
    @wraps(method)
    def recall(bench: Bench, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = method, args, *kwargs.items()
        return place(state_of(bench)).get(key, lambda: method(bench, *args, **kwargs))

    return recall
