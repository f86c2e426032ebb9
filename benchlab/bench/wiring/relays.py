"""A fixture: the controller's relays make each connection."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

from benchlab.bench import guards
from benchlab.bench.wiring.base import Wiring, best_ratio
from benchlab.boards.parts.fixture import Hookup
from benchlab.errors import InputError, Lacking

if TYPE_CHECKING:
    from benchlab.bench.instruments import Instruments
    from benchlab.bench.switches.kinds import Switches


class Relays(Wiring):
    """`fitted` are the relays of the fixture's file that were built; `None` means all of them."""

    has_relays = True

    def __init__(
        self, bench: Instruments, switches: Switches, fitted: Collection[int] | None
    ) -> None:
        self._fixture = fixture = bench.board.fixture
        self._missing = 0 if fitted is None else ~sum(1 << relay for relay in set(fitted))
        self._ratios = [r for r, relay in fixture.ratios.items() if not self._missing >> relay & 1]
        super().__init__(
            bench, switches, (one for one in fixture.dividers if one.ratio in self._ratios)
        )
        self._hookup = Hookup()  # connecting to the controller opens every relay

    @property
    def present(self) -> Hookup:
        return self._hookup

    def reaches(self, probe: int) -> bool:
        try:
            return not self._fixture.relays(Hookup(probe=probe)) & self._missing
        except InputError:
            return False

    def reset(self) -> None:
        self._hookup = Hookup()

    def connect(self, hookup: Hookup) -> None:
        if hookup == self._hookup:
            return
        bench = self.bench
        if missing := self._fixture.relays(hookup) & self._missing:
            relays = [str(relay) for relay in range(missing.bit_length()) if missing >> relay & 1]
            raise Lacking(f"relay{'s' * (len(relays) > 1)} {' and '.join(relays)} in the fixture")
        bench.note_action()
        # A generator that is not connected yet may have been left on; connecting turns it off.
        unused = hookup.drive == "none" and "generator" not in bench.identities
        peak = 0.0 if unused else bench.generator.peak
        guards.check_input(bench.board, hookup, peak)
        with bench.controller() as controller:
            for word in guards.relay_steps(bench.board, self._hookup, hookup, peak):
                controller.set_relays(word)
            self._hookup = hookup

    def check_level(self, peak: float) -> None:
        self.bench.identify("controller")  # until it is connected, `present` is only a belief
        super().check_level(peak)

    def _choose(self, peak: float, *, exact: bool, plain: bool) -> float:
        if not self._ratios:
            raise Lacking(f"relay {self._fixture.direct} in the fixture")
        ratios = [ratio for ratio in self._ratios if ratio <= self.most_ratio] or self._ratios
        return best_ratio(ratios, peak, plain=plain)
