"""A bench's instruments behind their guards, on which its wiring, switches and rails are built."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, cast

from benchlab.bench import guards
from benchlab.bench.probes import Probed
from benchlab.bench.rack import Rack, unsafe
from benchlab.values import ROOM_TEMPERATURE

if TYPE_CHECKING:
    from benchlab.bench.file import BenchFile
    from benchlab.bench.operator import Operator
    from benchlab.boards.board import Board
    from benchlab.clock import Clock
    from benchlab.drivers.roles import Chamber, Controller, Multimeter, Scope


class Instruments(ABC):
    """Each is connected when first used."""

    def __init__(
        self, file: BenchFile, board: Board, rack: Rack, operator: Operator, clock: Clock
    ) -> None:
        self.file, self.board, self.operator, self.clock = file, board, operator, clock
        self.actions = 0  # how often anything has been done that could change the board
        self.notes: list[str] = []  # for the run's record
        self._rack = rack
        self._generator: guards.GuardedGenerator | None = None
        self._chamber: guards.GuardedChamber | None = None

    @property
    def identities(self) -> dict[str, str]:
        """What each instrument used so far says that it is, by name."""
        return dict(self._rack.identities)

    @property
    def setpoint(self) -> float:
        """Where the chamber was last sent, °C."""
        return self._chamber.setpoint if self._chamber else ROOM_TEMPERATURE

    @property
    def generator(self) -> guards.GuardedGenerator:
        self._generator = self._generator or guards.GuardedGenerator(
            self._rack, self._check_level, self.note_action
        )
        return self._generator

    @property
    def dmm(self) -> Multimeter:
        self._power_up()
        return self._dmm

    @property
    def scope(self) -> Scope:
        self._power_up()
        return self._scope

    @property
    def chamber(self) -> Chamber:
        self._chamber = self._chamber or guards.GuardedChamber(
            self._rack, self.board, self.note_action
        )
        return self._chamber

    @contextmanager
    def controller(self) -> Iterator[Controller]:
        """After any trouble its state is unknown, so the next use connects and resets it."""
        try:
            yield cast("Controller", self._rack.get("controller"))
        except BaseException:
            self._rack.drop("controller")
            self._relays_opened()
            raise

    def identify(self, role: str) -> str:
        """Connect to the instrument in `role`, and return what it says that it is."""
        return self._rack.get(role).identity

    def note_action(self) -> None:
        """Say that the board may have changed, so that no earlier record of it is used again."""
        self.actions += 1

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def safe(self) -> None:
        """Put each instrument that was used in its safe state."""
        self.note_action()
        failures = self._rack.make_safe(self._rack.identities)
        if self._generator and "generator" not in failures:
            self._generator.forget()
        self._relays_opened()
        if self._chamber and "chamber" not in self.file.addressed:
            left, self._chamber.setpoint = self._chamber.setpoint, ROOM_TEMPERATURE
            if left != ROOM_TEMPERATURE:
                notice = f"The chamber was left at {left:g} °C; set it back by hand."
                print(f"benchlab: {notice}", file=sys.stderr)
        if failures:
            raise unsafe(failures)

    @abstractmethod
    def _power_up(self) -> None:
        """Turn the board's rails on, if that is for the bench to do."""

    @abstractmethod
    def _check_level(self, peak: float) -> None:
        """Refuse a level that the generator may not give as things are connected."""

    @abstractmethod
    def _relays_opened(self) -> None: ...

    def _confirm(self) -> None:
        """Raise unless all that a reading relied on has held."""
        if "controller" in self._rack.identities:
            with self.controller() as controller:
                controller.confirm()
        if self._generator and self._generator.peak:
            self._generator.confirm()

    @cached_property
    def _dmm(self) -> Multimeter:
        return guards.Confirmed(self._rack, "dmm", self._confirm)

    @cached_property
    def _scope(self) -> Scope:
        scope = guards.Confirmed(self._rack, "scope", self._confirm)
        probes = self.file.settings.probes
        return scope if probes == (1, 1) else Probed(scope, probes)
