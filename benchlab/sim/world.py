"""Everything physical on the simulated bench. The emulators act on it and look at it."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np

from benchlab.boards.parts.common import Parts
from benchlab.boards.parts.fixture import Fixture
from benchlab.clock import Clock
from benchlab.sim.circuits.catalogue import circuit_for, fault_catalogue
from benchlab.sim.circuits.fixture import WIRING_FAULTS, Rig
from benchlab.sim.mains import Mains
from benchlab.sim.netlist import Equations
from benchlab.sim.noise import NoiseMaker
from benchlab.sim.power import Power
from benchlab.sim.sampler import Sampler
from benchlab.sim.signal import Signal
from benchlab.sim.thermal import Thermal
from benchlab.sim.transient import Transient
from benchlab.sim.unit import Draw, Unit
from benchlab.values import ROOM_TEMPERATURE, Array

Point = Literal["generator", "probe"]

_SILENT = Signal("dc", 0.0, 0.0)
_POWERED_FOR = 5.0  # s before the run: the operator fits the board, then scans it
_THERMAL_LAG = 240.0  # s, assumed, of a small board in moving air
_STEADY = 1e-4  # °C


class World:
    """Safe to use from several threads. A change takes effect at the clock's present time."""

    def __init__(self, parts: Parts, fixture: Fixture, unit: Unit, clock: Clock) -> None:
        self.clock = clock
        self.rng = unit.rng
        draw = Draw(unit)
        self._rig = Rig(fixture, circuit_for(parts)(parts, draw), draw)
        self._thermal = Thermal(draw.part("thermal_lag", _THERMAL_LAG, 0.3, "s"))
        draw.check({*fault_catalogue(parts), *WIRING_FAULTS})
        self.mains = Mains(unit)
        self.mains_frequency: float = self.mains.frequency  # Hz, the mean
        self.latency: float = unit.bench.latency  # s, added to every instrument's replies
        self.power = Power({}, lambda: None)
        self.resistor: float = unit.bench.resistor  # Ω, on a meter that is asked for ohms
        self._lock = threading.RLock()
        self.equations = lru_cache(maxsize=256)(self._equations)
        self._switches = (0, 0)
        self._temperature = ROOM_TEMPERATURE
        self._signal: Signal | None = None
        self._agenda: list[tuple[float, Signal]] = []
        powered = clock.now() - _POWERED_FOR
        self._transient = Transient(powered, self.equations(0, 0, ROOM_TEMPERATURE), _SILENT)
        self._sampler = Sampler(self._transient, NoiseMaker(unit.rng("noise")), self.mains)

    def drive(self, signal: Signal | None) -> None:
        """The open-circuit voltage behind the generator's 50 Ω; `None` opens its output."""
        with self._lock:
            now = self._catch_up()
            self._agenda = [] if signal is None else _agenda(signal)
            self._signal = None
            while self._agenda and self._agenda[0][0] <= now:
                self._signal = self._agenda.pop(0)[1]
            self._rewire()

    def switch(self, lines: int, relays: int) -> None:
        """The board's logic lines and the fixture's relays."""
        with self._lock:
            if (lines, relays) != self._switches:
                self._catch_up()
                self._switches = (lines, relays)
                self._rewire()

    def heat(self, setpoint: float) -> None:
        """Send the chamber's air toward `setpoint`, °C."""
        with self._lock:
            self._thermal.aim(self._catch_up(), setpoint)

    def air(self) -> float:
        """The temperature of the chamber's air, °C."""
        with self._lock:
            return self._thermal.air(self.clock.now())

    def current(self) -> float:
        """Through a meter that is asked for amps, which is in the supply's first output."""
        return self.power.output(1).amps

    def sample(
        self, point: Point, start: float, interval: float, count: int, aperture: float
    ) -> Array:
        """True voltages with noise and hum, for times that have passed.

        Sample i is the mean over `aperture` seconds from `start + i * interval`.
        """
        with self._lock:
            self._catch_up()
            middles = start + aperture / 2 + interval * np.arange(count)
            return self._sampler.sample(point, middles, interval or 1.0, aperture)

    def _catch_up(self) -> float:
        now = self.clock.now()
        while self._agenda and self._agenda[0][0] <= now:
            time, signal = self._agenda.pop(0)
            self._advance(time)
            self._signal = signal
            self._rewire()
        self._advance(now)
        return now

    def _advance(self, until: float) -> None:
        """The board warms in steps, which shorten toward the moment that is looked at."""
        transient = self._transient
        while transient.time < until:
            end = until
            if abs(self._thermal.board(until) - self._temperature) > _STEADY:
                left = until - transient.time
                end = until if left < 1 else until - left / 2
                self._temperature = self._thermal.board((transient.time + end) / 2)
                self._rewire()
            transient.advance(end)

    def _rewire(self) -> None:
        driven = self._signal is not None
        equations = self.equations(*self._switches, self._temperature, driven=driven)
        self._transient.change(equations, self._signal or _SILENT)

    def _equations(
        self, lines: int, relays: int, temperature: float, *, driven: bool = False
    ) -> Equations:
        return self._rig.netlist(lines, relays, temperature, driven=driven).equations()


def _agenda(signal: Signal) -> list[tuple[float, Signal]]:
    """`signal` as the times at which one continuous wave gives way to the next."""
    if signal.cycles is None or signal.shape == "dc":
        return [(-math.inf, signal)]
    level = signal.low if signal.shape == "square" else (signal.low + signal.high) / 2
    rest, wave = Signal("dc", level, level), replace(signal, cycles=None)
    length = signal.cycles / signal.frequency
    if signal.shape == "square" and signal.cycles == 1:
        wave, length = Signal("dc", signal.high, signal.high), signal.duty * length
    return [(-math.inf, rest), (signal.start, wave), (signal.start + length, rest)]
