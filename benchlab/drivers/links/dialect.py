"""How a model's SCPI differs from the standard's."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Expected:
    """A query, and a pattern for the whole of its reply."""

    query: str
    reply: str
    advice: str = ""  # for the user, if the reply is another


@dataclass(frozen=True)
class Dialect:
    identity: str  # a pattern for the start of the reply to *IDN?, in either case
    setup: tuple[str, ...]  # sent after *RST, and again after a raw command
    joins: bool = True  # takes several commands and queries on a line
    framing: str = "8N1"
    serial_setup: tuple[str, ...] = ()
    serial_clear: bytes = b""  # stands for a device clear on RS-232
    greeting_s: float = 0.0  # for which it may be silent after each new connection
    language: Expected | None = None  # checked before anything is set
    handshake: bool = True  # DTR and DSR, on RS-232

    # Without `marks` it is sent no *ESE, one message goes on a line, and the rest here apply.
    marks: bool = True
    identity_query: str = "*IDN?"  # empty if it has none
    error_queries: tuple[str, ...] = (":SYST:ERR?",)  # each answers 0, or a code and perhaps a text
    reset: tuple[str, ...] = ("*RST", "*CLS")
    witness: Expected | None = None  # a setting that `setup` makes, and that a restart loses
