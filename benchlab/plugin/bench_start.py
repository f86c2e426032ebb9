"""What a run does with its bench before the first test that uses it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from benchlab.records.basis import Basis
from benchlab.values import Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench


def supply_currents(bench: Bench) -> Iterator[tuple[Reading, Basis]]:
    """Of each rail that the bench powers, as far as the first short."""
    for rail in bench.power.rails:
        from benchlab.measure import supply_current

        reading = supply_current(bench, bench.board, Setting(rail=rail.name))
        case = Setting(**reading.conditions)
        yield reading, Basis(case, bench.board.limit("supply_current", case))
        if bench.power.shorted:
            return


def connect_plainly(bench: Bench) -> None:
    """With no circuit, no method sets a fixture's relays: join the generator and probe 1."""
    from benchlab.boards.no_circuit import NoCircuit
    from benchlab.boards.parts.fixture import Hookup

    whole_fixture = bench.wiring.has_relays and bench.file.relays is None
    idle = bench.hookup == Hookup() and not bench.power.shorted
    if (
        whole_fixture
        and idle
        and "generator" in bench.file.entries
        and isinstance(bench.board, NoCircuit)
    ):
        bench.connect(Hookup(drive="plus", probe=1))
