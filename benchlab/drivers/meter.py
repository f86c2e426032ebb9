"""The multimeter role, for the models whose commands descend from the 34401A's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from benchlab.drivers.links import replies
from benchlab.drivers.links.link import Lost, afresh
from benchlab.drivers.pace import Pace, find_pace
from benchlab.drivers.registry import Context, Entry
from benchlab.drivers.roles import Samples
from benchlab.drivers.scpi_instrument import ScpiInstrument
from benchlab.errors import BenchError, OutOfRange, Overload
from benchlab.files.datasheet import MeterSheet

START_WITHIN_S = 0.02  # a USB serial adapter holds a short reply for up to 16 ms

_OVERLOAD = 9.9e37
_READING_BYTES = 16
_ZERO_LASTS_S = 300.0  # half the time for which the datasheet vouches for a zero
_EARLIEST = 0.7  # of a burst's integration time: when to begin waiting for its end
_TRIAL_LEAD_S = 0.08  # by which the shortest trial burst outlasts the link's round trip
_TRIAL_STEP_S = 0.3  # between the lengths of the bursts that are taken only to find the pace
_GAPLESS_S = 1.0  # of integration, beside which the gap between readings is under 0.3 %
_TERMINALS = {"FRON": "front", "REAR": "rear"}


@dataclass(frozen=True)
class Burst:
    count: int
    range: float
    nplc: float
    aperture: float
    autozero: bool

    @property
    def integration(self) -> float:
        """Seconds for each reading, its zero included."""
        return self.aperture * (2 if self.autozero else 1)

    @property
    def longest(self) -> float:
        """With room for the meter's own work between readings."""
        return self.count * (1.25 * self.integration + 0.003) + 0.25


