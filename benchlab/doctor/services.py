"""What the board needs besides a signal: its rails, and its switches."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from benchlab.doctor.finding import Finding
from benchlab.errors import BenchError, Lacking
from benchlab.quantities.units import format_quantity

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench


def rails(bench: Bench) -> Iterator[Finding]:
    if not bench.power.rails:
        if bench.board.parts.rail:
            yield Finding(
                "rails", "skipped", "The bench has no [supply], so power the board yourself."
            )
        elif "supply" in bench.file.entries:
            yield Finding(
                "rails", "skipped", "The board file has no [[rail]], so none is turned on."
            )
        return
    try:
        bench.power.up()
        for rail in bench.power.rails:
            found = bench.power.supply.read(rail.channel)
            volts, amps = format_quantity(found.volts, "V", 3), format_quantity(found.amps, "A", 2)
            yield Finding("rails", "ok", f"{rail.name} draws {amps} at {volts}.")
    except BenchError as error:
        yield Finding("rails", "fault", str(error))


def switches(bench: Bench) -> Iterator[Finding]:
    """A controller has checks of its own, and a person needs none."""
    settings, table = bench.board.settings, bench.file.switches
    if (
        len(settings) == 1
        or bench.switches.by_hand
        or not (table or "controller" not in bench.file.entries)
    ):
        return
    try:
        for setting in settings:
            bench.select(setting)
    except (BenchError, Lacking) as error:
        yield Finding("switches", "fault", str(error))
    else:
        how = "answered for" if table and any(table.reply) else "was told"
        yield Finding("switches", "ok", f"Their driver {how} all {len(settings)} settings.")
