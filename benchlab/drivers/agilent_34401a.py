"""Agilent (HP) 34401A multimeter, over RS-232 or GPIB."""

import math

from benchlab.drivers.links.scpi import Dialect
from benchlab.drivers.meter import START_WITHIN_S, Burst, ScpiMeter

_SET_UP_TIME_S = 0.02  # from INIT to the first reading, by the user's guide
# One reading of 10 cycles takes 167 ms on 60 Hz mains, and 200 ms on 50 Hz.
_PROBE = Burst(count=1, range=10.0, nplc=10, aperture=10 / 60, autozero=False)
_SLOWEST_AT_60_HZ_S = 0.19


class Agilent34401A(ScpiMeter):
    """It takes no commands while it measures, so the error queue is read only with the data."""

    dialect = Dialect(
        identity=r"(HEWLETT|HP|Agilent|Keysight)[^,]*,34401A,",
        setup=(":CONF:VOLT:DC", ":INP:IMP:AUTO ON", ":TRIG:SOUR IMM", ":TRIG:DEL 0"),
        framing="8N2",
        serial_setup=(":SYST:REM",),  # needed on RS-232, and an error on GPIB
        serial_clear=b"\x03",
    )
    autozero_header = ":ZERO:AUTO"

    def _prepare(self) -> None:
        """It cannot say which mains it has found, so that is taken from its pace."""
        self.fixed_apertures_s = {0.02: 0.4e-3, 0.2: 3e-3}
        # Twice, so that a hold-up is not taken for the answer.
        self._acknowledges = self._answers_before_measuring() or self._answers_before_measuring()
        pace = self._paces[_PROBE.nplc, _PROBE.autozero] = self._find_pace(_PROBE)
        self._mains = 60.0 if pace.interval < _SLOWEST_AT_60_HZ_S else 50.0

    def _answers_before_measuring(self) -> bool:
        """The guide leaves open whether a query ahead of INIT on its line is answered at once."""
        self._configure(_PROBE)
        before = self._clock.now()
        began = self._link.launch(":INIT", acknowledged=True, within=math.inf)
        self._link.send(work=_PROBE.longest)
        return began - before < _PROBE.aperture / 2

    def _abort(self) -> None:
        self._link.close()  # there is no ABORt, but connecting again sends the device clear

    def _initiate(self) -> float:
        began = self._link.launch(":INIT", acknowledged=self._acknowledges, within=START_WITHIN_S)
        return began + _SET_UP_TIME_S
