"""Watlow F4T controller over Modbus TCP: data map 1, control loop 1, no cascade."""

import struct
from collections.abc import Sequence
from operator import itemgetter

from benchlab.drivers.chamber import FLICKER, ROUNDING, Approach, ModbusChamber
from benchlab.drivers.links.modbus import ModbusLink
from benchlab.drivers.registry import Context, Entry
from benchlab.errors import BenchError
from benchlab.values import ROOM_TEMPERATURE

_HARDWARE_ID, _F4T = 0, 124
_UNITS, _CELSIUS, _FAHRENHEIT = 6730, 15, 30  # on Ethernet; the display has its own
_MODE_IN_FORCE, _AUTO, _OFF = 2814, 10, 62
_SETPOINT_IN_FORCE = 2810
_INPUT_ERROR, _NONE = 27588, 61
_PROFILE_STATE, _PAUSED, _RUNNING = 16568, 146, 149
_RAMP_SHOWS_S = 1.0  # the loop's set point is worked out ten times a second


class WatlowF4T(ModbusChamber):
    rtu = False
    air = 27586
    setpoint = 2782
    limits = (2774, 2776)

    def __init__(self, entry: Entry, context: Context) -> None:
        super().__init__(entry, context)
        self._ramp = Approach(near=ROUNDING, step=0.1, period=120.0)

    def park(self) -> None:
        super().park()
        if (mode := self._link.read(_MODE_IN_FORCE, itemgetter(0))) == _OFF:
            return
        if mode != _AUTO:  # a fixed power goes on heating
            raise self._mode_error()
        (first,) = self._celsius(_SETPOINT_IN_FORCE)
        if abs(first - ROOM_TEMPERATURE) > ROUNDING:
            self._clock.sleep(_RAMP_SHOWS_S)
            (then,) = self._celsius(_SETPOINT_IN_FORCE)
            if abs(then - ROOM_TEMPERATURE) >= abs(first - ROOM_TEMPERATURE):
                raise self._following_error(then, ROOM_TEMPERATURE)

    def _runs_profile(self) -> bool:
        return self._link.read_optional(_PROFILE_STATE) in (_PAUSED, _RUNNING)

    def _identify(self, link: ModbusLink) -> str:
        # The identity is 32 bits wide, so it also shows which word the controller sends first.
        found = link.agreed(_HARDWARE_ID, lambda words: words[1] << 16 | words[0], count=2)
        if found not in (_F4T, _F4T << 16):
            raise BenchError(
                f"{link.name} has {found:.0f} in register 0, where an F4T on data map 1 has "
                f"{_F4T}; check the model and the address."
            )
        self._order = 1 if found == _F4T else -1
        return "Watlow,F4T"

    def _fahrenheit(self) -> bool:
        units = self._link.read(_UNITS, itemgetter(0))
        if units not in (_CELSIUS, _FAHRENHEIT):
            raise BenchError(
                f"{self._link.name} has unknown units, {units:g}, in register {_UNITS}."
            )
        return units == _FAHRENHEIT

    def _read(self, register: int) -> float:
        return self._link.read(register, lambda words: decode(words[:: self._order]), 2, FLICKER)

    def _write(self, register: int, degrees: float) -> None:
        self._link.write(register, encode(degrees)[:: self._order])

    def _check_control(self) -> None:
        self._check_sensor(_INPUT_ERROR, _NONE)
        if self._link.read(_MODE_IN_FORCE, itemgetter(0)) != _AUTO:
            raise self._mode_error()

    def _check_progress(self, air: float, target: float) -> None:
        # The loop follows another register, which ramps to the set point unless a profile has it.
        (followed,) = self._celsius(_SETPOINT_IN_FORCE)
        if self._ramp.stalled(followed, target, self._clock.now()):
            raise self._following_error(followed, target)
        super()._check_progress(air, target)

    def _mode_error(self) -> BenchError:
        return BenchError(
            f"{self._link.name} is not regulating; set its control mode (register "
            f"{_MODE_IN_FORCE}) to Auto."
        )

    def _following_error(self, followed: float, target: float) -> BenchError:
        return BenchError(
            f"{self._link.name} follows the {followed:.1f} °C in register {_SETPOINT_IN_FORCE}, "
            f"in place of the {target:g} °C it was given; stop its profile."
        )


def decode(words: Sequence[int]) -> float:
    """A 32-bit float from two registers, low word first."""
    return float(struct.unpack("<f", struct.pack("<2H", *words))[0])


def encode(value: float) -> tuple[int, ...]:
    return struct.unpack("<2H", struct.pack("<f", value))