class ScpiMeter(ScpiInstrument, ABC):
    """These meters have no sample timer and stamp no times, so bursts are timed from outside."""

    role = "dmm"
    queries_configure = True
    autozero_header: ClassVar[str]
    fixed_apertures_s: Mapping[float, float] = {}  # by NPLC: those that do not follow the mains

    def __init__(self, entry: Entry, context: Context) -> None:
        super().__init__(entry, context)
        self._mains, self._terminals = entry.mains, entry.terminals
        self._busy = False  # whether it may be taking readings
        self._running: tuple[Burst, float] | None = None  # and when it began
        self._paces: dict[tuple[float, bool], Pace] = {}
        self._zeroed = self._clock.now()
        with self._opening():
            self.datasheet = self._load_datasheet(entry, MeterSheet)
            self._check_terminals(afresh(lambda: self._link.ask(":ROUT:TERM?", parse=_terminals)))
            afresh(self._prepare)

    def _prepare(self) -> None:
        """Find out what the timing depends on, such as the mains frequency."""

    @abstractmethod
    def _abort(self) -> None:
        """Stop a burst that nobody fetched."""

    @abstractmethod
    def _initiate(self) -> float:
        """Begin the readings, and return the time at which they began."""

    def start(self, count: int, full_scale: float, nplc: float, *, autozero: bool = False) -> None:
        sheet = self.datasheet
        self._link.require("a burst", count, 1, sheet.memory, "readings")
        self._link.require("a full scale", full_scale, 0, sheet.ranges[-1].range, "V")
        if nplc not in (offered := [aperture.nplc for aperture in sheet.apertures]):
            choices = ", ".join(f"{each:g}" for each in offered)
            raise OutOfRange(f"{self._link.name} has no NPLC of {nplc:g}; it offers {choices}.")
        volts = next(each.range for each in sheet.ranges if each.range >= full_scale)
        aperture = self.fixed_apertures_s.get(nplc, nplc / self._mains)
        burst = Burst(count, volts, nplc, aperture, autozero)
        self._running = None
        if count > 1 and burst.integration < _GAPLESS_S and (nplc, autozero) not in self._paces:
            self._paces[nplc, autozero] = self._find_pace(burst)
        self._running = burst, afresh(lambda: self._begin(burst))

    def fetch(self) -> Samples:
        if self._running is None:
            raise BenchError(f"{self._link.name} has no readings to fetch; start some first.")
        (burst, began), self._running = self._running, None
        interval = self._interval(burst, self._wait(burst, began))
        readings, terminals = self._link.read(
            ":FETC?",
            ":ROUT:TERM?",
            parse=lambda data, side: (replies.numbers(data, burst.count), _terminals(side)),
            size=burst.count * _READING_BYTES,
        )
        self._check_terminals(terminals)
        volts = np.array(readings)
        if np.abs(volts).max() >= _OVERLOAD:
            raise Overload(f"{self._link.name} is overloaded on its {burst.range:g} V range.")
        times = began + burst.aperture / 2 + interval * np.arange(burst.count)
        return Samples(times, volts, burst.aperture)

    def _forget(self) -> None:
        super()._forget()
        self._running, self._busy = None, True

    def _check_terminals(self, selected: str) -> None:
        if selected != self._terminals:
            raise BenchError(
                f"{self._link.name} is switched to its {selected} terminals; press its Front/Rear "
                f'button, or if those are the wired ones, add terminals = "{selected}" to its '
                "table in the bench file."
            )

    def _begin(self, burst: Burst) -> float:
        if self._busy:  # an earlier burst was given up, perhaps because the link has slowed
            self._abort()
            self._link.measure_latency()
        self._configure(burst)
        self._busy = True
        return self._initiate()

    def _configure(self, burst: Burst) -> None:
        def check_range(reply: str) -> None:
            if not math.isclose(replies.number(reply), burst.range):
                raise replies.garbled(reply)

        changes = self._link.changes(
            f":VOLT:DC:RANG {burst.range:g}",
            f":VOLT:DC:NPLC {burst.nplc:g}",
            f"{self.autozero_header} {'ON' if burst.autozero else 'OFF'}",
            f":SAMP:COUN {burst.count}",
        )
        work, zero = 2 * burst.aperture, self.autozero_header
        if changes:
            self._link.ask(*changes, ":VOLT:DC:RANG?", parse=check_range, work=work)
        # On a line of its own, since a 34401A holds only about 100 characters.
        if not burst.autozero and self._clock.now() - self._zeroed > _ZERO_LASTS_S:
            self._link.send(f"{zero} ONCE", f"{zero} OFF", work=work)
            self._zeroed = self._clock.now()

    def _wait(self, burst: Burst, began: float) -> float | None:
        """Wait for the burst to end. Returns how long it took, unless it had ended already."""
        self._clock.sleep(began + _EARLIEST * burst.count * burst.integration - self._clock.now())
        ended = self._link.completion(max(began + burst.longest - self._clock.now(), 0))
        self._busy = False
        return None if ended is None else ended - began

    def _find_pace(self, burst: Burst) -> Pace:
        """Time a few trial bursts that are like `burst` but for their counts."""

        def time_burst(count: int) -> float | None:
            trial = replace(burst, count=count)
            return afresh(lambda: self._wait(trial, self._begin(trial)))

        lead = _TRIAL_LEAD_S + self._link.latency.round_trip
        fewest = min(math.ceil(lead / burst.integration), self.datasheet.memory // 2)
        step = min(max(int(_TRIAL_STEP_S / burst.integration), 1), self.datasheet.memory // 4)
        if pace := find_pace(time_burst, fewest, step):
            return pace
        raise Lost(
            f"{self._link.name} answers *OPC? too unevenly for its readings to be timed; "
            "check for a busy computer or network."
        )

    def _interval(self, burst: Burst, seconds: float | None) -> float:
        """The time from one reading to the next, in a burst that took `seconds`."""
        if (pace := self._paces.get((burst.nplc, burst.autozero))) is None:
            # Its start alone places a single or slow reading, but a late end puts that in doubt.
            if seconds is None or seconds <= burst.longest:
                return burst.integration
        elif seconds is None or pace.confirm(burst.count, seconds):
            return max(pace.interval, burst.integration)
        self._paces.pop((burst.nplc, burst.autozero), None)  # the pace may be what was wrong
        self._link.log("!", f"the burst took {seconds:.3f} s")
        raise Lost(
            f"{self._link.name} was held up at *OPC?, so its readings cannot be timed; "
            "check for a busy computer or network."
        )


def _terminals(reply: str) -> str:
    if reply not in _TERMINALS:
        raise replies.garbled(reply)
    return _TERMINALS[reply]
