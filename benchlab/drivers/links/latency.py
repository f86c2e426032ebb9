"""How long a link usually takes, so that a hold-up can be told from a slow instrument."""

from collections import defaultdict, deque
from dataclasses import dataclass

_TRIPS_KEPT = 8
_MOST_WORK_S = 0.25  # that an instrument may need for a trigger, on top of the link's latency


@dataclass(frozen=True)
class Trip:
    """A command took effect between `sent` and `replied`, most likely at `obeyed`."""

    sent: float
    obeyed: float
    replied: float


class Latency:
    """Times are net of the bytes' time on a serial line."""

    def __init__(self, request_time: float) -> None:
        self._request_time = request_time
        self._trips: deque[float] = deque(maxlen=_TRIPS_KEPT)
        self._work: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_TRIPS_KEPT))

    def note(self, seconds: float) -> None:
        """The time that a query took."""
        self._trips.append(max(seconds, 0.0))

    def forget(self) -> None:
        self._trips.clear()

    @property
    def round_trip(self) -> float:
        """Of a query that needs no work. Work and hold-ups only add, so it is the least seen."""
        return min(self._trips, default=0.0)

    @property
    def reply_delay(self) -> float:
        """The part of the round trip that comes after the instrument has acted."""
        return max(self.round_trip - self._request_time, 0.0)

    def held_up(self, command: str, trip: Trip) -> float:
        """By how many seconds `trip` was longer than is usual for `command`."""
        work, earlier = trip.replied - trip.sent - self.round_trip, self._work[command]
        usual = min(max(min(earlier, default=0.0), 0.0), _MOST_WORK_S)
        earlier.append(work)
        return work - usual
