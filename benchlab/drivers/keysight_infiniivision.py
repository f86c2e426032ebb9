"""Keysight InfiniiVision X-series oscilloscopes."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from benchlab.drivers.links import replies
from benchlab.drivers.links.scpi import Dialect
from benchlab.drivers.roles import Samples
from benchlab.drivers.scope import CHANNELS, Preamble, ScpiScope, Sweep, one_two_five
from benchlab.errors import BenchError
from benchlab.values import Array

_RUNNING = 8  # in the operation status register
_NORMAL_POINTS = 1000  # the most that the guide allows in the points mode NORMal
_SMALLEST_MEMORY = 50_000  # points, in high resolution
_DECIMATION = 0.5  # it keeps every nth point, so it may give as little as half of those asked for
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 0x0000, 0x0100, 0xFF00


class KeysightInfiniiVision(ScpiScope):
    dialect = Dialect(
        identity=r"(Agilent|Keysight)[^,]*,(DSO|MSO|EDU)-?X ?[1-46]\d{3}",
        setup=(
            *(f":CHAN{n}:{each}" for n in CHANNELS for each in ("DISP 1", "PROB 1", "COUP DC")),
            ":ACQ:TYPE HRES",
            ":TIM:MODE MAIN",
            ":TIM:REF CENT",
            ":TRIG:SWE NORM",
            ":TRIG:EDGE:SOUR EXT",  # left unconnected, so that only force triggers
            ":TRIG:EDGE:LEV 1",
            ":WAV:FORM WORD",
            ":WAV:UNS 1",
            ":WAV:BYT MSBF",
        ),
        greeting_s=12.0,  # a DSO-X 2000 takes about 10 s
    )
    offset_reach: ClassVar[Mapping[float, float]] = {0.0: 2.0, 0.5: 50.0}
    offset_sign = 1
    latency = 0.003
    force = ":TRIG:FORC"

    def _arm(self, length: float, rate: float) -> Sweep:
        step = 10.0 ** (math.floor(math.log10(length)) - 1)  # the fine time base has two digits
        length = math.ceil(length / step) * step
        sweep = Sweep(length, round(one_two_five(max(0.8 * rate * length, _NORMAL_POINTS))))
        # With the centre half a screen after the trigger, nothing is recorded before it.
        timebase = self._link.changes(f":TIM:RANG {length:.7g}", f":TIM:POS {length / 2:.7g}")
        # Reading the arm event clears the last record's.
        self._link.ask(":STOP", *timebase, ":AER?", ":SING", parse=replies.integer)
        return sweep

    def _armed(self) -> bool:
        return self._link.ask(":AER?", parse=replies.integer) == 1

    def _stopped(self) -> bool:
        # Twice, against a wrong digit; but the register is live, so the replies may rightly differ.
        states = (self._link.ask(":OPER:COND?", parse=replies.integer) for _ in range(2))
        return not any(state & _RUNNING for state in states)

    def _download(self, channel: int, sweep: Sweep) -> Samples:
        preamble, rate = self._link.read(
            f":WAV:SOUR CHAN{channel}",
            f":WAV:POIN:MODE {'MAX' if sweep.points > _NORMAL_POINTS else 'NORM'}",
            f":WAV:POIN {sweep.points}",
            ":WAV:PRE?",
            ":ACQ:SRAT?",
            parse=lambda preamble, rate: (Preamble.parse(preamble), replies.number(rate)),
            unready="+0",  # a DSO-X 2000's first preamble of a record
        )
        if preamble.points < _DECIMATION * min(sweep.points, _SMALLEST_MEMORY, rate * sweep.length):
            raise BenchError(
                f"{self._link.name} offers {preamble.points} of the {sweep.points} points asked "
                "for at :WAV:PRE?."
            )
        codes = np.frombuffer(self._link.read_block(":WAV:DATA?", 2 * preamble.points), ">u2")
        if (codes == _HOLE).any():
            raise BenchError(f"{self._link.name} gave a record with holes at :WAV:DATA?.")
        # Asked for fewer points than it took, it skips some and does not average them.
        aperture = 1 / max(rate, 1 / preamble.x_increment)
        return preamble.samples(decode(codes.astype(np.float64), preamble), aperture)


def decode(codes: Array, preamble: Preamble) -> Array:
    """Volts from unsigned words; NaN where clipped."""
    volts = (codes - preamble.y_reference) * preamble.y_increment + preamble.y_origin
    return np.where((codes <= _CLIPPED_LOW) | (codes >= _CLIPPED_HIGH), np.nan, volts)
