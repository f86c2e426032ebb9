"""What every SCPI driver begins with."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import ClassVar, TypeVar

from benchlab.drivers.links.scpi import Dialect, ScpiLink
from benchlab.drivers.registry import Context, Entry
from benchlab.files.config import Table
from benchlab.files.datasheet import load_datasheet

S = TypeVar("S", bound=Table)


class ScpiInstrument:
    role: ClassVar[str]
    dialect: ClassVar[Dialect]
    # For models of the family with poorer figures: a pattern in the identity, and the file's name.
    other_datasheets: ClassVar[Mapping[str, str]] = {}

    def __init__(self, entry: Entry, context: Context) -> None:
        self._clock = context.clock
        self._link = ScpiLink(self.role, self.dialect, entry, context)
        self.identity = self._link.identity

    def close(self) -> None:
        self._link.close()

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
