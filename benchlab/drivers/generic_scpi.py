"""Any instrument that takes lines of text, and has no driver of its own."""

from benchlab.drivers.links.scpi import Dialect
from benchlab.drivers.registry import Context, Entry
from benchlab.drivers.scpi_instrument import ScpiInstrument


class GenericScpi(ScpiInstrument):
    """It is never reset, and is asked nothing but what its table in the bench file states."""

    role = "scpi"

    def __init__(self, entry: Entry, context: Context) -> None:
        self.dialect = Dialect(
            identity="",
            setup=(),
            handshake=False,
            marks=False,
            identity_query=entry.identity_query,
            error_queries=(entry.error_query,) if entry.error_query else (),
            reset=(),
        )
        super().__init__(entry, context)
        self.identity = self.identity or entry.identity or f"an instrument at {entry.resource}"
