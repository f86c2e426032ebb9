"""Watlow F4 controller over Modbus RTU: input 1 and set point 1."""

from operator import itemgetter

from benchlab.drivers.chamber import FLICKER, ModbusChamber
from benchlab.drivers.links.modbus import ModbusLink
from benchlab.errors import BenchError

_INPUT_ERROR = 101
_OPERATION_MODE = 200  # 0 unless a profile is starting, running or held
_DECIMALS = 606
_UNITS, _FAHRENHEIT = 901, 0


class WatlowF4(ModbusChamber):
    rtu = True
    air = 100
    setpoint = 300
    limits = (602, 603)

    def _identify(self, link: ModbusLink) -> str:
        # No register is known to name the model, so two with few legal values stand in.
        decimals, units = (link.agreed(each, itemgetter(0)) for each in (_DECIMALS, _UNITS))
        if decimals > 3 or units > 1:
            raise BenchError(
                f"{link.name} has {decimals:g} and {units:g} in registers {_DECIMALS} and "
                f"{_UNITS}, which no F4 has; check the model and the address."
            )
        return "Watlow,F4"

    def _fahrenheit(self) -> bool:
        return self._link.read(_UNITS, itemgetter(0)) == _FAHRENHEIT

    def _decimals(self) -> int:
        return int(self._link.read(_DECIMALS, itemgetter(0)))

    def _read(self, register: int) -> float:
        decimals = self._decimals()
        return self._link.read(register, lambda words: decode(words[0], decimals), spread=FLICKER)

    def _write(self, register: int, degrees: float) -> None:
        decimals = self._decimals()
        most = decode(0x7FFF, decimals)
        self._link.require("a set point", degrees, -most, most, "degrees")
        self._link.write(register, [encode(degrees, decimals)])

    def _runs_profile(self) -> bool:
        return bool(self._link.read_optional(_OPERATION_MODE))

    def _check_control(self) -> None:
        self._check_sensor(_INPUT_ERROR, 0)


def decode(word: int, decimals: int) -> float:
    """A signed 16-bit register with an implied decimal point."""
    return (word - 0x10000 if word & 0x8000 else word) / 10.0**decimals


def encode(value: float, decimals: int) -> int:
    return round(value * 10.0**decimals) & 0xFFFF
