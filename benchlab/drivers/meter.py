"""The multimeter role, for the models whose commands descend from the 34401A's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from benchlab.drivers import meter_readings
from benchlab.drivers.links import replies
from benchlab.drivers.links.link import Lost, afresh
from benchlab.drivers.meter_readings import (
    AC_VOLTS,
    CURRENT,
    DC_VOLTS,
    FOUR_WIRE,
    NPLC,
    TWO_WIRE,
    Function,
)
from benchlab.drivers.pace import Pace, find_pace
from benchlab.drivers.registry import Context, Entry
from benchlab.drivers.roles import Samples
from benchlab.drivers.scpi_instrument import ScpiInstrument
from benchlab.errors import BenchError, InputError, OutOfRange, Overload
from benchlab.files.datasheet import MeterRange, MeterSheet
from benchlab.values import Reading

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
    """Most have no sample timer and stamp no times, so bursts are timed from outside."""

    role = "dmm"
    queries_configure = True
    autozero_header: ClassVar[str]
    high_impedance: ClassVar[str] = ":INP:IMP:AUTO ON"
    abort: ClassVar[tuple[str, ...]] = ()  # to send ahead of INIT, where the model has it
    count_command: ClassVar[str] = ":SAMP:COUN {}"
    stamps_times: ClassVar[bool] = False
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
        paced = count > 1 and burst.integration < _GAPLESS_S and not self.stamps_times
        if paced and (nplc, autozero) not in self._paces:
            self._paces[nplc, autozero] = self._find_pace(burst)
        self._running = burst, afresh(lambda: self._begin(burst))

    def fetch(self) -> Samples:
        if self._running is None:
            raise BenchError(f"{self._link.name} has no readings to fetch; start some first.")
        (burst, began), self._running = self._running, None
        readings, interval = self._collect(burst, self._wait(burst, began))
        volts = np.array(readings)
        if np.abs(volts).max() >= _OVERLOAD:
            raise Overload(f"{self._link.name} is overloaded on its {burst.range:g} V range.")
        times = began + burst.aperture / 2 + interval * np.arange(burst.count)
        return Samples(times, volts, burst.aperture)

    def read_volts(self, full_scale: float | None = None) -> Reading:
        """DC volts, on the range that holds `full_scale`; without it, the meter chooses."""
        return self._read(DC_VOLTS, full_scale)

    def read_ac_volts(self, full_scale: float | None = None) -> Reading:
        """Rms volts without the DC. The budget holds for a sine from 20 Hz to 20 kHz."""
        return self._read(AC_VOLTS, full_scale)

    def read_current(self, full_scale: float | None = None) -> Reading:
        """DC amps."""
        return self._read(CURRENT, full_scale)

    def read_resistance(
        self, full_scale: float | None = None, *, four_wire: bool = False
    ) -> Reading:
        """Ohms. Beyond the highest range, as for an open circuit, it is "at least" that range."""
        return self._read(FOUR_WIRE if four_wire else TWO_WIRE, full_scale)

    def _read(self, function: Function, full_scale: float | None) -> Reading:
        if not (ranges := function.ranges(self.datasheet)):
            raise InputError(f"{self._link.name} has no {function.key} in its datasheet file.")
        fixed = None
        if full_scale is not None:
            self._link.require("a full scale", full_scale, 0, ranges[-1].range, function.unit)
            fixed = next(each for each in ranges if each.range >= full_scale)
        try:
            values, last = afresh(lambda: self._take(function, fixed))
        finally:
            self._running = None
            self._link.forget()
        if (largest := max(map(abs, values))) >= _OVERLOAD:
            if function.unit == "Ω" and not fixed:
                return Reading(ranges[-1].range, "Ω", note="an open circuit", bound="at least")
            where = f"{last:g} {function.unit}"
            raise Overload(f"{self._link.name} is overloaded on its {where} range.")
        # The meter may have changed its range between the readings.
        least = max(last * (1 - 1e-9), largest / self.datasheet.overrange)
        used = next((each for each in ranges if each.range >= least), ranges[-1])
        return meter_readings.reading(function, values, used, self.datasheet)

    def _take(self, function: Function, fixed: MeterRange | None) -> tuple[list[float], float]:
        """The readings, and the range of the last."""
        if self._busy:
            self._abort()
        node = f":{function.header}"
        self._link.send(*self._select(function), work=function.seconds)
        settings = [f"{node}:RANG {fixed.range:g}" if fixed else f"{node}:RANG:AUTO ON"]
        settings += [] if function is AC_VOLTS else [f"{node}:NPLC {NPLC:g}"]
        self._link.send(*settings, self.count_command.format(function.count))
        self._busy = True
        work = function.count * function.seconds
        self._link.ask(*self.abort, ":INIT", "*OPC?", parse=replies.integer, work=work)
        self._busy = False
        return self._values(function.count), self._link.read(f"{node}:RANG?", parse=replies.number)

    def _select(self, function: Function) -> list[str]:
        """With autozero, and the meter's own delay for settling."""
        return [f":CONF:{function.header}", *[self.high_impedance] * (function is DC_VOLTS)]

    def _collect(self, burst: Burst, seconds: float | None) -> tuple[list[float], float]:
        """The readings of a burst that took `seconds`, and the time from one to the next."""
        interval = self._interval(burst, seconds)
        return self._values(burst.count), interval

    def _values(self, count: int) -> list[float]:
        return self._stored(":FETC?", count)

    def _stored(self, query: str, count: int) -> list[float]:
        values, terminals = self._link.read(
            query,
            ":ROUT:TERM?",
            parse=lambda data, side: (replies.numbers(data, count), _terminals(side)),
            size=count * _READING_BYTES,
        )
        self._check_terminals(terminals)
        return values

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
            self.count_command.format(burst.count),
        )
        work = 2 * burst.aperture
        if changes:
            self._link.ask(*changes, ":VOLT:DC:RANG?", parse=check_range, work=work)
        # On a line of its own, since a 34401A holds only about 100 characters.
        if not burst.autozero and self._clock.now() - self._zeroed > _ZERO_LASTS_S:
            self._link.send(*self._zero_once(), work=work)
            self._zeroed = self._clock.now()

    def _zero_once(self) -> list[str]:
        return [f"{self.autozero_header} ONCE", f"{self.autozero_header} OFF"]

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


def line_frequency(reply: str) -> float:
    if (hertz := replies.number(reply)) not in (50, 60):
        raise replies.garbled(reply)
    return hertz
