"""What the two kinds of wiring without relays have in common."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from benchlab.bench.wiring.base import Wiring
from benchlab.boards.parts.fixture import SOURCE_PROBE, Hookup
from benchlab.errors import Lacking

if TYPE_CHECKING:
    from benchlab.bench.instruments import Instruments
    from benchlab.bench.switches.kinds import Switches
    from benchlab.boards.parts.cables import Cables


class Cabled(Wiring):
    """An attenuator, or a common mode, is believed only once it has been seen to be there."""

    def __init__(self, bench: Instruments, switches: Switches, cables: Cables) -> None:
        super().__init__(bench, switches, cables.dividers)
        self.cabling: Hookup | None = None  # as it should be; `None` until that is known
        self.trusted = False

    @property
    def present(self) -> Hookup:
        cabling = self.cabling or Hookup()
        return cabling if self.trusted else replace(cabling, drive="plus", ratio=1.0)

    @cached_property
    def _bias(self) -> float:
        """The level at which the board's input rests."""
        board = self.bench.board
        return float(getattr(board.shape(board.settings[0]), "bias", 0.0))

    def _ground_the_input(self) -> None:
        """Through the attenuator's lower resistor; or with none, through the generator."""
        generator = self.bench.generator
        if self.cabling and self.cabling.ratio < 1:
            if generator.level is not None or generator.peak:
                generator.off()
        elif generator.level != self._bias:
            generator.dc(self._bias)

    @contextmanager
    def _interrupting(self) -> Iterator[None]:
        """Afterwards the switches are as they were, and so is a steady level from the generator."""
        bench = self.bench
        level, setting = bench.generator.level, self.switches.setting
        try:
            yield
        finally:
            bench.generator.off()
        bench.generator.dc(self._bias if not level or abs(level) > self.largest_level() else level)
        if setting is not None:
            self.switches.select(setting)


def check_loose(hookup: Hookup) -> None:
    """Refuse what loose cables cannot give."""
    if hookup.drive == "network":  # its 100 pF would be swamped by a cable's
        raise Lacking("a fixture with the common-mode network")
    if hookup.third_electrode or hookup.drive in ("auxiliary", "current"):
        raise Lacking("a fixture with a third lead")
    if hookup.probe == SOURCE_PROBE:
        raise Lacking("a fixture with a source_probe")
