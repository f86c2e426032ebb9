"""What Rigol's oscilloscopes share: arming, and reading the memory in parts."""

from abc import abstractmethod
from typing import ClassVar

from benchlab.drivers.links import replies
from benchlab.drivers.links.link import Fault, Lost
from benchlab.drivers.scope import CHANNELS, Preamble, ScpiScope, Sweep, one_two_five

_STATES = ("TD", "WAIT", "RUN", "AUTO", "STOP")
_STOP_LINGERS = 1.0  # seconds at most, after :SING; assumed


class RigolScope(ScpiScope):
    offset_sign = -1
    force = ":TFOR"
    divisions: ClassVar[int]  # across the screen
    trigger_level: ClassVar[float]  # divisions above the centre: off the screen, and just in range
    most_a_read: ClassVar[int]  # points
    fastest_scale: ClassVar[float] = 0.0  # seconds a division

    @abstractmethod
    def _depth(self, length: float, rate: float) -> tuple[Sweep, str]:
        """The record to take, and the scope's word for its memory depth."""

    def start(self, duration: float, points: int) -> None:
        self._sources = list(CHANNELS)  # it has no external trigger input to leave unconnected
        self._from_running = False
        super().start(duration, points)

    def _arm(self, length: float, rate: float) -> Sweep:
        scale = one_two_five(max(length / self.divisions, self.fastest_scale))
        length = scale * self.divisions
        sweep, depth = self._depth(length, rate)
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
            f":TRIG:EDGE:LEV {centre + self.trigger_level * volts:.7g}",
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
        return sweep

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

    def _memory(self, sweep: Sweep, width: int) -> tuple[Preamble, bytes]:
        """All of the selected channel's record, in words of `width` bytes."""

        def whole(reply: str) -> Preamble:
            preamble = Preamble.parse(reply)
            # Some firmware counts the part selected, and some gives only the screen's 1200.
            if preamble.points not in (sweep.points, min(sweep.points, self.most_a_read)):
                raise Fault(f"it offers {preamble.points} of the record's {sweep.points} points")
            return preamble

        data = b""
        for first in range(0, sweep.points, self.most_a_read):
            last = min(first + self.most_a_read, sweep.points)
            part = [f":WAV:STAR {first + 1}", f":WAV:STOP {last}"]
            self._link.send(*(reversed(part) if data else part))  # the start never passes the stop
            if not data:
                preamble = self._link.read(":WAV:PRE?", parse=whole)
            data += self._link.read_block(":WAV:DATA?", width * (last - first))
        return preamble, data
