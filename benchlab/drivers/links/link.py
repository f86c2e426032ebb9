"""What every link shares: a name for errors, the transcript, and bounded recovery."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

from benchlab.drivers.links.advice import advice_for
from benchlab.drivers.registry import Context, Entry
from benchlab.errors import BenchError, InputError, OutOfRange

T = TypeVar("T")

PAUSES = (0.0, 0.1, 1.0)  # seconds before each attempt


class Fault(Exception):
    """One exchange went wrong: no reply, or one that cannot be trusted. The text says how."""


class Lost(BenchError):
    """The link works again, but the work in hand is gone and would have to be begun afresh."""


class Restarted(Lost):
    """The instrument lost its power, and with it its settings and its data."""


class Link(ABC):
    """After any exchange that did not finish, the next begins by connecting again."""

    def __init__(self, role: str, entry: Entry, context: Context) -> None:
        role = context.name or role
        if not entry.resource:
            raise InputError(f"The {role} ({entry.model}) needs a resource in the bench file.")
        self.name = f"The {role} ({entry.model} at {entry.resource})"
        self.identity = ""
        self.clock = context.clock
        self._role = role
        self._transcript = context.transcript
        self._in_step = False
        self._faults: list[str] = []  # of the exchange in hand

    @abstractmethod
    def _connect(self) -> None:
        """Open a fresh connection and check who is there; the first time, set `identity`."""

    @abstractmethod
    def _disconnect(self) -> None:
        """Never raises, and never waits for the instrument."""

    def open(self, advice: str) -> None:
        """Connect for the first time. `advice` is what to check if no cause is known."""
        try:
            self._persist(lambda: None)
        except Fault as fault:
            advice = advice_for(fault) or f"check {advice}"
            raise BenchError(f"{self.name} does not answer ({fault}); {advice}.") from None
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._in_step = False
        self._disconnect()

    def log(self, mark: str, text: str) -> None:
        """A line of the transcript: `>` sent, `<` received, `!` trouble."""
        self._transcript(f"{self._role} {mark} {text}")

    def require(self, what: str, value: float, low: float, high: float, unit: str = "") -> None:
        """Refuse a value out of range, which many instruments would clip without a word."""
        if not low <= value <= high:
            asked, allowed = f"{value:g} {unit}".strip(), f"{low:g} to {high:g} {unit}".strip()
            raise OutOfRange(f"{self.name} cannot take {what} of {asked}; it allows {allowed}.")

    def attempt(self, command: str, exchange: Callable[[], T]) -> T:
        """Do `exchange`, which must be harmless to repeat, recovering from each `Fault`."""
        try:
            return self._persist(exchange)
        except Fault as fault:
            raise BenchError(
                f"{self.name} failed {len(PAUSES)} times at {command} ({fault})."
            ) from None
        except Lost as lost:
            raise type(lost)(f"{self.name} {lost} at {command}.") from None

    def _persist(self, exchange: Callable[[], T]) -> T:
        self._faults = []
        for pause in PAUSES:
            self.clock.sleep(pause)
            in_step, self._in_step = self._in_step, False
            try:
                if not in_step:
                    self._disconnect()
                    self._connect()
                result = exchange()
            except Fault as fault:
                self._note(str(last := fault))
            else:
                if self._faults:
                    self.log("!", "recovered")
                self._in_step = True
                return result
        self._disconnect()
        raise Fault(", then ".join(dict.fromkeys(self._faults))) from last

    def _note(self, trouble: str) -> None:
        self.log("!", trouble)
        self._faults.append(trouble)


def afresh(work: Callable[[], T], tries: int = 3) -> T:
    """Do `work`, which depends on nothing done before it, beginning again if it is `Lost`."""
    for _ in range(tries - 1):
        try:
            return work()
        except Lost:
            continue
    return work()
