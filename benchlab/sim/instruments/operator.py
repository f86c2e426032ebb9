"""The person at a simulated bench, who moves cables and turns switches, and sometimes does not."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from benchlab.boards.parts.fixture import Hookup
from benchlab.clock import RealClock
from benchlab.sim.instruments.device import Device

if TYPE_CHECKING:
    from benchlab.sim.world import World

MOVE_S = 15.0  # assumed: to read a prompt and move a lead. In real time nobody is kept waiting.
TURN_S = 4.0  # likewise, to set the board's switches


class SimulatedOperator(Device):
    model = role = "operator"
    resource = "socket://{host}:{port}"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._asked: dict[str, Any] | None = None
        self._refused: dict[str, Any] = {}
        self._moves = 0

    def power_cycle(self) -> None:
        """A person has no state to lose."""

    def answer(self, request: bytes) -> bytes:
        try:
            deed = json.loads(request)
            if "cables" in deed:
                self._move(deed["cables"])
            else:
                self._take(TURN_S if deed.get("by_hand") else 0.0)
                self.world.set_lines(int(deed["lines"]))
        except (ValueError, TypeError, KeyError, AttributeError):
            return b"what?\n"
        return b"done\n"

    def _move(self, changes: dict[str, Any]) -> None:
        again, self._asked = changes == self._asked, changes
        self._moves += not again
        self._take(MOVE_S)
        if f"move-{self._moves}-refused" in self.world.faults:
            self._refused = changes
        if again or f"move-{self._moves}-forgotten" not in self.world.faults:
            made = {
                key: to for key, to in changes.items() if (key, to) not in self._refused.items()
            }
            self.world.cable(replace(self.world.cabling or Hookup(), **made))

    def _take(self, seconds: float) -> None:
        if not isinstance(self.clock, RealClock):
            self.clock.sleep(seconds)
