"""Watlow F4 on Modbus RTU, at address 1, set up for °C with one decimal."""

from benchlab.sim.instruments.chambers.chamber import Chamber, chosen
from benchlab.sim.instruments.chambers.modbus import ILLEGAL_ADDRESS, ModbusError, ModbusRtu

_SETPOINT, _DECIMALS, _UNITS, _EVENT = 300, 606, 901, 2000


class WatlowF4(Chamber, ModbusRtu):
    model = "watlow-f4"

    def power_cycle(self) -> None:
        super().power_cycle()
        self.fahrenheit, self._decimals, self._event = False, 1, 0

    def registers(self) -> dict[int, int]:
        temperatures = {
            100: self.sensed(),
            _SETPOINT: self.setpoint,
            4122: self.followed,  # the set point in force
            602: self.sheet.lowest,
            603: self.sheet.highest,
        }
        return {
            at: round(self.to_wire(t) * 10**self._decimals) & 0xFFFF
            for at, t in temperatures.items()
        } | {
            0: 5270,  # the model number
            101: 0,  # no error on input 1
            200: 2 if self.profile_running else 0,  # the operation mode
            _DECIMALS: self._decimals,
            _UNITS: int(not self.fahrenheit),
            _EVENT: self._event,
        }

    def write(self, address: int, words: tuple[int, ...]) -> None:
        if len(words) != 1 or address not in (_SETPOINT, _DECIMALS, _UNITS, _EVENT):
            raise ModbusError(ILLEGAL_ADDRESS)
        (word,) = words
        if address == _SETPOINT:
            signed = word - 0x10000 if word & 0x8000 else word
            self.head_for(self.from_wire(signed / 10**self._decimals))
        elif address == _DECIMALS:
            self._decimals = chosen(word, (0, 1, 2))  # three would overflow at 33 °C
        elif address == _UNITS:
            self.fahrenheit = not chosen(word, (0, 1))
        else:
            self._event = chosen(word, (0, 1))
