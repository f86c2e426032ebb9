"""A SCPI instrument: the common commands, the error queue and the status registers."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator
from copy import copy
from typing import TYPE_CHECKING, Any, ClassVar

from benchlab.sim.instruments.device import Device
from benchlab.sim.instruments.scpi import commands, grammar
from benchlab.sim.instruments.scpi.commands import Setting, command
from benchlab.sim.instruments.scpi.grammar import Captures, ScpiError, Unit
from benchlab.sim.instruments.scpi.parameters import INFINITY, Number

if TYPE_CHECKING:
    from benchlab.sim.world import World

# Bits of the standard event register. An error's bit follows from its hundreds.
OPERATION_COMPLETE, DEVICE_ERROR, POWER_ON = 1, 8, 128
_ERROR_BITS = {1: 32, 2: 16, 4: 4}
_MASK = Number(0, 255, whole=True)
_TERSE_NO_ERRORS = ('0,"No error;0;0 0"', "0,No error", "0")

_GLANCE = 0.05  # s between looks at an operation that another client may end
_PATIENCE = 20.0  # s that a query waits for a trigger before it is left unanswered


class Unanswered(Exception):
    """The real instrument would wait for ever."""


class ScpiDevice(Device):
    resource = "TCPIP::{host}::{port}::SOCKET"
    identity: ClassVar[str]
    channels: ClassVar[tuple[int, ...]] = ()
    queue_length: ClassVar[int] = 20
    terminator: ClassVar[bytes] = b"\n"
    real_format: ClassVar[str] = "+.8E"
    whole_format: ClassVar[str] = "+d"
    booleans: ClassVar[tuple[str, str]] = ("0", "1")

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.errors: deque[ScpiError] = deque()
        self._terse: Iterator[str] | None = None
        self.power_cycle()

    def upset(self, kind: str) -> None:
        if kind == "terse":
            self._terse = itertools.cycle(_TERSE_NO_ERRORS)
        super().upset(kind)

    def power_cycle(self) -> None:
        self.reset()
        self.clear_status()
        self.events = POWER_ON
        self._masks = {"*ESE": 0, "*SRE": 0}

    def answer(self, request: bytes) -> bytes:
        replies = []
        try:
            for unit in grammar.units(request.decode("latin-1")):
                try:
                    reply = self.execute(unit)
                except ScpiError as error:
                    if -200 < error.code <= -100:  # the parser has lost its place in the line
                        raise
                    self.complain(error)
                else:
                    if unit.query:
                        replies.append(reply if type(reply) is bytes else self.show(reply).encode())
        except ScpiError as error:
            self.complain(error)
        except Unanswered:
            return b""
        return b";".join(replies) + self.terminator if replies else b""

    def execute(self, unit: Unit) -> object:
        if not self.knows(unit):
            raise ScpiError(-113)
        cls: type = type(self)
        name, captures = commands.look_up(cls, unit.header, unit.query)
        if any(isinstance(each, int) and each not in self.channels for each in captures):
            raise ScpiError(-114)
        if found := commands.settings(cls).get(name):
            return self._access(name, found, captures, unit)
        return commands.call(getattr(self, name), (*captures, *unit.arguments))

    def knows(self, unit: Unit) -> bool:
        """False for a command that this model inherits here, but that the real one lacks."""
        return True

    def _access(self, name: str, found: Setting, captures: Captures, unit: Unit) -> object:
        key: Any
        store, key = (getattr(self, name), captures[0]) if captures else (vars(self), name)
        kind, given = found.kind, unit.arguments
        if len(given) > (not unit.query or isinstance(kind, Number)):
            raise ScpiError(-108)
        if unit.query:
            return kind.named(given[0]) if given and isinstance(kind, Number) else store[key]
        if not given:
            raise ScpiError(-109)
        store[key] = self.number(given[0], kind) if isinstance(kind, Number) else kind(given[0])
        return None

    def snapshot(self) -> list[object]:
        """Every setting, to tell later whether any has changed."""
        cls: type = type(self)
        return [copy(getattr(self, name)) for name in commands.settings(cls)]

    def show(self, value: object) -> str:
        """A value as this model writes it."""
        if isinstance(value, bool):
            return self.booleans[value]
        if isinstance(value, int | float):
            return format(value, self.whole_format if isinstance(value, int) else self.real_format)
        if isinstance(value, list):
            return ",".join(map(self.show, value))
        return str(value)

    def number(self, text: str, kind: Number) -> float:
        value = kind.parse(text)
        return value if kind.infinite and value == INFINITY else self.within(value, kind)

    def within(self, value: float, kind: Number) -> float:
        nearest = min(max(value, kind.low), kind.high)
        if not math.isclose(value, nearest, rel_tol=1e-9, abs_tol=1e-15):
            self.out_of_range()
        return int(nearest) if kind.whole else float(nearest)

    def out_of_range(self) -> None:
        """Refuse the value. A model that applies the nearest limit returns instead."""
        raise ScpiError(-222)

    def complain(self, error: ScpiError) -> None:
        self.events |= _ERROR_BITS.get(-error.code // 100, DEVICE_ERROR)
        if len(self.errors) < self.queue_length:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def pending(self) -> float:
        """Seconds of work left in the background; infinite while it awaits a trigger."""
        return 0.0

    @command("*WAI")
    def finish(self) -> None:
        began = self.clock.now()
        while (left := self.pending()) > 0:
            if math.isinf(left) and self.clock.now() > began + _PATIENCE:
                raise Unanswered
            self.pause(left)

    def pause(self, at_most: float) -> None:
        """Let the clock run a little, serving other clients meanwhile."""
        if self.retired:
            raise Unanswered
        self.lock.release()
        try:
            self.clock.sleep(min(at_most, _GLANCE))
        finally:
            self.lock.acquire()

    @command("*IDN?")
    def identify(self) -> str:
        return self.identity

    @command("*RST")
    def reset(self) -> None:
        cls: type = type(self)
        for name, found in commands.settings(cls).items():
            each = dict.fromkeys(self.channels, found.default)
            setattr(self, name, each if found.per_channel else found.default)
        self._completion_wanted = False

    @command("*CLS")
    def clear_status(self) -> None:
        self.errors.clear()
        self.events = 0
        self._completion_wanted = False

    @command("*OPC")
    def note_completion(self) -> None:
        self._completion_wanted = True

    @command("*OPC?")
    def completed(self) -> str:
        self.finish()
        return "1"

    @command("*ESR?")
    def take_events(self) -> int:
        events, self.events = self._events(), 0
        return events

    def _events(self) -> int:
        if self._completion_wanted and self.pending() <= 0:
            self.events |= OPERATION_COMPLETE
            self._completion_wanted = False
        return self.events

    @command("<*ESE|*SRE>")
    def set_mask(self, register: str, mask: str) -> None:
        self._masks[register] = int(self.number(mask, _MASK))

    @command("<*ESE|*SRE>?")
    def get_mask(self, register: str) -> int:
        return self._masks[register]

    @command("*STB?")
    def status_byte(self) -> int:
        summary = 4 * bool(self.errors) | 32 * bool(self._events() & self._masks["*ESE"])
        return summary | 64 * bool(summary & self._masks["*SRE"])

    @command("*TST?", "*OPT?")
    def nothing_to_report(self) -> str:
        return "0"

    @command("SYSTem:ERRor[:NEXT]?")
    def next_error(self) -> str:
        if self._terse and not self.errors:
            return next(self._terse)
        error = self.errors.popleft() if self.errors else ScpiError(0, "No error")
        return f'{self.show(error.code)},"{error}"'
