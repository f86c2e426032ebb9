"""What the scopes share: arming, triggering and the time that a record takes."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from benchlab.sim.instruments.scopes.record import Record, Setup
from benchlab.sim.instruments.scopes.vertical import CHANNELS, Vertical
from benchlab.sim.instruments.scpi import Choice, Number, Unit, command, setting

ARM_TIME = 50e-3
_AUTO_WAIT = 50e-3  # s that the automatic sweep gives an edge to come
_HYSTERESIS = 0.3  # divisions
_MOST_LOOKS = 5000


class Scope(Vertical):
    role = "scope"
    level = setting("TRIGger[:EDGE]:LEVel", Number(-1e3, 1e3, 0, "V"), 0.0)
    trigger_mode = setting("TRIGger:MODE", Choice("EDGE"), "EDGE")
    source = setting("WAVeform:SOURce", Choice(CHANNELS), "CHAN1")
    format = setting("WAVeform:FORMat", Choice("BYTE WORD ASCii"), "BYTE")
    # Each model declares these in its own words.
    sweep: str
    slope: str
    trigger_source: str
    mode: str

    _empty_next = _line_feed_next = _unready = False

    @abstractmethod
    def screen(self) -> tuple[float, float]:
        """The time of the screen's left edge from the trigger, and its width."""

    @command("WAVeform:PREamble?")
    def report_preamble(self) -> list[float]:
        unready, self._unready = self._unready, False
        return [0] if unready else self.preamble()

    @abstractmethod
    def preamble(self) -> list[float]:
        """Format, type, points, count, then increment, origin and reference for x and for y."""

    def reset(self) -> None:
        super().reset()
        self.record: Record | None = None
        self.run()

    def upset(self, kind: str) -> None:
        self._empty_next |= kind == "empty-record"
        self._line_feed_next |= kind == "line-feed"
        self._unready |= kind == "not-ready"
        super().upset(kind)

    def setup(self) -> Setup:
        views = tuple(self.view(channel) for channel in self.channels if self.shown[channel])
        return Setup(*self.screen(), views, self.mode)

    def execute(self, unit: Unit) -> object:
        self._catch_up()
        reply = super().execute(unit)
        if self.ready is not None and not unit.query and self.setup() != self._setup:
            self.arm(automatic=self._automatic)
        return reply

    @command("RUN")
    def run(self) -> None:
        self.running_since: float | None = self.clock.now()
        self.ready: float | None = None  # when a single acquisition begins to heed triggers
        self.triggered: float | None = None

    @command("STOP")
    def stop(self) -> None:
        if self.running_since is not None and self._warming_up() <= 0:
            self._keep_latest()
        self.running_since = self.ready = self.triggered = None

    def arm(self, *, automatic: bool) -> None:
        """Triggers are ignored until the part of the record before the trigger has been filled."""
        self.running_since, self.armed = None, self.clock.now() + ARM_TIME
        self._await_trigger(self.armed + max(-self.screen()[0], 0.0), automatic)

    def force(self) -> None:
        if self.waiting():
            self.triggered = self.clock.now()

    def waiting(self) -> bool:
        return self.ready is not None and self.triggered is None and self.clock.now() >= self.ready

    def remaining(self) -> float:
        """Seconds until the acquisition may have moved on; infinite if it awaits an edge."""
        self._catch_up()
        if self.ready is None:
            return 0.0
        if self.triggered is not None:
            return self._end(self.triggered) - self.clock.now()
        if self._automatic:
            return self.ready + _AUTO_WAIT - self.clock.now()
        return math.inf if self.waiting() else self.ready - self.clock.now()

    def to_read(self) -> Record | None:
        """The record that a query would read: while running, the latest."""
        while self.running_since is not None and (left := self._warming_up()) > 0:
            self.pause(left)
        if self.running_since is not None:
            self._keep_latest()
        if self.record and self._empty_next:
            self.record.empty, self._empty_next = True, False
        return self.record

    @command("WAVeform:<XINCrement|XORigin|XREFerence|YINCrement|YORigin|YREFerence>?")
    def preamble_field(self, name: str) -> float:
        return self.preamble()[4 + ("XINC", "XOR", "XREF", "YINC", "YOR", "YREF").index(name)]

    def _warming_up(self) -> float:
        left, span = self.screen()
        needed = ARM_TIME + _AUTO_WAIT + max(left + span, 0.0) + max(-left, 0.0)
        return (self.running_since or 0.0) + needed - self.clock.now()

    def _keep_latest(self) -> None:
        self._setup = self.setup()
        ready = self.clock.now() - self._end(0.0) - _AUTO_WAIT - 1e-6
        self._await_trigger(ready, automatic=self.sweep == "AUTO")
        self._catch_up()
        self.ready = self.triggered = None

    def _await_trigger(self, ready: float, automatic: bool) -> None:
        self.ready, self.triggered, self._automatic = ready, None, automatic
        self._setup, self._searched, self._side = self.setup(), ready, 0.0

    def _stretch(self) -> float:
        return 1 + self.flaw("timebase", self.sheet.timebase_error)

    def _end(self, trigger: float) -> float:
        return trigger + max(self._setup.left + self._setup.span, 0.0) * self._stretch()

    def _catch_up(self) -> None:
        now = self.clock.now()
        if self.ready is not None and self.triggered is None:
            deadline = self.ready + _AUTO_WAIT if self._automatic else math.inf
            self.triggered = self._find_edge(min(now, deadline))
            if self.triggered is None and now >= deadline:
                self.triggered = deadline
        if self.triggered is not None and now >= self._end(self.triggered):
            self.record = Record(self.front_end, self._setup, self.triggered, self._stretch())
            if self.running_since is None:
                self.record.line_feed, self._line_feed_next = self._line_feed_next, False
            self.ready = self.triggered = None

    def _find_edge(self, until: float) -> float | None:
        start, length = self._searched, until - self._searched
        if length <= 0 or not self.trigger_source.startswith("CHAN"):
            return None
        self._searched, view = until, self.view(int(self.trigger_source[-1]))
        steps = min(math.ceil(2000 * length / self._setup.span), _MOST_LOOKS)
        volts = self.front_end.volts(view, start, length / steps, steps + 1, 1e-9)
        above = volts - self.level / view.probe
        # The side of the level that the signal was last clearly on, up to each sample.
        clear = np.append(self._side, np.sign(above) * (np.abs(above) > _HYSTERESIS * view.scale))
        sides = clear[np.maximum.accumulate(np.arange(len(clear)) * (clear != 0))]
        self._side = sides[-1]
        wanted = {"POS": sides[:-1] < 0, "NEG": sides[:-1] > 0}.get(self.slope, sides[:-1] != 0)
        crossings = np.flatnonzero(wanted & (above * sides[:-1] <= 0))
        if not len(crossings):
            return None
        at = int(crossings[0])
        early = above[at] / (above[at] - above[at - 1]) if at else 0.0
        return start + float(at - early) * length / steps
