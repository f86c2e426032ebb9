"""Rigol DS1000Z series oscilloscopes."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from benchlab.drivers.links.scpi import Dialect
from benchlab.drivers.rigol_scope import RigolScope
from benchlab.drivers.roles import Samples
from benchlab.drivers.scope import CHANNELS, Preamble, Sweep
from benchlab.values import Array

_DEPTHS = (6_000, 60_000, 600_000)  # with two channels on


class RigolDS1000Z(RigolScope):
    dialect = Dialect(
        identity=r"Rigol[^,]*,(DS|MSO)1\d{3}Z",
        setup=(
            *(f":CHAN{n}:{each}" for n in CHANNELS for each in ("DISP 1", "PROB 1", "COUP DC")),
            ":ACQ:TYPE HRES",
            ":TIM:MODE MAIN",
            ":WAV:FORM BYTE",
        ),
        joins=False,
    )
    offset_reach: ClassVar[Mapping[float, float]] = {0.0: 2.0, 0.5: 100.0}
    latency = 0.007
    divisions = 12
    trigger_level = 4.9
    most_a_read = 250_000

    def _depth(self, length: float, rate: float) -> tuple[Sweep, str]:
        depth = next((each for each in _DEPTHS if each >= 0.8 * rate * length), _DEPTHS[-1])
        return Sweep(length, depth), str(depth)

    def _download(self, channel: int, sweep: Sweep) -> Samples:
        self._set(f":WAV:SOUR CHAN{channel}", ":WAV:MODE RAW")
        preamble, data = self._memory(sweep, 1)
        codes = np.frombuffer(data, np.uint8).astype(np.float64)
        return preamble.samples(decode(codes, preamble), preamble.x_increment)


def decode(codes: Array, preamble: Preamble) -> Array:
    """Volts from bytes; NaN where the converter saturated. The origin is in codes."""
    volts = (codes - preamble.y_origin - preamble.y_reference) * preamble.y_increment
    return np.where((codes == 0) | (codes == 255), np.nan, volts)
