"""The chamber role, for controllers on Modbus."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from operator import itemgetter
from typing import ClassVar

from benchlab.drivers.links.modbus import ModbusLink
from benchlab.drivers.registry import Context, Entry
from benchlab.errors import BenchError
from benchlab.files.datasheet import ChamberSheet, load_datasheet
from benchlab.values import ROOM_TEMPERATURE

FLICKER = 1.0  # degrees between readings taken one after the other
ROUNDING = 0.51  # °C: a controller may keep only whole degrees


@dataclass
class Approach:
    """Until a temperature is `near` its target, it must come a `step` nearer in each `period`."""

    near: float
    step: float
    period: float
    _target: float = math.nan
    _nearest: float = math.inf
    _since: float = 0.0

    def stalled(self, temperature: float, target: float, now: float) -> bool:
        distance = abs(temperature - target)
        if distance <= self.near:
            self._nearest, self._since = math.inf, now
        elif target != self._target or distance <= self._nearest - self.step:
            self._target, self._nearest, self._since = target, distance, now
        return now - self._since > self.period


class ModbusChamber(ABC):
    role = "chamber"
    rtu: ClassVar[bool]
    air: ClassVar[int]  # registers
    setpoint: ClassVar[int]
    limits: ClassVar[tuple[int, int]]

    def __init__(self, entry: Entry, context: Context) -> None:
        self.datasheet = load_datasheet(entry.model, ChamberSheet)
        self._clock = context.clock
        self._link = ModbusLink(self.role, self._identify, entry, context, rtu=self.rtu)
        self.identity = self._link.identity
        self._target: float | None = None
        self._air = Approach(near=3.0, step=1.0, period=1800.0)

    @abstractmethod
    def _identify(self, link: ModbusLink) -> str: ...

    @abstractmethod
    def _fahrenheit(self) -> bool: ...

    @abstractmethod
    def _read(self, register: int) -> float:
        """A temperature, in the controller's own degrees."""

    @abstractmethod
    def _write(self, register: int, degrees: float) -> None: ...

    @abstractmethod
    def _check_control(self) -> None:
        """Raise if the controller says that it cannot regulate."""

    @abstractmethod
    def _runs_profile(self) -> bool:
        """Whether a profile, running or paused, overrides the set point."""

    def set_temperature(self, setpoint: float) -> None:
        low, high = self._celsius(*self.limits)
        low, high = max(low, self.datasheet.lowest), min(high, self.datasheet.highest)
        self._link.require("a set point", setpoint, low, high, "°C")
        if self._runs_profile():
            raise self._profile_error()
        self._head_for(setpoint)
        self._check_control()

    def park(self) -> None:
        if self._runs_profile():
            with suppress(BenchError):  # for when the profile has ended; it may be refused
                self._head_for(ROOM_TEMPERATURE)
            raise self._profile_error()
        self._head_for(ROOM_TEMPERATURE)

    def temperature(self) -> float:
        self._check_control()
        if self._runs_profile():
            raise self._profile_error()
        air, setpoint = self._celsius(self.air, self.setpoint)
        self._check_setpoint(setpoint)
        if self._target is not None:
            self._check_progress(air, self._target)
        return air

    def close(self) -> None:
        self._link.close()

    def _celsius(self, *registers: int) -> list[float]:
        fahrenheit = self._fahrenheit()
        return [(each - 32) / 1.8 if fahrenheit else each for each in map(self._read, registers)]

    def _head_for(self, target: float) -> None:
        self._target = target
        self._write(self.setpoint, target * 1.8 + 32 if self._fahrenheit() else target)
        self._check_setpoint(*self._celsius(self.setpoint))

    def _check_sensor(self, register: int, sound: int) -> None:
        if (error := self._link.read(register, itemgetter(0))) != sound:
            raise BenchError(
                f"{self._link.name} reports input error {error:g} in register {register}; "
                "check its sensor."
            )

    def _profile_error(self) -> BenchError:
        # The profile is not stopped, since it may be somebody else's test.
        (air,) = self._celsius(self.air)
        return BenchError(
            f"{self._link.name} is running a profile, with the air at {air:.1f} °C, and follows "
            "no other set point; stop the profile at its panel."
        )

    def _check_setpoint(self, found: float) -> None:
        # It is not put back: somebody may have changed it to make the chamber safe.
        if self._target is not None and abs(found - self._target) > ROUNDING:
            raise BenchError(
                f"{self._link.name} has a set point of {found:.1f} °C in register "
                f"{self.setpoint}, in place of the {self._target:g} °C it was given."
            )

    def _check_progress(self, air: float, target: float) -> None:
        if self._air.stalled(air, target, self._clock.now()):
            raise BenchError(
                f"{self._link.name} has stalled at {air:.1f} °C, short of the {target:g} °C "
                f"in register {self.setpoint}; check its door and that it is switched to run."
            )
