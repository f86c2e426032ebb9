"""What stands between a plan and the instruments, so that it cannot harm the board."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from benchlab.errors import OutOfRange, Overload
from benchlab.values import ROOM_TEMPERATURE

if TYPE_CHECKING:
    from benchlab.bench.rack import Rack
    from benchlab.boards.board import Board
    from benchlab.boards.parts.fixture import Fixture, Hookup
    from benchlab.drivers.roles import Generator, Scpi

_ROUNDING = 1 + 1e-9  # a level worked out as limit / ratio must pass


def source_level(fixture: Fixture, hookup: Hookup, peak: float) -> float:
    """The peak voltage on the source node, for `peak` from the generator."""
    if hookup.drive == "none":
        return 0.0
    if hookup.drive == "network":
        return peak * fixture.network.series / (fixture.network.series + fixture.network.shunt)
    return peak * hookup.ratio


def check_input(board: Board, hookup: Hookup, peak: float) -> None:
    """Refuse a generator level and a hookup that together are more than the board may have."""
    source = source_level(board.fixture, hookup, peak)
    between, common = (0.0, source) if hookup.common_mode else (source, 0.0)
    for key, level, where in (
        ("max_input", between + abs(hookup.offset), "between the inputs"),
        ("max_common_mode", common, "of common mode on the inputs"),
    ):
        most = getattr(board.parts, key)
        if not level <= most * _ROUNDING:
            raise OutOfRange(
                f"Refused to put {level:.6g} V peak {where} of {board.name}, "
                f"whose {key} is {most:g} V."
            )


def largest_level(board: Board, hookup: Hookup) -> float:
    """The highest peak that the generator may give through `hookup`, which must drive the board."""
    parts = board.parts
    most = parts.max_common_mode if hookup.common_mode else parts.max_input - abs(hookup.offset)
    return float(most / source_level(board.fixture, hookup, 1.0))


def relay_steps(board: Board, present: Hookup, wanted: Hookup, peak: float) -> list[int]:
    """The relay words that lead from one hookup to the next.

    The two leads' relays do not move in the same instant, and meanwhile a common-mode voltage
    stands between the inputs. If that is too much, they move while the source node is dead.
    """
    fixture = board.fixture
    start, end = fixture.relays(present), fixture.relays(wanted)
    leads = 1 << fixture.drive_plus | 1 << fixture.drive_minus
    worst = max(source_level(fixture, h, peak) + abs(h.offset) for h in (present, wanted))
    if not (start ^ end) & leads or worst <= board.parts.max_input * _ROUNDING:
        return [end]
    sources = sum(1 << relay for relay in {*fixture.ratios.values(), fixture.network.relay})
    steps = dict.fromkeys([start, start & ~sources, end & ~sources, end])
    return list(steps)[1:]


def has_commands(query: str) -> bool:
    """Whether a line of SCPI does more than ask."""
    return any("?" not in part for part in query.split(";") if part.strip())


class GuardedGenerator:
    """Asks `check` before each wave, and knows the `peak` that may be on its output."""

    level: float | None  # while it gives a steady one

    def __init__(
        self, rack: Rack, check: Callable[[float], None], acted: Callable[[], None]
    ) -> None:
        self._rack, self._check, self._acted = rack, check, acted
        self.identity, self.datasheet = self._driver.identity, self._driver.datasheet
        self.off()

    def sine(self, frequency: float, amplitude: float, offset: float = 0.0) -> None:
        with self._giving(abs(amplitude) / 2 + abs(offset)):
            self._driver.sine(frequency, amplitude, offset)

    def square(self, frequency: float, amplitude: float) -> None:
        with self._giving(abs(amplitude) / 2):
            self._driver.square(frequency, amplitude)

    def dc(self, level: float) -> None:
        with self._giving(abs(level)):
            self._driver.dc(level)
        self.level = level

    def pulse(self, height: float, width: float) -> None:
        with self._giving(abs(height)):
            self._driver.pulse(height, width)

    def fire(self) -> None:
        self._acted()
        self._driver.fire()

    def off(self) -> None:
        self._acted()
        self._driver.off()
        self.forget()

    def forget(self) -> None:
        """Its output has been turned off."""
        self.peak = 0.0
        self.level = None

    def query(self, text: str) -> str:
        if has_commands(text):
            self._taken_over()
        return cast("Scpi", self._driver).query(text)

    def write(self, text: str) -> None:
        self._taken_over()
        cast("Scpi", self._driver).write(text)

    def _taken_over(self) -> None:
        """benchlab cannot tell what a raw command does, so it assumes the largest output."""
        self._acted()
        self.peak, self.level = self.datasheet.largest_level, None

    def confirm(self) -> None:
        self._driver.confirm()

    def close(self) -> None:
        self._rack.drop("generator")

    @property
    def _driver(self) -> Generator:
        return cast("Generator", self._rack.get("generator"))

    @contextmanager
    def _giving(self, peak: float) -> Iterator[None]:
        self._check(peak)
        self._acted()
        self.level = None
        self.peak = max(self.peak, peak)  # if the command fails, either wave may be there
        yield
        self.peak = peak


class _Forwarding:
    """An instrument of the rack, but for the methods that a subclass puts in front of it."""

    def __init__(self, rack: Rack, role: str) -> None:
        self._driver: Callable[[], Any] = partial(rack.get, role)
        self._driver()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._driver(), name)


class GuardedChamber(_Forwarding):
    def __init__(self, rack: Rack, board: Board, acted: Callable[[], None]) -> None:
        super().__init__(rack, "chamber")
        self._board, self._acted = board, acted
        self.setpoint = ROOM_TEMPERATURE  # the last that a plan asked for

    def set_temperature(self, setpoint: float) -> None:
        low, high = self._board.parts.temperature_range
        if not low <= setpoint <= high:
            raise OutOfRange(
                f"Refused to take {self._board.name} to {setpoint:g} °C, "
                f"as its temperature_range is {low:g} to {high:g} °C."
            )
        self._acted()
        self._driver().set_temperature(setpoint)
        self.setpoint = setpoint


class Confirmed(_Forwarding):
    """A meter or scope whose samples, or overload, count only if the stimulus held meanwhile."""

    def __init__(self, rack: Rack, role: str, confirm: Callable[[], None]) -> None:
        super().__init__(rack, role)
        self._confirm = confirm

    def __getattr__(self, name: str) -> Any:
        found = super().__getattr__(name)
        return partial(self._confirmed, found) if name.startswith("read_") else found

    def fetch(self, *args: Any, **kwargs: Any) -> Any:
        return self._confirmed(self._driver().fetch, *args, **kwargs)

    def _confirmed(self, read: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            found = read(*args, **kwargs)
        except Overload:
            self._confirm()
            raise
        self._confirm()
        return found
