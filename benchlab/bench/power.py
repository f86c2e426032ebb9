"""Brings the board's rails up from a bench supply, and keeps them inside what it may have."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

from benchlab.bench.guards import has_commands
from benchlab.drivers.roles import Output
from benchlab.errors import Lacking, OutOfRange, Shorted
from benchlab.quantities.units import format_quantity

if TYPE_CHECKING:
    from benchlab.bench.instruments import Instruments
    from benchlab.bench.rack import Rack
    from benchlab.boards.parts.rails import Rail
    from benchlab.drivers.roles import Scpi, Supplied, Supply

_INRUSH_S = (0.1, 0.2, 0.4)  # between looks: 470 µF takes 0.35 s to reach 15 V on 20 mA
_LOOK_EVERY_S = 5.0  # a look takes about a tenth of a second
_ROUNDING = 1 + 1e-9


class Power:
    """Does nothing unless the board states rails and the bench has a supply."""

    def __init__(self, bench: Instruments, rack: Rack) -> None:
        self._bench, self._rack, self._parts = bench, rack, bench.board.parts
        self.rails: tuple[Rail, ...] = self._parts.rail if "supply" in bench.file.entries else ()
        self.volts: float | None = None  # the size of the first rail, which the others track
        self.since = self._confirmed = 0.0  # on the bench's clock
        self.shorted: Shorted | None = None
        self.held = False  # a plan has set the supply itself, so it is left alone

    @property
    def nominal(self) -> float:
        return abs(self.rails[0].volts)

    def forget(self) -> None:
        """The supply is being turned off."""
        self.volts, self.held = None, False

    def ensure(self) -> None:
        if self.rails and self.volts is None and not self.held:
            self.up()

    def up(self, volts: float | None = None) -> None:
        """Raises `Shorted`, now and ever after, if a rail stays in its current limit."""
        if not self.rails:
            raise Lacking(
                "a [supply] in the bench file"
                if self._parts.rail
                else "a [[rail]] in the board file"
            )
        if self.shorted:
            raise self.shorted
        if (volts := volts or self.nominal) == self.volts:
            return
        bench, scale = self._bench, volts / self.nominal
        outputs = {r.channel: Output(abs(r.volts) * scale, r.current_limit) for r in self.rails}
        self.check(outputs)
        self.volts, self.held = None, False
        bench.note_action()
        if "generator" in bench.file.entries:
            bench.generator.off()
        self.supply.on(outputs)
        for wait in _INRUSH_S:
            bench.clock.sleep(wait)
            found = {rail: self.supply.read(rail.channel) for rail in self.rails}
            if not (limited := [rail for rail in found if found[rail].limiting]):
                self.volts, self.since = volts, bench.clock.now()
                return
        self.trip(limited[0], found[limited[0]])

    def trip(self, rail: Rail, found: Supplied) -> None:
        limit, volts = (
            format_quantity(rail.current_limit, "A"),
            format_quantity(found.volts, "V", 2),
        )
        self.volts, self.shorted = None, Shorted(rail.name, f"{limit} takes it only to {volts}")
        self._bench.safe()
        raise self.shorted

    def confirm(self, *, in_passing: bool = False) -> None:
        """Raise unless the rails have held. `in_passing`, they are looked at only now and then."""
        now = self._bench.clock.now()
        if self.volts is None or (in_passing and now < self._confirmed + _LOOK_EVERY_S):
            return
        self._confirmed = now
        for rail in self.rails:
            if (found := self.supply.read(rail.channel)).limiting:
                self.trip(rail, found)
        self.supply.confirm()

    def check(self, outputs: Mapping[int, Output]) -> None:
        for rail in (rail for rail in self.rails if rail.channel in outputs):
            output, (low, high) = outputs[rail.channel], self._parts.supply_voltages
            most = abs(rail.volts) * high / self.nominal
            if (
                not abs(rail.volts) * low / self.nominal / _ROUNDING
                <= output.volts
                <= most * _ROUNDING
            ):
                raise OutOfRange(
                    f"Refused to put {output.volts:g} V on the rail {rail.name} of "
                    f"{self._parts.name}, whose supply_range is {low:g} to {high:g} V."
                )
            if not output.current_limit <= rail.current_limit * _ROUNDING:
                raise OutOfRange(
                    f"Refused a limit of {output.current_limit:g} A on the rail {rail.name}, whose "
                    f"current_limit is {rail.current_limit:g} A."
                )

    @property
    def supply(self) -> Supply:
        return cast("Supply", self._rack.get("supply"))


class GuardedSupply:
    """The supply as a plan has it."""

    def __init__(self, bench: Instruments, power: Power) -> None:
        self._bench, self._power = bench, power
        self.identity = power.supply.identity

    def __getattr__(self, name: str) -> Any:
        return getattr(self._power.supply, name)

    def set(self, channel: int, volts: float, current_limit: float) -> None:
        """Turn one output on, with its limit set first."""
        self.on({channel: Output(volts, current_limit)})

    def on(self, outputs: Mapping[int, Output]) -> None:
        self._power.check(outputs)
        self._take_over()
        self._power.supply.on(outputs)

    def off(self) -> None:
        self._take_over()
        self._power.supply.off()

    def query(self, text: str) -> str:
        if has_commands(text):
            self._take_over()
        return cast("Scpi", self._power.supply).query(text)

    def write(self, text: str) -> None:
        self._take_over()
        cast("Scpi", self._power.supply).write(text)

    def _take_over(self) -> None:
        self._bench.note_action()
        self._power.volts, self._power.held = None, True
