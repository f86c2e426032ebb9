"""What the multimeters share: the trigger system and the memory of readings.

Each function finds its own thing on the terminals: the probe bus, the supply's current, a resistor.
"""

from __future__ import annotations

import math
from collections import deque
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from benchlab.sim.instruments.meters.configuration import Configuration
from benchlab.sim.instruments.meters.converter import Converter
from benchlab.sim.instruments.scpi import (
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
    from benchlab.values import Array

_AC_TIME, _AC_POINTS = 1.0, 20_000  # the default 20 Hz filter takes a second to settle
_FUNCTION = "[:<VOLTage|CURRent|RESistance|FRESistance>][:<DC|AC>]"
_LEAD_OHMS = (0.03, 0.2)  # of a pair of test leads with their contacts; assumed
_OPEN_OHMS = 1e12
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
        self._leads = world.rng(f"{self.model} leads").uniform(*_LEAD_OHMS)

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
        fixed_range = None if self.ranging.automatic else self.ranging.range
        return self.function, fixed_range, self.ranging.aperture, self.autozero, self.samples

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
        if self._rear:  # nothing is wired there
            true = np.full(count, _OPEN_OHMS if "RES" in self.function else 0.0)
        else:
            true = self._true(start, period, count)
        return list(self._converter.read(true, self.function, self.ranging, self.autozero).tolist())

    def _true(self, start: float, period: float, count: int) -> Array:
        world = self.world
        if self.function == '"VOLT"':
            aperture = self.integration_time()
            return world.sample("probe", start + self.get_delay(), period, count, aperture)
        if self.function == '"VOLT:AC"':
            starts = start + period * np.arange(count)
            return np.array([self._rms(each) for each in starts])
        if "RES" in self.function:
            return np.full(count, world.resistor + self._leads * (self.function == '"RES"'))
        return np.full(count, world.current() if self.function == '"CURR"' else 0.0)

    def _rms(self, start: float) -> float:
        """From instants, at a rate that no round frequency divides."""
        step = _AC_TIME / _AC_POINTS * (math.sqrt(5) - 1) * 0.8
        volts = self.world.sample("probe", start, step, _AC_POINTS, 1e-9)
        weights = np.hanning(_AC_POINTS)  # as the meter's filter leaves no part of a cycle over
        return math.sqrt(float(np.cov(volts, aweights=weights, ddof=0)))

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

    @command(f"CONFigure{_FUNCTION}")
    def configure(
        self, quantity: str = "VOLT", kind: str = "DC", full_scale: str = "DEF", step: str = "DEF"
    ) -> None:
        super().configure(quantity, kind, full_scale, step)
        self.samples, self.triggers, self.trigger_source, self.auto_delay = 1, 1.0, "IMM", True
        self._idle()

    @command(f"MEASure{_FUNCTION}?")
    def measure(
        self, quantity: str, kind: str, full_scale: str = "DEF", step: str = "DEF"
    ) -> list[float]:
        self.configure(quantity, kind, full_scale, step)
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
