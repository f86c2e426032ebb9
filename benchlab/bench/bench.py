"""An open bench: what plans and measurements hold."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, cast

from benchlab.bench import guards
from benchlab.bench.rack import Rack, unsafe
from benchlab.boards.parts.fixture import Hookup
from benchlab.errors import InputError
from benchlab.values import ROOM_TEMPERATURE

if TYPE_CHECKING:
    from benchlab.bench.file import BenchFile
    from benchlab.boards.board import Board
    from benchlab.clock import Clock
    from benchlab.drivers.roles import Chamber, Controller, Generator, Multimeter, Scope
    from benchlab.values import Setting

Method = Literal["fast", "textbook"]


class Bench:
    """The instruments, with `board` in the fixture. Each is connected when first used.

    Leaving a `with` block, or `close`, makes the bench safe and lets another run have it.
    """

    def __init__(
        self,
        file: BenchFile,
        board: Board,
        rack: Rack,
        clock: Clock,
        method: Method,
        closing: ExitStack,
    ) -> None:
        self.board, self.clock, self.method = board, clock, method
        self.text = file.text
        self.overdue = file.overdue
        self.actions = 0  # how often anything has been done that could change the board
        self.file, self._rack, self._closing = file, rack, closing
        self._generator: guards.GuardedGenerator | None = None
        self._chamber: guards.GuardedChamber | None = None
        self._hookup = Hookup()  # connecting to the controller opens every relay

    @property
    def identities(self) -> dict[str, str]:
        """What each instrument used so far says that it is, by role."""
        return dict(self._rack.identities)

    @property
    def simulated(self) -> bool:
        serials = (part for text in self.identities.values() for part in text.split(",")[2:3])
        declared = self.file.in_process or self.file.served
        return declared or any(serial.strip().startswith("SIM") for serial in serials)

    @property
    def hookup(self) -> Hookup:
        return self._hookup

    @property
    def setpoint(self) -> float:
        """Where the chamber was last sent, °C."""
        return self._chamber.setpoint if self._chamber else ROOM_TEMPERATURE

    @property
    def generator(self) -> Generator:
        return self._guarded_generator()

    @cached_property
    def dmm(self) -> Multimeter:
        return guards.Confirmed(self._rack, "dmm", self._confirm)

    @cached_property
    def scope(self) -> Scope:
        return guards.Confirmed(self._rack, "scope", self._confirm)

    @property
    def chamber(self) -> Chamber:
        self._chamber = self._chamber or guards.GuardedChamber(
            self._rack, self.board, self.note_action
        )
        return self._chamber

    def __getitem__(self, name: str) -> Any:
        """The instrument whose table in the bench file is called `name`."""
        if (key := str(name).strip().lower()) not in self.file.entries:
            known = ", ".join(self.file.entries)
            raise InputError(f"{self.file.path} has no instrument named {name!r}; it has {known}.")
        if key in ("generator", "dmm", "scope", "chamber"):
            return getattr(self, key)
        return self._rack.get(key)

    def identify(self, role: str) -> str:
        """Connect to the instrument in `role`, and return what it says that it is."""
        return self._rack.get(role).identity

    def note_action(self) -> None:
        """Say that the board may have changed, so that no earlier record of it is used again."""
        self.actions += 1

    def select(self, setting: Setting) -> None:
        """Put the board's switches in `setting`."""
        wanted = self.board.lines(setting)
        if not wanted and "controller" not in self.file.entries:
            return
        with self._controller() as controller:
            if wanted != controller.lines:
                self.note_action()
                for word in self.board.route(controller.lines, wanted):
                    controller.set_lines(word)
                    self.clock.sleep(self.board.switch_time)

    def connect(self, hookup: Hookup) -> None:
        """Arrange the fixture's relays."""
        if hookup == self._hookup:
            return
        self.note_action()
        # A generator that is not connected yet may have been left on; connecting turns it off.
        generator = self._generator if hookup.drive == "none" else self._guarded_generator()
        peak = generator.peak if generator else 0.0
        guards.check_input(self.board, hookup, peak)
        steps = guards.relay_steps(self.board, self._hookup, hookup, peak)
        with self._controller() as controller:
            for word in steps:
                controller.set_relays(word)
            self._hookup = hookup

    def safe(self) -> None:
        """Of those used: the generator off, the relays open, the chamber to room temperature."""
        self.note_action()
        failures = self._rack.make_safe(self._rack.identities)
        if self._generator and "generator" not in failures:
            self._generator.peak = 0.0
        self._hookup = Hookup()
        if self._chamber and "chamber" not in self.file.addressed:
            left, self._chamber.setpoint = self._chamber.setpoint, ROOM_TEMPERATURE
            if left != ROOM_TEMPERATURE:
                notice = f"The chamber was left at {left:g} °C; set it back by hand."
                print(f"benchlab: {notice}", file=sys.stderr)
        if failures:
            raise unsafe(failures)

    def close(self) -> None:
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: Any) -> None:
        self._closing.__exit__(*raised)

    def _guarded_generator(self) -> guards.GuardedGenerator:
        if self._generator is None:
            self._generator = guards.GuardedGenerator(
                self._rack, self._check_level, self.note_action
            )
        return self._generator

    def _check_level(self, peak: float) -> None:
        if "controller" in self.file.entries:
            self._rack.get("controller")  # until it is connected, `hookup` is only a belief
        guards.check_input(self.board, self._hookup, peak)

    def _confirm(self) -> None:
        if "controller" in self._rack.identities:
            with self._controller() as controller:
                controller.confirm()
        if self._generator and self._generator.peak:
            self._generator.confirm()

    @contextmanager
    def _controller(self) -> Iterator[Controller]:
        """After any trouble its state is unknown, so the next use connects and resets it."""
        try:
            yield cast("Controller", self._rack.get("controller"))
        except BaseException:
            self._rack.drop("controller")
            self._hookup = Hookup()
            raise
