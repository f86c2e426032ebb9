"""What the chambers share: a control loop that believes its own sensor."""

from __future__ import annotations

from typing import TYPE_CHECKING

from benchlab.files.datasheet import ChamberSheet, load_datasheet
from benchlab.sim.instruments.chambers.modbus import ILLEGAL_VALUE, ModbusDevice, ModbusError
from benchlab.values import ROOM_TEMPERATURE

if TYPE_CHECKING:
    from benchlab.sim.world import World

_PROFILE_CELSIUS = 120.0


class Chamber(ModbusDevice):
    role = "chamber"
    fahrenheit: bool  # the unit on the wire

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.sheet = load_datasheet(self.model, ChamberSheet)
        self._sensor_error = self.flaw("sensor", self.sheet.error)
        self.setpoint, self.regulating = ROOM_TEMPERATURE, True
        self._stalled = self.profile_running = False
        self.power_cycle()

    def power_cycle(self) -> None:
        self.regulating = True
        if self.setpoint != ROOM_TEMPERATURE:
            self.head_for(ROOM_TEMPERATURE)

    def hazard(self) -> str:
        away = abs(self.followed - ROOM_TEMPERATURE) > 0.1
        return f"the set point is {self.followed:.1f} °C" if away else ""

    def upset(self, kind: str) -> None:
        if kind == "never-arrives":  # the heater has failed, so the air stays where it is
            self._stalled = True
            self.world.heat(self.world.air())
        elif kind == "profile":
            self.profile_running = True
            self.head_for(self.setpoint)
        super().upset(kind)

    @property
    def followed(self) -> float:
        """The set point in force: a profile overrides the one that was written."""
        return _PROFILE_CELSIUS if self.profile_running else self.setpoint

    def head_for(self, setpoint: float) -> None:
        if not self.sheet.lowest - 1e-3 <= setpoint <= self.sheet.highest + 1e-3:
            raise ModbusError(ILLEGAL_VALUE)
        self.setpoint = setpoint
        if not self._stalled:
            aim = self.followed - self._sensor_error
            self.world.heat(aim if self.regulating else ROOM_TEMPERATURE)

    def sensed(self) -> float:
        return self.world.air() + self._sensor_error

    def to_wire(self, celsius: float) -> float:
        return celsius * 1.8 + 32 if self.fahrenheit else celsius

    def from_wire(self, degrees: float) -> float:
        return (degrees - 32) / 1.8 if self.fahrenheit else degrees


def chosen(word: int, allowed: tuple[int, ...]) -> int:
    if word not in allowed:
        raise ModbusError(ILLEGAL_VALUE)
    return word
