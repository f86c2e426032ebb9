"""Everything physical on the simulated bench. The emulators act on it and look at it."""

from __future__ import annotations

import math
import threading
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from benchlab.boards.parts.cables import Cables
from benchlab.boards.parts.common import Parts
from benchlab.boards.parts.fixture import Fixture, Hookup
from benchlab.clock import Clock
from benchlab.sim.circuits.cables import CABLE_FAULTS, CabledRig
from benchlab.sim.circuits.catalogue import circuit_for, fault_catalogue
from benchlab.sim.circuits.fixture import WIRING_FAULTS, Rig
from benchlab.sim.circuits.rails import Levels, PoweredBoard, loads, rail_faults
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

# The generator's output and the probe bus; and the sockets of the scope's two channels.
Point = Literal["generator", "probe", 1, 2]

_SILENT = Signal("dc", 0.0, 0.0)
_POWERED_FOR = 5.0  # s before the run: the operator fits the board, then scans it
_THERMAL_LAG = 240.0  # s, assumed, of a small board in moving air
_STEADY = 1e-4  # °C


@dataclass(frozen=True)
class Setup:
    """How the bench is built. The default is a whole fixture, and a board with its own supply."""

    cables: Cables | None = None
    output: int = 1  # the probe that direct wiring is on
    relays: Collection[int] | None = None  # those that were built
    supplied: bool = False


class World:
    """Safe to use from several threads. A change takes effect at the clock's present time."""

    def __init__(
        self, parts: Parts, fixture: Fixture, unit: Unit, clock: Clock, setup: Setup | None = None
    ) -> None:
        self.clock = clock
        self.rng = unit.rng
        draw = Draw(unit)
        setup, self.faults = setup or Setup(), draw.faults
        self._rails = parts.rail if setup.supplied else ()
        self._board = board = PoweredBoard(circuit_for(parts)(parts, draw), draw.faults)
        self._rig: Rig | CabledRig = (
            CabledRig(setup.cables, fixture, board, draw, setup.output)
            if setup.cables
            else Rig(fixture, board, draw, setup.relays)
        )
        self.power = Power(loads(self._rails, draw), self._supply_changed)
        self._thermal = Thermal(draw.part("thermal_lag", _THERMAL_LAG, 0.3, "s"))
        draw.check(
            {
                *fault_catalogue(parts),
                *WIRING_FAULTS,
                *rail_faults(self._rails),
                *(CABLE_FAULTS if setup.cables else ()),
            }
        )
        self.mains = Mains(unit)
        self.mains_frequency: float = self.mains.frequency  # Hz, the mean
        self.latency: float = unit.bench.latency  # s, added to every instrument's replies
        self.resistor: float = unit.bench.resistor  # Ω, on a meter that is asked for ohms
        self._lock = threading.RLock()
        self.equations = lru_cache(maxsize=256)(self._equations)
        self._lines, self._levels = 0, self._supplied()
        self._connections: int | Hookup | None = self._rig.start  # relays, or cables
        self._temperature = ROOM_TEMPERATURE
        self._signal: Signal | None = None
        self._agenda: list[tuple[float, Signal]] = []
        powered = clock.now() - _POWERED_FOR
        self._transient = Transient(powered, self._present(), _SILENT)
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
        self._connect(lines, relays if isinstance(self._rig, Rig) else self._connections)

    def set_lines(self, lines: int) -> None:
        self._connect(lines, self._connections)

    @property
    def cabling(self) -> Hookup | None:
        return self._connections if isinstance(self._connections, Hookup) else None

    def cable(self, cabling: Hookup) -> None:
        self._connect(self._lines, cabling)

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
            node = point if isinstance(point, str) else self._rig.channels[point]
            return self._sampler.sample(node, middles, interval or 1.0, aperture)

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

    def _connect(self, lines: int, connections: int | Hookup | None) -> None:
        with self._lock:
            if (lines, connections) != (self._lines, self._connections):
                self._catch_up()
                self._lines, self._connections = lines, connections
                self._rewire()

    def _supplied(self) -> Levels:
        outputs = ((rail.volts, self.power.output(rail.channel)) for rail in self._rails)
        return tuple((volts, math.copysign(output.volts, volts)) for volts, output in outputs)

    def _supply_changed(self) -> None:
        with self._lock:
            self._catch_up()
            self._levels = self._supplied()
            self._rewire()

    def _rewire(self) -> None:
        self._transient.change(self._present(), self._signal or _SILENT)

    def _present(self) -> Equations:
        state = self._lines, self._connections, self._temperature
        return self.equations(*state, driven=self._signal is not None, levels=self._levels)

    def _equations(
        self,
        lines: int,
        connections: Any,
        temperature: float,
        *,
        driven: bool = False,
        levels: Levels = (),
    ) -> Equations:
        self._board.levels = levels
        return self._rig.netlist(lines, connections, temperature, driven=driven).equations()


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
