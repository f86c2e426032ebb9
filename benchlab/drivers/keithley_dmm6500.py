"""Keithley DMM6500 multimeter, set to its SCPI command set."""

import numpy as np

from benchlab.drivers.links.dialect import Dialect, Expected
from benchlab.drivers.links.link import Lost
from benchlab.drivers.meter import START_WITHIN_S, Burst, ScpiMeter, line_frequency
from benchlab.drivers.meter_readings import AC_VOLTS, DC_VOLTS, Function

_UNEVEN = 0.1  # of the interval: how far a reading may lie from its place in an even burst


class KeithleyDMM6500(ScpiMeter):
    """It has no CONF, and its trigger model takes the readings and stamps each with its time."""

    dialect = Dialect(
        identity=r"Keithley[^,]*,MODEL DMM6500,",
        setup=(":ABOR", ':SENS:FUNC "VOLT:DC"', ":SENS:VOLT:INP AUTO"),
        language=Expected("*LANG?", "SCPI", "choose SCPI under Menu, Settings, Command Set"),
    )
    autozero_header = ":VOLT:DC:AZER"
    abort = (":ABOR",)
    count_command = ':TRIG:LOAD "SimpleLoop",{},0'
    stamps_times = True

    def _prepare(self) -> None:
        self._mains = self._link.read(":SYST:LFR?", parse=line_frequency)

    def _abort(self) -> None:
        self._link.send(":ABOR")

    def _initiate(self) -> float:
        return self._link.trigger(":ABOR", ":INIT", within=START_WITHIN_S)

    def _zero_once(self) -> list[str]:
        return [":AZER:ONCE"]

    def _select(self, function: Function) -> list[str]:
        """Its AC filters are 3, 30 and 300 Hz, so only the slowest passes 20 Hz."""
        steps = [f':SENS:FUNC "{function.header}"']
        steps += [":VOLT:AC:DET:BAND 3" if function is AC_VOLTS else f":{function.header}:AZER ON"]
        return steps + [":SENS:VOLT:INP AUTO"] * (function is DC_VOLTS)

    def _values(self, count: int) -> list[float]:
        return self._stored(f':TRAC:DATA? 1,{count},"defbuffer1",READ', count)

    def _collect(self, burst: Burst, seconds: float | None) -> tuple[list[float], float]:
        query = f':TRAC:DATA? 1,{burst.count},"defbuffer1",READ,REL'
        fields = self._stored(query, 2 * burst.count)
        readings, times = fields[::2], np.array(fields[1::2])
        if burst.count == 1:
            return readings, burst.integration
        interval = float(times[-1] - times[0]) / (burst.count - 1)
        even = times[0] + interval * np.arange(burst.count)
        if not np.abs(times - even).max() < _UNEVEN * interval:
            raise Lost(f"{self._link.name} took its readings at uneven times.")
        return readings, interval
