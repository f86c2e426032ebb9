"""Rigol DHO800 and DHO900 series oscilloscopes."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from benchlab.drivers.links.dialect import Dialect, Expected
from benchlab.drivers.rigol_scope import RigolScope
from benchlab.drivers.roles import Samples
from benchlab.drivers.scope import CHANNELS, Sweep, averaged

_DEPTHS = {1000: "1k", 10_000: "10k", 100_000: "100k", 1_000_000: "1M"}  # it refuses 1.0000E+05
_FASTEST_RATE = 312.5e6  # samples a second that every model keeps up on two channels
_LEAST_AVERAGED = 2  # 12 bits need no more
_CLIPPED = (15, 0xFFF0)  # the converter's first and last codes, in 16 bits
_CHANNEL = ("DISP 1", "PROB 1", "COUP DC", "BWL 20M")


class RigolDHO(RigolScope):
    """It has no high-resolution mode, so the driver averages a deeper record."""

    dialect = Dialect(
        identity=r"Rigol[^,]*,DHO[89]\d\d",
        setup=(
            *(f":CHAN{n}:{each}" for n in CHANNELS for each in _CHANNEL),
            ":ACQ:TYPE NORM",
            ":TIM:MODE MAIN",
            ":TIM:ROLL 0",  # or it rolls by itself from 50 ms a division
            ":WAV:FORM WORD",
        ),
        marks=False,
        witness=Expected(":WAV:FORM?", "WORD"),
    )
    offset_reach: ClassVar[Mapping[float, float]] = {0.0: 1.0, 0.1: 8.0, 0.5: 20.0, 5.0: 100.0}
    latency = 0.03
    divisions = 10
    trigger_level = 4.45
    most_a_read = 100_000
    fastest_scale = 5e-7  # at which the shortest record fills the screen

    def _depth(self, length: float, rate: float) -> tuple[Sweep, str]:
        depths = [depth for depth in _DEPTHS if depth <= _FASTEST_RATE * length]
        sweep = Sweep.deep(length, rate, depths, _LEAST_AVERAGED)
        return sweep, _DEPTHS[sweep.points]

    def _download(self, channel: int, sweep: Sweep) -> Samples:
        # RAW learns of a new depth only by way of NORM.
        self._link.send(f":WAV:SOUR CHAN{channel}", ":WAV:MODE NORM", ":WAV:MODE RAW")
        preamble, data = self._memory(sweep, 2)
        codes = np.frombuffer(data, "<u2").astype(np.float64)
        volts = (codes - preamble.y_origin - preamble.y_reference) * preamble.y_increment
        volts[(codes <= _CLIPPED[0]) | (codes >= _CLIPPED[1])] = np.nan
        return averaged(volts, preamble.x_increment, sweep.averaged)
