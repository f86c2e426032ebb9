"""An open bench: what plans and measurements hold."""

from __future__ import annotations

from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

from benchlab.bench.instruments import Instruments
from benchlab.bench.power import GuardedSupply, Power
from benchlab.boards.parts.fixture import Hookup
from benchlab.errors import InputError

if TYPE_CHECKING:
    from benchlab.bench.file import BenchFile
    from benchlab.bench.operator import Operator
    from benchlab.bench.rack import Rack
    from benchlab.bench.switches.kinds import Switches
    from benchlab.bench.wiring.base import Wiring
    from benchlab.boards.board import Board
    from benchlab.clock import Clock
    from benchlab.values import Setting

Method = Literal["fast", "textbook"]


class Bench(Instruments):
    """The instruments, with `board` among them. Each is connected when first used.

    Leaving a `with` block, or `close`, makes the bench safe and lets another run have it.
    """

    switches: Switches
    seed: int | None  # of a bench that is simulated in this process

    def __init__(
        self,
        file: BenchFile,
        board: Board,
        rack: Rack,
        operator: Operator,
        clock: Clock,
        method: Method,
        closing: ExitStack,
    ) -> None:
        super().__init__(file, board, rack, operator, clock)
        self.method, self.text, self.overdue = method, file.text, file.overdue
        self.power = Power(self, rack)
        self._closing, self._asked = closing, Hookup()

    @cached_property
    def wiring(self) -> Wiring:
        from benchlab.bench.wiring.direct import Direct
        from benchlab.bench.wiring.manual import Manual
        from benchlab.bench.wiring.relays import Relays

        if (cables := self.file.cables) is None:
            return Relays(self, self.switches, self.file.relays)
        return (Manual if cables.by_hand else Direct)(self, self.switches, cables)

    @property
    def simulated(self) -> bool:
        serials = (part for text in self.identities.values() for part in text.split(",")[2:3])
        declared = self.file.in_process or self.file.served
        return declared or any(serial.strip().startswith("SIM") for serial in serials)

    @property
    def hookup(self) -> Hookup:
        """The last that was asked for, unless the relays have opened since."""
        return self._asked

    @cached_property
    def supply(self) -> GuardedSupply:
        return GuardedSupply(self, self.power)

    def __getitem__(self, name: str) -> Any:
        """The instrument whose table in the bench file is called `name`."""
        if (key := str(name).strip().lower()) not in self.file.entries:
            known = ", ".join(self.file.entries)
            raise InputError(f"{self.file.path} has no instrument named {name!r}; it has {known}.")
        if key in ("generator", "dmm", "scope", "supply", "chamber"):
            return getattr(self, key)
        self._power_up()
        return self._rack.get(key)

    def select(self, setting: Setting) -> None:
        """Put the board's switches in `setting`."""
        self._power_up()
        self.switches.select(setting)

    def connect(self, hookup: Hookup) -> None:
        """Have the wiring give `hookup`. Raises `Lacking` if it cannot."""
        self._power_up()
        self.wiring.connect(hookup)
        self._asked = hookup

    def safe(self) -> None:
        self.power.forget()
        if self.power.rails:  # switches that lose their supply may lose their positions
            self.switches.forget()
        super().safe()

    def close(self) -> None:
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: Any) -> None:
        self._closing.__exit__(*raised)

    def _power_up(self) -> None:
        self.power.ensure()

    def _check_level(self, peak: float) -> None:
        self._power_up()
        self.wiring.check_level(peak)

    def _relays_opened(self) -> None:
        self._asked = Hookup()
        self.wiring.reset()

    def _confirm(self) -> None:
        super()._confirm()
        self.power.confirm(in_passing=True)
