"""What every simulated instrument has: a place on the bench, a wire, and a price in time."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from benchlab.sim.world import World

SERIAL_NUMBER = "SIM0000001"


@dataclass(frozen=True)
class Wire:
    """A kind of link, and the seconds that it takes."""

    per_request: float
    per_byte: float
    serial: bool = False  # a serial line outlives both the host's port and the instrument's power


LAN = Wire(per_request=2e-3, per_byte=1e-6)


def serial_line(baud: int, bits: int = 10, gap: float = 0.0) -> Wire:
    """`bits` includes the start and stop bits; `gap` is in characters for each request."""
    return Wire(gap * bits / baud, bits / baud, serial=True)


def flip(data: bytes, at: int, bits: int) -> bytes:
    return data[:at] + bytes([data[at] ^ bits]) + data[at + 1 :]


class Device(ABC):
    """Whoever calls `answer`, `tick` or `power_cycle` holds `lock`."""

    model: ClassVar[str]
    role: ClassVar[str]
    resource: ClassVar[str]  # how a bench file names it, given `host` and `port`
    wire: ClassVar[Wire] = LAN

    def __init__(self, world: World) -> None:
        self.world = world
        self.clock = world.clock
        self.lock = threading.Lock()
        self.retired = False  # the bench is closing, so nothing is worth waiting for
        self.hung = False  # deaf until a device clear or a power cut
        self._draws: dict[str, float] = {}

    @abstractmethod
    def power_cycle(self) -> None:
        """Come up as after a power cut."""

    @abstractmethod
    def answer(self, request: bytes) -> bytes:
        """Act on one request. The reply is empty if there is none."""

    def hazard(self) -> str:
        """What keeps this instrument from being safe; empty if nothing does."""
        return ""

    def request_length(self, received: bytes) -> int:
        """The length of the first request in `received`; zero while it is incomplete."""
        return received.find(b"\n") + 1

    def describe(self, request: bytes) -> str:
        """The request in words, for a link fault to match."""
        return request.decode("latin-1").strip()

    def garble(self, reply: bytes, place: float) -> bytes:
        """Damage `reply` where a host can see it: in a text, or in a block's header."""
        checkable = 2 + int(reply[1:2]) if reply.startswith(b"#") else len(reply.rstrip(b"\r\n"))
        return flip(reply, int(place * checkable), 0x80)

    def falsify(self, reply: bytes, place: float) -> bytes:
        """Change a digit of `reply`, or a bit of a block's data, and leave it well formed."""
        if reply.startswith(b"#") and (length := len(reply) - int(reply[1:2]) - 3) > 0:
            return flip(reply, len(reply) - 2 - int(place * length), 0x10)
        digits = [at for at, byte in enumerate(reply) if byte in b"0123456789"]
        return flip(reply, digits[int(place * len(digits))], 0x01) if digits else reply

    def is_heartbeat(self, request: bytes) -> bool:
        """A heartbeat follows wall time, so charging for it would make a run unrepeatable."""
        return False

    def clears_output(self, request: bytes) -> bool:
        """Whether `request` makes the instrument drop a reply that it has yet to send."""
        return False

    def upset(self, kind: str) -> None:
        """Take on the link fault `kind`, if it is one that concerns this instrument."""
        self.hung |= kind == "hung"

    def device_clear(self) -> None:
        self.hung = False

    def tick(self) -> None:  # noqa: B027 - few instruments act unasked
        """Called several times a second of wall time."""

    def flaw(self, name: str, bound: float) -> float:
        """This instrument's own error called `name`: fixed for the seed, inside ±`bound`."""
        if name not in self._draws:
            self._draws[name] = float(self.world.rng(f"{self.model} {name}").uniform(-1, 1))
        return self._draws[name] * bound
