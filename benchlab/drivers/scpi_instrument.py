"""What every SCPI driver begins with."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import ClassVar, TypeVar

from benchlab.drivers.links.link import Restarted
from benchlab.drivers.links.scpi import Dialect, ScpiLink, is_query
from benchlab.drivers.links.unmarked import UnmarkedLink
from benchlab.drivers.registry import Context, Entry
from benchlab.errors import InputError
from benchlab.files.config import Table
from benchlab.files.datasheet import load_datasheet

S = TypeVar("S", bound=Table)


class ScpiInstrument:
    role: ClassVar[str]
    dialect: Dialect
    queries_configure: ClassVar[bool] = False  # as a meter's MEAS? does
    # For models of the family with poorer figures: a pattern in the identity, and the file's name.
    other_datasheets: ClassVar[Mapping[str, str]] = {}

    def __init__(self, entry: Entry, context: Context) -> None:
        self._clock = context.clock
        link = ScpiLink if self.dialect.marks else UnmarkedLink
        self._link = link(self.role, self.dialect, entry, context)
        self.identity = self._link.identity

    def close(self) -> None:
        self._link.close()

    def write(self, text: str) -> None:
        """Send a line of the instrument's own commands, once, and raise if it reports an error."""
        line = self._line(text)
        if any(map(is_query, _units(line))):
            raise InputError(f"{line!r} asks for a reply, so send it with query and not write.")
        self._forget()
        self._link.raw(line, answered=False)

    def query(self, text: str) -> str:
        """`write`, for a line that has a reply of one line of text."""
        line = self._line(text)
        if self.queries_configure or not all(map(is_query, _units(line))):
            self._forget()
        try:
            return self._link.raw(line, answered=True)
        except Restarted:
            self._forget()
            raise

    def _line(self, text: str) -> str:
        line = text.strip() if isinstance(text, str) else ""
        if not (line and line.isascii() and line.isprintable()):
            raise InputError(f"{self._link.name} takes one line of ASCII text, not {text!r}.")
        return line

    def _forget(self) -> None:
        """Take nothing about the instrument's state for granted."""
        self._link.forget()

    @contextmanager
    def _opening(self) -> Iterator[None]:
        """For the rest of `__init__`, after whose failure nobody else could close the link."""
        try:
            yield
        except BaseException:
            self.close()
            raise

    def _load_datasheet(self, entry: Entry, schema: type[S]) -> S:
        others = self.other_datasheets.items()
        names = (name for pattern, name in others if re.search(pattern, self.identity))
        return load_datasheet(next(names, entry.model), schema)

    def _set(self, *settings: str, work: float = 0.0) -> bool:
        """Send those of `settings` that differ from the instrument's; say whether any did."""
        if changes := self._link.changes(*settings):
            self._link.send(*changes, work=work)
        return bool(changes)


def _units(line: str) -> list[str]:
    """Its commands and queries, without their quoted text."""
    bare = re.sub("\"[^\"]*\"|'[^']*'", "", line)
    return [unit.strip() for unit in bare.split(";") if unit.strip()]
