"""SCPI exchanges that end in a true answer or an error, whatever the link does.

SCPI has neither sequence numbers nor checksums, so the link supplies both. It keeps a mark in
the event status enable register, which a power cycle clears, and every exchange reads it back:
a wrong mark is a stale reply, and no mark is a restart. Data is read twice and compared.
"""

import itertools
import re
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from benchlab.drivers.links import replies
from benchlab.drivers.links.dialect import Dialect
from benchlab.drivers.links.latency import Latency, Trip
from benchlab.drivers.links.link import Fault, Link, Lost, Restarted
from benchlab.drivers.links.visa import VisaPort
from benchlab.drivers.registry import Context, Entry
from benchlab.errors import BenchError, OutOfRange

__all__ = ["RESET_TIME_S", "Dialect", "ScpiLink", "is_query"]

T = TypeVar("T")

_MARKS = (12, 24, 28, 36, 44)  # only bits that every model keeps; no one bad digit makes a zero
_POWER_ON = 128
_DATA_OUT_OF_RANGE = -222
RESET_TIME_S = 3.0
_REQUEST_TIME_S = 0.002  # to reach an instrument over a LAN or a bus; other delay is the reply's
_BUSY_S = 0.005  # a reply to *OPC? that waits less than this came from an idle instrument
_LATENCY_QUERIES = 3
_UNREADY_PAUSES_S = (0.02, 0.1, 0.5)
_MOST_STALE_LINES = 8
_IDENTITY = re.compile(r"[A-Za-z][^,;]*(,[^,]*){3}")


