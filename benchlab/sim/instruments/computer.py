"""A busy computer, which now and then stops running benchlab while the bench goes on."""

from collections.abc import Iterable

from benchlab.clock import Clock
from benchlab.sim.instruments.link_faults import LinkFault, Schedule


class BusyClock:
    """The bench's clock as the host sees it.

    A hold-up can come just before or just after each look at the time, or at the end of a wait.
    Those are the moments that a fault's `after` and `every` count.
    """

    def __init__(self, clock: Clock, faults: Iterable[LinkFault]) -> None:
        self._clock, self._schedule = clock, Schedule()
        for fault in faults:
            self._schedule.add(fault)

    def now(self) -> float:
        self._moment()
        seen = self._clock.now()
        self._moment()
        return seen

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)
        self._moment()

    def _moment(self) -> None:
        self._clock.sleep(self._schedule.delay("computer", "", "hold-up"))
