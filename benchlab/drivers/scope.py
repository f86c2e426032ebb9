"""The scope role: choosing a window, forcing one record, and waiting for it."""

import math
import statistics
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from benchlab.drivers.links import replies
from benchlab.drivers.links.link import Fault, Lost, afresh
from benchlab.drivers.registry import Context, Entry
from benchlab.drivers.roles import Samples, Window
from benchlab.drivers.scpi_instrument import ScpiInstrument
from benchlab.errors import BenchError, OutOfRange, Overload
from benchlab.files.datasheet import ScopeSheet
from benchlab.values import Array

CHANNELS = (1, 2)

_DURATIONS = (1e-6, 490.0)  # 50 s a division is the slowest
_MOST_POINTS = 500_000
_ARMING = 0.05
_ARMING_TRIES = 5  # a DS1000Z may need three to find a source that does not trigger it
_PATIENCE = 5.0  # seconds that a scope may take beyond what is known
_FORCE_TIMES_KEPT = 8
_MARGIN = 1.3  # times the usual wait for the trigger's acknowledgement
_MARGIN_STEP_S = 0.05  # the most by which one late acknowledgement lengthens the next try
_FEWEST_KEPT_POINTS = 60_000  # that every model holds in high resolution
_FEWEST_AVERAGED_POINTS = 1000
_INSTANT_S = 1e-9  # the aperture of one conversion


@dataclass(frozen=True)
class Preamble:
    """The reply to :WAV:PRE?. The makers agree on its order, but not on what y_origin means."""

    points: int
    x_increment: float
    y_increment: float
    y_origin: float
    y_reference: float

    @classmethod
    def parse(cls, reply: str) -> "Preamble":
        _, _, points, _, x_increment, _, _, *vertical = replies.numbers(reply, 10)
        if points == 0:
            raise Fault("the record is empty")
        if points < 2 or not points.is_integer() or x_increment <= 0 or vertical[0] <= 0:
            raise replies.garbled(reply)
        return cls(int(points), x_increment, *vertical)

    def samples(self, volts: Array, aperture: float) -> Samples:
        return Samples(self.x_increment * np.arange(len(volts), dtype=np.float64), volts, aperture)


@dataclass(frozen=True)
class Sweep:
    """A record as the scope takes it: `length` seconds from the trigger, in `points` samples."""

    length: float
    points: int
    averaged: int = 1  # samples of which the driver makes one, where the scope cannot

    @classmethod
    def deep(cls, length: float, rate: float, depths: Sequence[int], least: int) -> "Sweep":
        """With `least` samples or more for each that is wanted, if one of `depths` has as many."""
        wanted = max(0.8 * rate * length, _FEWEST_AVERAGED_POINTS)
        depth = next((each for each in depths if each >= least * wanted), depths[-1])
        most = max(int(depth / wanted), 1)
        return cls(length, depth, next(n for n in range(most, 0, -1) if depth % n == 0))


def averaged(volts: Array, interval: float, count: int) -> Samples:
    """The mean of each `count` samples, from a scope that only skips those that it does not keep.

    The aperture is that of the continuous mean which droops as this one does. What is faster than
    the scope's own sampling is not averaged away, and shows as noise.
    """
    means = volts[: len(volts) - len(volts) % count].reshape(-1, count).mean(axis=1)
    aperture = max(interval * math.sqrt(count**2 - 1), _INSTANT_S)
    return Samples(count * interval * np.arange(len(means), dtype=np.float64), means, aperture)


def one_two_five(least: float) -> float:
    """The first of 1, 2, 5, 10, 20... times a power of ten that is not below `least`."""
    power = math.floor(math.log10(least))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= least * (1 - 1e-9))


