"""What the multimeters share: the trigger system and the memory of readings.

The voltage terminals are on the fixture's probe bus; the current terminals are not wired.
"""

from __future__ import annotations

import math
from collections import deque
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from benchlab.sim.instruments.meters.configuration import Configuration, function_named
from benchlab.sim.instruments.meters.converter import Converter
from benchlab.sim.instruments.scpi import (
    INFINITY,
    Choice,
    FrontPanel,
    Number,
    ScpiError,
    Unit,
    command,
    flag,
    setting,
)

if TYPE_CHECKING:
    from benchlab.sim.world import World

_AC_TIME, _AC_POINTS = 1.0, 20_000  # the default 20 Hz filter takes a second to settle
_FUNCTION = "[:<VOLTage|CURRent|RESistance|FRESistance>][:<DC|AC>]"
_DELAY = Number(0, 3600, 1, "S")


class Meter(Configuration, FrontPanel):
    role = "dmm"
    dead_time: ClassVar[float]  # s between readings that no setting removes
    set_up_time: ClassVar[float]  # s from `INITiate` until a trigger is heeded
    automatic_delay: ClassVar[float]  # s before each reading

    trigger_source = setting("TRIGger:SOURce", Choice("IMMediate EXTernal BUS"), "IMM")
    auto_delay = setting("TRIGger:DELay:AUTO", flag, True)
    bandwidth = setting("[SENSe]:DETector:BANDwidth", Number(3, 200, 20, "HZ"), 20.0)
    # Each model declares these with its own limits.
    samples: int
    triggers: float

    _rear = False  # the button is mechanical, so no reset moves it
    _to_take: float  # readings that have been triggered
    _triggers_left: float

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._converter = Converter(self, self.sheet)

    def reset(self) -> None:
        self.memory: deque[float] = deque(maxlen=self.sheet.memory)
        self._delay = 0.0
        self._next = 0.0  # when the next reading's turn comes
        super().reset()

    def upset(self, kind: str) -> None:
        self._rear |= kind == "rear-terminals"
        super().upset(kind)

    def execute(self, unit: Unit) -> object:
        # Working out readings takes the host's time, which must not hold up an *OPC?.
        if not (unit.query and unit.header[0].startswith("*")):
            self._catch_up()
        if unit.query:
            return super().execute(unit)
        before = self._measurement()
        super().execute(unit)
        if self._measurement() != before:  # readings do not outlive their configuration
            self._idle()
            self.memory.clear()
        return None

    def _measurement(self) -> tuple[object, ...]:
        fixed_range = None if self.autorange else self.range
        return self.function, fixed_range, self.aperture, self.autozero, self.samples

    def _period(self) -> float:
        if self.function.endswith(':AC"'):
            return _AC_TIME
        integration = self.integration_time() * (2 if self.autozero else 1)
        return self.get_delay() + integration + self.dead_time

    def pending(self) -> float:
        left = self._next + self._to_take * self._period() - self.clock.now()
        if self._to_take and left > 0:
            return left
        return math.inf if self._triggers_left else 0.0

    def _catch_up(self, *, partly: bool = False) -> None:
        """Take the readings whose time has passed: all at once, unless some are wanted early."""
        if not self._to_take:
            return
        period = self._period()
        count = int(min((self.clock.now() - self._next + 1e-9) / period, self._to_take))
        if count > 0 and (partly or count == self._to_take):
            kept = min(count, self.memory.maxlen or count)
            self.memory.extend(self._take(self._next + (count - kept) * period, period, kept))
            self._next += count * period
            self._to_take -= count

    def _take(self, start: float, period: float, count: int) -> list[float]:
        if self.function == '"VOLT:AC"':
            step = _AC_TIME / _AC_POINTS
            starts = start + period * np.arange(count)
            volts = np.array(
                [self.world.sample("probe", t, step, _AC_POINTS, step).std() for t in starts]
            )
        elif self.function == '"VOLT"':
            aperture = self.integration_time()
            volts = self.world.sample("probe", start + self.get_delay(), period, count, aperture)
        else:  # no current flows, and a live node has no resistance that a meter can read
            return [INFINITY if "RES" in self.function else 0.0] * count
        if self._rear:  # nothing is wired there
            volts = np.zeros(count)
        if self.autorange:
            self.range = self._converter.range_for(float(np.abs(volts).max()))
        return list(self._converter.read(volts, self.range, self.aperture, self.autozero).tolist())

    @command("INITiate[:IMMediate]")
    def initiate(self) -> None:
        if self.pending():
            raise ScpiError(-213)
        self.memory.clear()
        self._next = self.clock.now() + self.set_up_time
        if self.trigger_source == "IMM":
            self._to_take = self.samples * self.triggers
        else:
            self._triggers_left = self.triggers

    @command("*TRG")
    def bus_trigger(self) -> None:
        if self.trigger_source != "BUS" or not self._triggers_left or self._to_take:
            raise ScpiError(-211)
        self._triggers_left -= 1
        self._next, self._to_take = max(self._next, self.clock.now()), self.samples

    def abort(self) -> None:
        self._catch_up(partly=True)
        self._idle()

    def _idle(self) -> None:
        self._to_take = self._triggers_left = 0

    @command("FETCh?")
    def fetch(self) -> list[float]:
        if self._triggers_left and self.trigger_source == "BUS":
            raise ScpiError(-214)
        self.finish()
        self._catch_up()
        if not self.memory:
            raise ScpiError(-230)
        return list(self.memory)

    @command("READ?")
    def read(self) -> list[float]:
        if self.trigger_source == "BUS":
            raise ScpiError(-214)
        self.initiate()
        return self.fetch()

    def configure(self, full_scale: str = "DEF", resolution: str = "DEF") -> None:
        super().configure(full_scale, resolution)
        self.samples, self.triggers, self.trigger_source, self.auto_delay = 1, 1.0, "IMM", True
        self._idle()

    @command(f"CONFigure{_FUNCTION}")
    def select(self, quantity: str, kind: str, full_scale: str = "DEF", step: str = "DEF") -> None:
        function = function_named(f'"{quantity}:AC"' if kind == "AC" else f'"{quantity}"')
        self.configure(
            full_scale if quantity == "VOLT" else "DEF", step if function == '"VOLT"' else "DEF"
        )
        self.function = function

    @command(f"MEASure{_FUNCTION}?")
    def measure(
        self, quantity: str, kind: str, full_scale: str = "DEF", step: str = "DEF"
    ) -> list[float]:
        self.select(quantity, kind, full_scale, step)
        return self.read()

    @command("TRIGger:DELay")
    def set_delay(self, text: str) -> None:
        self._delay, self.auto_delay = self.number(text, _DELAY), False

    @command("TRIGger:DELay?")
    def get_delay(self, limit: str = "") -> float:
        return _DELAY.report(self.automatic_delay if self.auto_delay else self._delay, limit)

    @command("DATA:POINts?")
    def stored(self) -> int:
        self._catch_up(partly=True)
        return len(self.memory)

    @command("ROUTe:TERMinals?")
    def terminals(self) -> str:
        return "REAR" if self._rear else "FRON"