class ScpiLink(Link):
    """Any method may raise `Restarted`; by then the instrument has been set up again."""

    def __init__(self, role: str, dialect: Dialect, entry: Entry, context: Context) -> None:
        super().__init__(role, entry, context)
        self._dialect = dialect
        self._port = VisaPort(entry, dialect.framing, handshake=dialect.handshake)
        self._joins = dialect.joins and dialect.marks
        self._marks = itertools.cycle(_MARKS)
        self._mark = 0  # until the instrument is set up
        self._settings: dict[str, str] = {}
        self._stated_identity = entry.identity
        self._greeting_s = dialect.greeting_s
        self.latency = Latency(0.0 if self._port.serial else _REQUEST_TIME_S)
        self._sent = 0.0  # the earliest that the last line can have reached the instrument
        self._replied = 0.0  # the latest that the instrument can have begun its last reply
        self._disturbed = False  # whether the set-up may have been undone
        self._opened = False
        self.open(self._port.advice)
        self._opened = True

    def changes(self, *settings: str) -> list[str]:
        """Those of `settings`, each `HEADER value`, that would change something, in order."""
        held, changes = dict(self._settings), []
        for setting in settings:
            if held.get(_header(setting)) != setting:
                held[_header(setting)] = setting
                changes.append(setting)
        return changes

    def forget(self) -> None:
        """Take no setting for granted: the next exchange begins with the set-up, but no *RST."""
        self._settings.clear()
        self._disturbed = True

    def raw(self, text: str, *, answered: bool) -> str:
        """Send the user's own line once, and return its reply if it is `answered`."""
        self.attempt(text, self._check_identity)
        tries = itertools.count()

        def exchange() -> str:
            if next(tries):
                raise BenchError(
                    f"{self.name} failed at {text} ({', then '.join(self._faults)}); it may have "
                    "obeyed, so the command was not sent again."
                )
            self._port.allow(size=len(text))
            self._write(text)
            reply = self._read() if answered else ""
            self._conclude([text])
            return reply

        return self.attempt(text, exchange)

    def send(self, *commands: str, work: float = 0.0) -> None:
        """Send `commands`; with none, only check that the instrument has kept its settings."""
        self.ask(*commands, parse=lambda: None, work=work)

    def ask(self, *messages: str, parse: Callable[..., T], work: float = 0.0) -> T:
        """Send `messages`, and give `parse` the answer to each query among them."""
        return self.attempt(_quote(messages), lambda: parse(*self._exchange(messages, work)))

    def read(
        self, *messages: str, parse: Callable[..., T], size: int = 0, unready: str | None = None
    ) -> T:
        """`ask` twice, for data in which a wrong digit would pass unseen.

        An answer of `unready` is no fault of the link: the instrument is asked again.
        """

        def once() -> list[str]:
            for pause in _UNREADY_PAUSES_S:
                if unready not in (answers := self._exchange(messages, size=size)):
                    return answers
                self.clock.sleep(pause)
            return self._exchange(messages, size=size)

        return self.attempt(_quote(messages), lambda: parse(*_twice(once)))

    def read_block(self, query: str, size: int, end: bytes = b"") -> bytes:
        """A binary block of `size` bytes, read twice. `end` follows it, ahead of the LF."""

        def once() -> bytes:
            self._port.allow(size=size)
            self._write(query)
            data = replies.block(self._port.read, size, end)
            self.log("<", f"block{replies.summary(data, 0)}")
            return data

        return self.attempt(query, lambda: _twice(once))

    def timed(self, *commands: str) -> Trip:
        """Send what must happen only once, and say when it did."""

        def exchange() -> Trip:
            before = self.clock.now()
            self._exchange(commands)
            # Sent singly, the commands come after the mark's query and before the error queue's.
            sent = self._sent if self._joins else before + self.latency.round_trip
            return self._trip(sent)

        return self._once(commands, exchange)

    def trigger(self, *commands: str, within: float = 0.25) -> float:
        """`timed`, where the time must be known to `within` seconds. Returns that time."""
        trip = self.timed(*commands)
        self._check_prompt(_quote(commands), trip, within)
        return trip.obeyed

    def launch(self, command: str, *, acknowledged: bool, within: float) -> float:
        """`trigger`, for a command after which the instrument is deaf until its work is done."""

        def exchange() -> Trip:
            self._port.allow()
            if acknowledged:
                self._check_mark(self._query(f"*ESE?;{command}"), self._mark)
                return self._trip(self._sent)
            self._write(command)
            self.clock.sleep(self._sent - self.clock.now())
            return Trip(self._sent, self._sent, self.clock.now() + self.latency.round_trip)

        if not acknowledged:
            self.send()
        trip = self._once([command], exchange)
        self._check_prompt(command, trip, within)
        return trip.obeyed

    def completion(self, work: float) -> float | None:
        """Wait up to `work` seconds for *OPC?; return when the work ended, unless it had before."""

        def exchange() -> Trip:
            self._port.allow(work)
            if replies.integer(reply := self._query("*OPC?")) != 1:
                raise replies.garbled(reply)
            trip = self._trip(self._sent)
            # Whatever came along with the reply may have held it up, and would show here.
            self._check_mark(self._query("*ESE?"), self._mark)
            return trip

        trip = self._once(["*OPC?"], exchange)
        waited = trip.replied - trip.sent - self.latency.round_trip
        return trip.obeyed if waited > _BUSY_S else None

    def measure_latency(self) -> None:
        """Afresh, since a link can become slower for good."""
        self.latency.forget()
        for _ in range(_LATENCY_QUERIES):
            self.send()

    def _trip(self, sent: float) -> Trip:
        return Trip(sent, max(self._replied - self.latency.reply_delay, sent), self._replied)

    def _check_prompt(self, command: str, trip: Trip, within: float) -> None:
        if (delay := self.latency.held_up(command, trip)) > within:
            self.log("!", f"held up for {delay:.3f} s")
            raise Lost(
                f"{self.name} was held up for {delay:.2g} s at {command}, so its time is unknown; "
                "check for a busy computer or network."
            )

    def _once(self, messages: Sequence[str], exchange: Callable[[], T]) -> T:
        tries = itertools.count()

        def guarded() -> T:
            if next(tries):
                raise Lost("lost its timing to a fault of the link")
            return exchange()

        return self.attempt(_quote(messages), guarded)

    def _exchange(self, messages: Sequence[str], work: float = 0.0, size: int = 0) -> list[str]:
        """The answer to each query among `messages`, once all of them are done."""
        if self._disturbed:
            self._set_up(reset=False)
        for message in messages:
            self._settings.pop(_header(message), None)
        self._port.allow(work, size + len(_quote(messages)))
        answers = self._converse(messages)
        self._settings |= {_header(message): message for message in messages if " " in message}
        return answers

    def _converse(self, messages: Sequence[str]) -> list[str]:
        """The mark, `messages`, then the error queue, which also shows that they are done."""
        if self._joins:
            expected, self._mark = self._mark, next(self._marks)
            reply = self._query(";".join(["*ESE?", f"*ESE {self._mark}", *messages, ":SYST:ERR?"]))
            mark, _, reply = reply.partition(";")
            self._check_mark(mark, expected)
        else:
            # Here the replies differ in form, so a stale one shows without a change of mark.
            self._check_mark(self._query("*ESE?"), self._mark)
            reply = ";".join(self._singly([*messages, ":SYST:ERR?"]))
        answers, code, text = replies.answers_and_error(reply)
        if code:
            raise self._refusal(messages, code, text)
        if len(answers) != sum(map(is_query, messages)):
            raise replies.garbled(reply)
        return answers

    def _singly(self, messages: Sequence[str]) -> list[str]:
        answers = []
        for message in messages:
            if is_query(message):
                answers.append(self._query(message))
            else:
                self._write(message)
        return answers

    def _conclude(self, messages: Sequence[str]) -> None:
        """Wait until `messages`, sent already, are done; and raise if they were refused."""
        for query in self._dialect.error_queries:
            code, text = replies.error(self._query(query))
            if code:
                raise self._refusal(messages, code, text)
        if not self._dialect.error_queries:
            self._check_identity()

    def _refusal(self, messages: Sequence[str], code: int, text: str) -> BenchError:
        self._settings.clear()
        error = OutOfRange if code == _DATA_OUT_OF_RANGE else BenchError
        reason = f', "{text}"' if text else ""
        return error(f"{self.name} refused {_quote(messages)} with error {code}{reason}.")

    def _check_mark(self, reply: str, expected: int) -> None:
        mark = replies.integer(reply)
        if mark == 0:
            self._mark = 0
            raise Fault("the instrument has restarted")
        if mark != expected:
            raise Fault("the reply belongs to an earlier command")

    def _connect(self) -> None:
        self._port.open()
        if self._port.serial:
            self._port.write(self._dialect.serial_clear)
        self._port.allow(self._greeting_s)
        began = time.monotonic()  # timeouts are in wall time
        self._identify()
        self._greeting_s = min(self._dialect.greeting_s, 2 * (time.monotonic() - began))
        self._port.allow()
        if (language := self._dialect.language) and not self._opened:
            found = _twice(lambda: self._query(language.query))
            if not re.fullmatch(language.reply, found):
                raise BenchError(f"{self.name} is set to take {found} commands; {language.advice}.")
        if self._still_set_up():
            return
        self._set_up(reset=True)
        if self._opened:
            self.log("!", "the instrument had restarted, and has been set up again")
            raise Restarted("was found to have restarted, losing its settings and its data,")

    def _still_set_up(self) -> bool:
        """Asked on each new connection. If so, the error queue is left empty."""
        if self._faults:  # a command that it does not know can cost the rest of the line
            _, code, text = replies.answers_and_error(self._query(":SYST:ERR?"))
            if code:
                self._note(f'its error queue held {code}, "{text}"')
        if self._mark:
            self._mark = replies.integer(self._query("*ESE?"))
        if self._mark and replies.integer(self._query("*ESR?")) & _POWER_ON:
            self._mark = 0
        if self._mark and self._disturbed:  # the user's own settings are still wanted
            self._write("*CLS")
        elif self._mark:
            self._exchange(["*CLS"])
        return bool(self._mark)

    def _check_identity(self) -> None:
        if self._dialect.identity_query and (found := self._ask_identity()) != self.identity:
            raise Fault(f"it now answers as '{found}'")

    def _identify(self) -> None:
        if self.identity or not self._dialect.identity_query:
            self._check_identity()
            return
        found = _twice(self._ask_identity)
        pattern = re.escape(self._stated_identity) or self._dialect.identity
        if not re.match(pattern, found, re.IGNORECASE):
            raise BenchError(
                f"{self.name} answers as '{found}'; check the model and the address, or, if it has "
                "this model's commands and accuracy, add "
                f'identity = "{",".join(found.split(",")[:2])}" to its table in the bench file.'
            )
        self.identity = found

    def _ask_identity(self) -> str:
        reply = self._query(self._dialect.identity_query)
        # Opening a serial port again does not stop replies that were already on their way.
        for _ in range(_MOST_STALE_LINES if self._port.serial and self._dialect.identity else 0):
            if _IDENTITY.fullmatch(reply):
                break
            reply = self._read()
        return reply

    def _set_up(self, *, reset: bool) -> None:
        self._settings.clear()
        self._disturbed = False
        try:
            self._mark = next(self._marks)
            remote = self._dialect.serial_setup if self._port.serial else ()
            for command in (*remote, "*CLS", f"*ESE {self._mark}"):
                self._write(command)
            if reset:
                self._exchange(["*RST"], RESET_TIME_S)
            self._exchange(self._dialect.setup, RESET_TIME_S)
        except BaseException:
            self._mark = 0
            raise

    def _disconnect(self) -> None:
        self._port.close()

    def _query(self, line: str) -> str:
        self._write(line)
        reply = self._read()
        if line != "*OPC?":  # its wait says nothing of the link
            self.latency.note(self._replied - self._sent)
        return reply

    def _write(self, line: str) -> None:
        self.log(">", line)
        self._sent = self.clock.now() + (len(line) + 1) * self._port.byte_time
        self._port.write_line(line.encode("ascii"))

    def _read(self) -> str:
        data = self._port.read_line()
        self._replied = self.clock.now() - len(data) * self._port.byte_time
        self.log("<", replies.summary(data.rstrip(b"\r\n")))
        return replies.line(data)


def _twice(read: Callable[[], T]) -> T:
    if (first := read()) != read():
        raise Fault("two readings of the same data differ")
    return first


def _header(message: str) -> str:
    return message.partition(" ")[0]


def is_query(message: str) -> bool:
    return _header(message).endswith("?")


def _quote(messages: Sequence[str]) -> str:
    return ";".join(messages) or "a check of its settings"
