"""Keysight Truevolt multimeters: the 34460A, 34461A, 34465A and 34470A."""

import re
from collections.abc import Mapping
from typing import ClassVar

from benchlab.drivers.links.scpi import Dialect
from benchlab.drivers.meter import START_WITHIN_S, ScpiMeter, line_frequency


class Keysight34461A(ScpiMeter):
    dialect = Dialect(
        identity=r"(Agilent|Keysight)[^,]*, ?344(60|61|65|70)A,",
        setup=(":CONF:VOLT:DC", ":VOLT:DC:IMP:AUTO ON", ":TRIG:SOUR IMM", ":TRIG:DEL 0"),
    )
    other_datasheets: ClassVar[Mapping[str, str]] = {r", ?34460A,": "keysight-34460a"}
    autozero_header = ":VOLT:DC:ZERO:AUTO"
    high_impedance = ":VOLT:DC:IMP:AUTO ON"
    abort = (":ABOR",)

    def _prepare(self) -> None:
        self._mains = self._link.read(":SYST:LFR?", parse=line_frequency)
        if re.search(r", ?3446[01]A,", self.identity):  # the others take true fractions of a cycle
            self.fixed_apertures_s = {0.02: 0.3e-3, 0.2: 3e-3}

    def _abort(self) -> None:
        self._link.send(":ABOR")

    def _initiate(self) -> float:
        return self._link.trigger(":ABOR", ":INIT", within=START_WITHIN_S)
