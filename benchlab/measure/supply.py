"""The current that a rail draws, and the supply's voltage as a condition of any reading."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.errors import InputError
from benchlab.files.spelling import suggest
from benchlab.measure.budget import bounded
from benchlab.measure.reading import measured
from benchlab.quantities.conditions import Applied
from benchlab.values import Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board


def supply_current(bench: Bench, board: Board, case: Setting) -> Reading:
    """What the rail named `case.rail` draws with no signal. A short gives no number, and fails."""
    names = [rail.name for rail in board.parts.rail]
    if names and "rail" in case and case.rail not in names:
        hint = suggest(str(case.rail), names)
        raise InputError(f"The board {board.name} has no rail {case.rail!r}; {hint}")
    reading = measured("supply_current", bench, board, case, _supply_current)
    if shorted := bench.power.shorted:  # the rails come up together, so it may be another
        return replace(reading, conditions=Applied(**case | {"rail": shorted.rail}))
    return replace(reading, longer=None)


def _supply_current(bench: Bench, board: Board, case: Setting, _: int) -> Reading:
    power = bench.power
    if power.volts is None:
        power.up()
    rail = next(rail for rail in power.rails if rail.name == case.rail)
    if (found := power.supply.read(rail.channel)).limiting:
        power.trip(rail, found)
    by_supply = Reading(found.amps, "A", (bounded("supply's read-back", found.amps_error),))
    if rail.meter.lower() not in bench.file.entries:
        return by_supply
    by_meter: Reading = bench[rail.meter].read_current()
    amps = abs(by_meter.value or 0.0)
    if abs(amps - found.amps) > found.amps_error + (by_meter.uncertainty or 0.0):
        note = f"the {rail.meter} reads {amps:.3g} A, and so is not in this rail"
        return replace(by_supply, note=note)
    return replace(by_meter, value=amps)
