"""Siglent SDS1000X-E series oscilloscopes, which have Siglent's older commands."""

import math
import re
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from benchlab.drivers.links import replies
from benchlab.drivers.links.dialect import Dialect, Expected
from benchlab.drivers.links.link import Fault, Lost
from benchlab.drivers.roles import Samples
from benchlab.drivers.scope import CHANNELS, ScpiScope, Sweep, averaged, one_two_five
from benchlab.errors import BenchError

_DIVISIONS = 14
_CODES_A_DIVISION = 25
_DEPTHS = {7_000: "7K", 70_000: "70K", 700_000: "700K"}  # with channels 1 and 2 both on
_FASTEST_SCALE = 1e-6  # seconds a division at which it fills the smallest memory
_FASTEST_RATE = 500e6
_LEAST_AVERAGED = 4  # for a bit more than its 8
_TRIGGER_LEVEL = 4.4  # divisions above the centre: off the screen, and just inside the range
_STOP_LINGERS_S = 1.0  # at most, after ARM; assumed
_NEW_RECORD = 1  # in the reply to INR?
_SLOW_RECORD_S = 0.2  # which cannot be over by the time that its trigger is confirmed
_STATES = ("ARM", "READY", "TRIG'D", "AUTO", "ROLL", "STOP")
_PREFIXES = {"": 1.0, "K": 1e3, "M": 1e6, "G": 1e9}


class SiglentSDS1000XE(ScpiScope):
    """Its records are whole bytes in every mode, so the driver averages a deeper one."""

    dialect = Dialect(
        identity=r"Siglent[^,]*,SDS1\d{3}X-E,",
        setup=(
            "CHDR OFF",
            "TRMD AUTO",  # ACQW is heeded only while it runs
            *(f"C{n}:{each}" for n in CHANNELS for each in ("TRA ON", "ATTN 1", "CPL D1M")),
            "ACQW SAMPLING",
            "WFSU SP,0,NP,0,FP,0",
        ),
        marks=False,
        error_queries=("CMR?", "EXR?"),
        witness=Expected("ACQW?", "SAMPLING"),  # after a restart the header is back
    )
    offset_reach: ClassVar[Mapping[float, float]] = {0.0: 2.0, 0.2: 20.0, 2.0: 200.0}
    offset_sign = -1
    latency = 0.01
    force = "FRTR"
    channel_headers = ("C{}:VDIV", "C{}:OFST", "C{}:CPL")
    couplings = ("D1M", "A1M")
    offset_rounding = 0.005  # three digits
    first_poll_s = 0.05  # polling it fast can crash it

    def start(self, duration: float, points: int) -> None:
        self._sources = list(CHANNELS)  # the four-channel models have no external trigger input
        self._off_screen = False
        super().start(duration, points)
        assert self._sweep and self._ends
        slow = self._sweep.length > _SLOW_RECORD_S and not self._off_screen
        if slow and self._stopped() and self._clock.now() < self._ends - self._sweep.length / 2:
            self._sweep = None
            raise BenchError(f"{self._link.name} recorded before its trigger, against TRDL.")

    def _arm(self, length: float, rate: float) -> Sweep:
        scale = one_two_five(max(length / _DIVISIONS, _FASTEST_SCALE))
        length = scale * _DIVISIONS
        depths = [depth for depth in _DEPTHS if depth <= _FASTEST_RATE * length * (1 + 1e-9)]
        sweep = Sweep.deep(length, rate, depths, _LEAST_AVERAGED)
        source = self._sources[0]
        volts, centre = self._wanted[source]
        timing = [f"MSIZ {_DEPTHS[sweep.points]}", f"TDIV {scale:.2E}", f"TRDL {length / 2:.4E}"]
        # In the normal mode it runs, as MSIZ needs, and does not roll.
        changes = ["TRMD NORM", *timing] if self._link.changes(*timing) else []
        changes += self._link.changes(f"TRSE EDGE,SR,C{source},HT,OFF")
        changes += [f"C{source}:TRLV {centre + _TRIGGER_LEVEL * volts:.6E}"]
        # Reading INR clears the last record's flag.
        self._link.ask(*changes, "STOP", "INR?", "TRMD SINGLE", "ARM", parse=replies.integer)
        self._singled = self._clock.now()
        return sweep

    def _armed(self) -> bool:
        lasting = self._clock.now() > self._singled + _STOP_LINGERS_S
        state = self._state()
        if state == "STOP" and lasting:
            if not self._link.ask("INR?", parse=replies.integer) & _NEW_RECORD:
                raise Lost(f"{self._link.name} did not arm after ARM.")
        elif state != "TRIG'D":
            return state == "READY"
        if len(self._sources) > 1:
            del self._sources[0]
            raise Lost(f"{self._link.name} was triggered early by a signal off its screen.")
        self._off_screen = True  # on every channel, which `fetch` will say
        return True

    def _stopped(self) -> bool:
        return self._state() == "STOP"

    def _state(self) -> str:
        def known(reply: str) -> str:
            if reply.upper() not in _STATES:
                raise replies.garbled(reply)
            return reply.upper()

        return self._link.ask("SAST?", parse=known)

    def _download(self, channel: int, sweep: Sweep) -> Samples:
        """There is no preamble: the scales are those that the channel was set to."""

        def sample_rate(scale: str, rate: str) -> float:
            if not math.isclose(replies.number(scale) * _DIVISIONS, sweep.length):
                raise Fault(f"its time base is {scale} s a division")
            return _rate(rate)

        rate = self._link.read("TDIV?", "SARA?", parse=sample_rate)
        points = round(rate * sweep.length)
        data = self._link.read_block(f"C{channel}:WF? DAT2", points, end=b"\n")
        if not self._stopped():  # a running scope gives whatever is on its screen
            raise Lost(f"{self._link.name} is running again, so its record is gone.")
        codes, window = np.frombuffer(data, np.int8).astype(np.float64), self._shown[channel]
        volts = window.centre + codes * window.span / self.datasheet.divisions / _CODES_A_DIVISION
        volts[(codes <= -127) | (codes >= 127) | self._off_screen] = np.nan
        return averaged(volts, 1 / rate, max(sweep.averaged * points // sweep.points, 1))


def _rate(reply: str) -> float:
    """Such as 5.00E+05, or 500.0kSa/s."""
    match = re.fullmatch(r"(.*?)([KMG]?)(SA(/S)?)?", reply.upper())
    assert match
    if (rate := replies.number(match[1]) * _PREFIXES[match[2]]) <= 0:
        raise replies.garbled(reply)
    return rate