class ScpiScope(ScpiInstrument, ABC):
    role = "scope"
    offset_reach: ClassVar[Mapping[float, float]]  # volts, by the scale from which it holds
    offset_sign: ClassVar[int]  # of the offset that centres the screen on a positive voltage
    latency: ClassVar[float]  # the least to allow between the trigger and its acknowledgement
    force: ClassVar[str]
    # The headers of a channel's scale, offset and coupling; and its words for DC and AC.
    channel_headers: ClassVar[tuple[str, ...]] = (":CHAN{}:SCAL", ":CHAN{}:OFFS", ":CHAN{}:COUP")
    couplings: ClassVar[tuple[str, str]] = ("DC", "AC")
    offset_rounding: ClassVar[float] = 0.0  # relative, in its reply, if that has too few digits
    first_poll_s: ClassVar[float] = 0.005

    def __init__(self, entry: Entry, context: Context) -> None:
        super().__init__(entry, context)
        with self._opening():
            self.datasheet = self._load_datasheet(entry, ScopeSheet)
        self._force_times: deque[float] = deque(maxlen=_FORCE_TIMES_KEPT)
        self._promised = 0.0  # seconds from the trigger that the record must cover
        self._wanted = dict.fromkeys(CHANNELS, (self.datasheet.largest_scale, 0.0))
        self._shown: dict[int, Window] = {}
        self._ac_coupled = dict.fromkeys(CHANNELS, False)
        self._sweep: Sweep | None = None
        self._ends: float | None = None  # until the record is known to be complete

    @abstractmethod
    def _arm(self, length: float, rate: float) -> Sweep:
        """Begin a single record of at least `length` seconds, at about `rate` samples a second."""

    @abstractmethod
    def _armed(self) -> bool: ...

    @abstractmethod
    def _stopped(self) -> bool: ...

    @abstractmethod
    def _download(self, channel: int, sweep: Sweep) -> Samples:
        """The record, with NaN for each sample that was clipped."""

    def vertical(self, channel: int, wanted: Window) -> Window:
        sheet, require = self.datasheet, self._link.require
        self._check_channel(channel)
        require("a span", wanted.span, 0, sheet.largest_scale * sheet.divisions, "V")
        farthest = max(self.offset_reach.values())
        require("a centre", wanted.centre, -farthest, farthest, "V")
        finest = min(at for at, reach in self.offset_reach.items() if abs(wanted.centre) <= reach)
        scale = one_two_five(max(wanted.span / sheet.divisions, finest, sheet.smallest_scale))
        self._wanted[channel] = scale, wanted.centre
        self._ac_coupled[channel] = wanted.ac_coupled
        afresh(lambda: self._show(channel))
        return self._shown[channel]

    def start(self, duration: float, points: int) -> None:
        self._link.require("a record", duration, *_DURATIONS, "s")
        self._link.require("a record", points, 1, _MOST_POINTS, "points")
        self._sweep, least_margin = None, self.latency

        def begin() -> None:
            nonlocal least_margin
            for channel in CHANNELS:
                self._show(channel)
            margin = self._margin(duration, points, least_margin)
            sweep = self._arm(duration + margin, points / duration)
            self._clock.sleep(_ARMING)
            self._until(self._armed, "arm after :SING")
            trip = self._link.timed(self.force)
            self._force_times.append(took := trip.replied - trip.sent)
            self._promised = duration + (took if margin else 0.0)
            if self._promised > sweep.length * (1 + 1e-9):
                least_margin = min(_MARGIN * took, margin + _MARGIN_STEP_S)
                raise Lost(
                    f"{self._link.name} was held up for {took:.2g} s at {self.force}; "
                    "check for a busy computer or network."
                )
            self._sweep, self._ends = sweep, trip.obeyed + sweep.length

        afresh(begin, _ARMING_TRIES)

    def _margin(self, duration: float, points: int, least: float) -> float:
        """The time to add to a record, part of which passes before the trigger is confirmed."""
        usual = statistics.median_low([self._link.latency.round_trip, *self._force_times])
        margin = max(least, _MARGIN * usual)
        # No caller can act within so short a record, and the margin would take most of its points.
        crowded = points * (1 + margin / duration) > _FEWEST_KEPT_POINTS
        return 0.0 if duration < margin and crowded else margin

    def fetch(self, channels: Sequence[int]) -> list[Samples]:
        for channel in channels:
            self._check_channel(channel)
        sweep, self._sweep = self._sweep, None  # after an error the scope may hold anything
        if sweep is None:
            raise BenchError(f"{self._link.name} has no record to fetch; start one first.")
        if self._ends is not None:
            self._clock.sleep(self._ends - self._clock.now())
            self._until(self._stopped, "finish its record after :SING", 0.1 * sweep.length)
            self._ends = None
        records = [self._download(channel, sweep) for channel in channels]
        self._sweep = sweep
        for channel, samples in zip(channels, records, strict=True):
            self._check_record(channel, samples, sweep)
        return records

    def _forget(self) -> None:
        super()._forget()
        self._sweep = None

    def _check_record(self, channel: int, samples: Samples, sweep: Sweep) -> None:
        covered = samples.times[-1] + samples.times[1]
        if covered < max(0.95 * sweep.length, 0.999 * self._promised):
            raise BenchError(
                f"{self._link.name} gave {covered:g} s of a {sweep.length:g} s record."
            )
        if np.isnan(samples.volts).any():
            window = self._shown[channel]
            raise Overload(
                f"{self._link.name} clips on channel {channel}, which shows {window.span:g} V "
                f"about {window.centre:g} V."
            )

    def _check_channel(self, channel: int) -> None:
        if channel not in CHANNELS:
            raise OutOfRange(f"{self._link.name} uses channels 1 and 2, not {channel}.")

    def _show(self, channel: int) -> None:
        scale, centre = self._wanted[channel]
        of_scale, of_offset, of_coupling = (each.format(channel) for each in self.channel_headers)
        coupling = self.couplings[self._ac_coupled[channel]]
        settings = [
            f"{of_scale} {scale:g}",
            f"{of_offset} {self.offset_sign * centre + 0.0:.7g}",
            f"{of_coupling} {coupling}",
        ]
        if not self._link.changes(*settings) and channel in self._shown:
            return
        self._sweep = None  # a stopped scope rescales its record
        self._shown.pop(channel, None)
        # The old offset may be beyond the new scale's reach.
        self._link.send(f"{of_offset} 0", *settings)

        def window(coupled: str, *answers: str) -> Window:
            if coupled != coupling:
                raise Fault(f"its coupling is {coupled!r}")
            found, offset = map(replies.number, answers)
            middle = self.offset_sign * offset + 0.0
            if math.isclose(middle, centre, rel_tol=self.offset_rounding):
                middle = centre
            if not math.isclose(found, scale, rel_tol=1e-3) or abs(middle - centre) > scale:
                raise Fault(f"it shows {found:g} V a division about {middle:g} V")
            return Window(scale * self.datasheet.divisions, middle, self._ac_coupled[channel])

        self._shown[channel] = self._link.read(
            f"{of_coupling}?", f"{of_scale}?", f"{of_offset}?", parse=window
        )

    def _until(self, ready: Callable[[], bool], what: str, extra: float = 0.0) -> None:
        deadline, pause = self._clock.now() + _PATIENCE + extra, self.first_poll_s
        while True:
            overdue = self._clock.now() > deadline  # before asking, so that a hold-up is no matter
            if ready():
                return
            if overdue:
                raise Lost(f"{self._link.name} did not {what}.")
            self._clock.sleep(pause)
            pause = min(2 * pause, 0.5)
