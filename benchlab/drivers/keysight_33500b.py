"""Keysight 33500B, 33600A and EDU33210 series waveform generators, channel 1."""

from collections.abc import Mapping
from typing import ClassVar

from benchlab.drivers.generator import ScpiGenerator
from benchlab.drivers.links.scpi import Dialect


class Keysight33500B(ScpiGenerator):
    dialect = Dialect(
        identity=r"(Agilent|Keysight)[^,]*,(33[56]\d\d[AB]|EDU3321\dA),",
        # The load only rescales the numbers: at the default of 50 Ω an open circuit gets double.
        setup=(":OUTP1 OFF", ":OUTP1:LOAD INF", ":SOUR1:VOLT:UNIT VPP"),
    )
    other_datasheets: ClassVar[Mapping[str, str]] = {",EDU3321": "keysight-edu33210"}
    highest_frequency = 20e6
    burst_setup = (":SOUR1:BURS:MODE TRIG", ":SOUR1:BURS:NCYC 1", ":TRIG1:SOUR BUS")
    trigger = "*TRG"
