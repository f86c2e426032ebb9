"""Rigol DS1000Z series oscilloscopes."""

import numpy as np

from benchlab.drivers.links import replies
from benchlab.drivers.links.link import Fault, Lost
from benchlab.drivers.links.scpi import Dialect
from benchlab.drivers.roles import Samples
from benchlab.drivers.scope import CHANNELS, Preamble, ScpiScope, Sweep, one_two_five
from benchlab.values import Array

_DIVISIONS = 12
_DEPTHS = (6_000, 60_000, 600_000)  # with two channels on
_MOST_A_READ = 250_000
_STATES = ("TD", "WAIT", "RUN", "AUTO", "STOP")
_TRIGGER_LEVEL = 4.9  # divisions above the centre: off the screen, and just inside the range
_STOP_LINGERS = 1.0  # seconds at most, after :SING; assumed


class RigolDS1000Z(ScpiScope):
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
    coarse_scale = 0.5
    coarse_offset = 100.0
    offset_sign = -1
    latency = 0.007
    force = ":TFOR"

    def start(self, duration: float, points: int) -> None:
        self._sources = list(CHANNELS)  # it has no external trigger input to leave unconnected
        self._from_running = False
        super().start(duration, points)

    def _arm(self, length: float, rate: float) -> Sweep:
        scale = one_two_five(length / _DIVISIONS)
        length = scale * _DIVISIONS
        depth = next((each for each in _DEPTHS if each >= 0.8 * rate * length), _DEPTHS[-1])
        changes = self._link.changes(
            f":TIM:MAIN:SCAL {scale:g}",
            f":TIM:MAIN:OFFS {length / 2:.7g}",  # so that nothing is recorded before the trigger
            f":ACQ:MDEP {depth}",
        )
        if changes:
            changes.insert(0, ":RUN")  # a stopped scope keeps its memory depth
        volts, centre = self._wanted[self._sources[0]]
        trigger = [
            f":TRIG:EDGE:SOUR CHAN{self._sources[0]}",
            f":TRIG:EDGE:LEV {centre + _TRIGGER_LEVEL * volts:.7g}",
        ]
        if self._link.changes(*trigger):
            changes += trigger
        if self._from_running:
            self._link.send(*changes, ":CLE", ":TRIG:SWE AUTO", ":RUN")
            self._until(lambda: not self._stopped(), "start at :RUN")
            self._link.send(":SING")
        else:
            self._link.send(*changes, ":STOP", ":SING")
        self._singled = self._clock.now()
        return Sweep(length, depth)

    def _armed(self) -> bool:
        """It may ignore :SING without an error, and then still holds the last record.

        A lasting STOP means that, or a record that a signal has already triggered. Arming it again
        while it runs tells the two apart, since only a new record can then stop it.
        """
        lasting = self._clock.now() > self._singled + _STOP_LINGERS
        state = self._state()
        stopped = state == "STOP" and lasting
        if self._from_running:
            if (ignored := self._link.ask(":TRIG:SWE?", parse=str) != "SING") and not lasting:
                return False
        else:
            ignored = self._from_running = stopped
        if ignored:
            raise Lost(f"{self._link.name} did not arm after :SING.")
        if stopped or state == "TD":
            if len(self._sources) > 1:
                del self._sources[0]
                raise Lost(f"{self._link.name} was triggered early by a signal off its screen.")
            return True  # every channel is off the screen, which `fetch` will say
        return state == "WAIT"

    def _stopped(self) -> bool:
        return self._state() == "STOP"

    def _state(self) -> str:
        def known(reply: str) -> str:
            if reply not in _STATES:
                raise replies.garbled(reply)
            return reply

        return self._link.ask(":TRIG:STAT?", parse=known)

    def _download(self, channel: int, sweep: Sweep) -> Samples:
        def whole(reply: str) -> Preamble:
            preamble = Preamble.parse(reply)
            # Some firmware counts the part selected, and some gives only the screen's 1200.
            if preamble.points not in (sweep.points, min(sweep.points, _MOST_A_READ)):
                raise Fault(f"it offers {preamble.points} of the record's {sweep.points} points")
            return preamble

        self._set(f":WAV:SOUR CHAN{channel}", ":WAV:MODE RAW")
        data = b""
        while len(data) < sweep.points:
            last = min(len(data) + _MOST_A_READ, sweep.points)
            part = [f":WAV:STAR {len(data) + 1}", f":WAV:STOP {last}"]
            self._link.send(*(reversed(part) if data else part))  # the start never passes the stop
            if not data:
                preamble = self._link.read(":WAV:PRE?", parse=whole)
            data += self._link.read_block(":WAV:DATA?", last - len(data))
        codes = np.frombuffer(data, np.uint8).astype(np.float64)
        return preamble.samples(decode(codes, preamble), preamble.x_increment)


def decode(codes: Array, preamble: Preamble) -> Array:
    """Volts from bytes; NaN where the converter saturated. The origin is in codes."""
    volts = (codes - preamble.y_origin - preamble.y_reference) * preamble.y_increment
    return np.where((codes == 0) | (codes == 255), np.nan, volts)
