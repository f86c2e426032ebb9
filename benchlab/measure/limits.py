"""The limit that a reading will be held to, from which a method decides how hard to try."""

from __future__ import annotations

from typing import TYPE_CHECKING

from benchlab.measure.state import state_of
from benchlab.values import Limit, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board


def limit_of(bench: Bench, board: Board, name: str, case: Setting) -> Limit:
    """At the board's present temperature if it has one there; an open limit if it has none."""
    soak = state_of(bench).board.soak
    cases = [case | {"temperature": soak.temperature}, case] if soak else [case]
    if volts := bench.power.volts:
        cases = [*(one | {"supply_voltage": volts} for one in cases), *cases]
    return next((board.limit(name, one) for one in cases if board.has_limit(name, one)), Limit())
