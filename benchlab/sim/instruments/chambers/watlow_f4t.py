"""Watlow F4T on Modbus TCP, data map 1. Every value takes two registers, the low word first."""

import struct

from benchlab.sim.instruments.chambers.chamber import Chamber, chosen
from benchlab.sim.instruments.chambers.modbus import ILLEGAL_ADDRESS, ModbusError, ModbusTcp

_SETPOINT, _UNITS, _MODE, _EVENT = 2782, 6730, 2730, 16594
_CELSIUS, _FAHRENHEIT, _AUTO, _NO_ERROR, _OFF, _ON, _RUNNING = 15, 30, 10, 61, 62, 63, 149


class WatlowF4T(Chamber, ModbusTcp):
    model = "watlow-f4t"

    def power_cycle(self) -> None:
        super().power_cycle()
        self.fahrenheit, self._event = True, _OFF

    def registers(self) -> dict[int, int]:
        mode = _AUTO if self.regulating else _OFF
        temperatures = {
            27586: self.sensed(),  # analogue input 1
            2820: self.sensed(),  # the loop's process value
            _SETPOINT: self.setpoint,
            2810: self.followed,  # the set point in force
            2774: self.sheet.lowest,
            2776: self.sheet.highest,
        }
        whole = {
            0: 124,  # the F4T's hardware identity
            _UNITS: _FAHRENHEIT if self.fahrenheit else _CELSIUS,
            14080: _FAHRENHEIT,  # the serial port's units
            1328: _CELSIUS,  # the display's units, which say nothing of the wire's
            _MODE: mode,
            2814: mode,  # the control mode in force
            27588: _NO_ERROR,  # of analogue input 1
            16568: _RUNNING if self.profile_running else _OFF,  # the profile's state
            _EVENT: self._event,
        }
        pairs = {at: struct.pack("<f", self.to_wire(t)) for at, t in temperatures.items()}
        pairs |= {at: struct.pack("<I", value) for at, value in whole.items()}
        return {
            at + half: word
            for at, pair in pairs.items()
            for half, word in enumerate(struct.unpack("<HH", pair))
        }

    def write(self, address: int, words: tuple[int, ...]) -> None:
        if address == _SETPOINT and len(words) == 2:
            self.head_for(self.from_wire(struct.unpack("<f", struct.pack("<HH", *words))[0]))
        elif address == _UNITS:
            self.fahrenheit = chosen(words[0], (_CELSIUS, _FAHRENHEIT)) == _FAHRENHEIT
        elif address == _EVENT:
            self._event = chosen(words[0], (_OFF, _ON))
        elif address == _MODE:
            self.regulating = chosen(words[0], (_AUTO, _OFF)) == _AUTO
            self.head_for(self.setpoint)
        else:
            raise ModbusError(ILLEGAL_ADDRESS)
