"""What a measurement may ask of each kind of instrument.

A method returns once the instrument has done the work and reported no error. A value out of
range raises `OutOfRange`; an overloaded or clipped input raises `Overload`; anything else that
goes wrong raises `BenchError`, naming the instrument and the command. Its subclass `Lost` says
that a reading cannot be vouched for, and that the instrument is ready to take it again.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from benchlab.files.datasheet import ChamberSheet, GeneratorSheet, MeterSheet, ScopeSheet
    from benchlab.values import Array

ARRIVED = 1.0  # °C from its set point, within which a chamber's air is there


@dataclass(frozen=True, eq=False)
class Samples:
    """Evenly spaced voltages, each the mean over `aperture` seconds about its time.

    A meter's times are the bench clock's; a scope's count from the start of its record.
    """

    times: Array
    volts: Array
    aperture: float


@dataclass(frozen=True)
class Window:
    """The voltages that a scope channel shows: `span` from bottom to top, about `centre`."""

    span: float
    centre: float = 0.0
    ac_coupled: bool = False  # a driver that cannot do this leaves it false in what it returns


class Instrument(Protocol):
    identity: str

    def close(self) -> None: ...


class Generator(Instrument, Protocol):
    """Voltages are open-circuit, amplitudes peak to peak. Asking for a wave turns the output on."""

    datasheet: GeneratorSheet

    def sine(self, frequency: float, amplitude: float, offset: float = 0.0) -> None: ...

    def square(self, frequency: float, amplitude: float) -> None: ...

    def dc(self, level: float) -> None: ...

    def pulse(self, height: float, width: float) -> None:
        """Rest at zero, ready to give one pulse for each `fire`."""

    def fire(self) -> None:
        """Start the pulse, and return without waiting for its end."""

    def confirm(self) -> None:
        """Raise if the wave last asked for was lost meanwhile, which voids readings of it."""

    def off(self) -> None: ...


class Multimeter(Instrument, Protocol):
    """DC volts, at the highest input resistance that the range has."""

    datasheet: MeterSheet

    def start(self, count: int, full_scale: float, nplc: float, *, autozero: bool = False) -> None:
        """Begin `count` readings back to back, and return while they are being taken."""

    def fetch(self) -> Samples:
        """Wait for the readings. Raises `Lost` if a hold-up leaves their times in doubt."""


class Scope(Instrument, Protocol):
    """With ×1 probes, averaged where it can be. The aperture may be below the interval."""

    datasheet: ScopeSheet

    def vertical(self, channel: int, wanted: Window) -> Window:
        """Set the finest 1-2-5 scale that shows `wanted`, and return what the channel shows."""

    def start(self, duration: float, points: int) -> None:
        """Begin one record without waiting for a signal, and return while it is being taken.

        The record covers at least `duration` from the return, in about `points` samples or more
        (or in as many as the model can keep). If it is over before a command could reach another
        instrument, it may instead cover `duration` from any moment after the call.
        """

    def fetch(self, channels: Sequence[int]) -> list[Samples]:
        """Wait for the record. May be called again for the same record's other channels."""


class Chamber(Instrument, Protocol):
    """Temperatures in °C."""

    datasheet: ChamberSheet

    def set_temperature(self, setpoint: float) -> None:
        """Head for `setpoint`, and return without waiting for the air to arrive."""

    def temperature(self) -> float:
        """Of the air. Raises if the set point was lost, or the air has stalled short of it."""

    def park(self) -> None:
        """Head for room temperature, or raise if it will not. Never prompts, nor waits for it."""


@dataclass(frozen=True)
class Output:
    """What one channel of a supply is set to. Both are magnitudes: the cables give the sign."""

    volts: float
    current_limit: float


@dataclass(frozen=True)
class Supplied:
    """What one channel reads back, each with the half-width of its datasheet error."""

    volts: float
    volts_error: float
    amps: float
    amps_error: float
    limiting: bool  # in constant current


class Supply(Instrument, Protocol):
    """Connecting turns every output off."""

    def on(self, outputs: Mapping[int, Output]) -> None:
        """Set and read back each channel's limit and voltage, and only then turn them all on.

        A channel that is on already changes without going off.
        """

    def read(self, channel: int) -> Supplied:
        """Taken afresh, after the last change had settled."""

    def confirm(self) -> None:
        """Raise unless the outputs are still as they were set."""

    def off(self) -> None:
        """Every output."""


class Controller(Instrument, Protocol):
    """The board's logic lines and the fixture's relays. Each setter reads back what it set."""

    lines: int  # as last set; connecting sets them to 0, and opens every relay

    def set_lines(self, word: int) -> None:
        """16 lines: bits 0-2 are one ADG408's address, bits 3-5 the other's."""

    def set_relays(self, word: int) -> None:
        """48 relays, a bit each. Those that open do so before any closes."""

    def confirm(self) -> None:
        """Raise `BenchError` unless the lines and relays have stayed as they were set."""


class Scpi(Instrument, Protocol):
    """Any instrument that takes lines of text. Neither call is ever repeated."""

    def write(self, text: str) -> None: ...

    def query(self, text: str) -> str: ...


@dataclass(frozen=True)
class Role:
    protocol: type
    make_safe: Callable[[Any], None] | None = None
    safe_state: str = ""  # in words, for the operator


# In the order in which they are made safe: the signal goes first, so that the relays do not break
# it live and the board never has an input without its supply.
ROLES = {
    "generator": Role(Generator, lambda generator: generator.off(), "Its output is off."),
    "scpi": Role(Scpi, safe_state="Its safe commands were sent."),
    "controller": Role(Controller, lambda relays: relays.set_relays(0), "Every relay is open."),
    "supply": Role(Supply, lambda supply: supply.off(), "Every output is off."),
    "chamber": Role(
        Chamber,
        lambda chamber: chamber.park(),
        "It is heading for room temperature, and may still be hot.",
    ),
    "dmm": Role(Multimeter),
    "scope": Role(Scope),
}
