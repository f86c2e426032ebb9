"""The ways in which a board's switches are set."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from benchlab.bench.switches.commands import Commands, named_words
from benchlab.bench.switches.table import SERIAL, SwitchesTable, switches_class
from benchlab.errors import BenchError, Lacking
from benchlab.files.classes import users_code
from benchlab.quantities import formatting

if TYPE_CHECKING:
    from benchlab.bench.instruments import Instruments
    from benchlab.drivers.registry import Context
    from benchlab.drivers.serial_switches import SerialSwitches
    from benchlab.values import Setting


class Switches:
    """Of a bench that has nothing to set them with."""

    by_hand: ClassVar[bool] = False

    def __init__(self, bench: Instruments, settle: float = 0.0) -> None:
        self._bench, self._board = bench, bench.board
        self._settle_s = max(settle, bench.board.switch_time)
        self._named = named_words(bench.board)
        self._word: int | None = None  # not known until it has been set
        self.setting: Setting | None = None

    def select(self, setting: Setting) -> None:
        wanted = self._board.lines(setting)
        if wanted != self._word and (wanted or len(self._named) > 1):
            self._bench.note_action()
            present, self._word = self._word, None
            self._change(present, wanted, self._named.get(wanted, setting))
            self._word = wanted
        self.setting = setting

    def forget(self) -> None:
        self._word = None

    def close(self) -> None:
        """Let go of whatever sets them."""

    def _change(self, present: int | None, wanted: int, setting: Setting) -> None:
        raise Lacking("a [switches] table in the bench file, to set the board's switches")


class ByController(Switches):
    """benchlab's own controller, which knows its lines better than this does after a restart."""

    def select(self, setting: Setting) -> None:
        bench, wanted = self._bench, self._board.lines(setting)
        with bench.controller() as controller:
            if wanted != controller.lines:
                bench.note_action()
                for word in self._board.route(controller.lines, wanted):
                    controller.set_lines(word)
                    bench.clock.sleep(self._settle_s)
        self.setting = setting


class ByHand(Switches):
    by_hand = True

    def _change(self, present: int | None, wanted: int, setting: Setting) -> None:
        was = dict(self._named.get(present, {})) if present is not None else {}
        positions = {key: False for key in was if key not in setting and was[key] is True}
        words = f"Set the board's switches to {formatting.conditions({**setting, **positions})}."
        self._bench.operator.do(words, lines=wanted, by_hand=True)


class BySerial(Switches):
    def __init__(
        self,
        bench: Instruments,
        table: SwitchesTable,
        context: Context,
        resource: Callable[[], str],
    ) -> None:
        super().__init__(bench, table.settle)
        self._table, self._context, self._resource = table, context, resource
        self._commands = Commands(table, bench.board)
        self._port: SerialSwitches | None = None

    def close(self) -> None:
        if self._port:
            self._port.close()
            self._port = None

    def _change(self, present: int | None, wanted: int, setting: Setting) -> None:
        from benchlab.drivers.serial_switches import SerialSwitches

        table, routed = self._table, present is not None and self._commands.by_lines
        words = self._board.route(present or 0, wanted) if routed else [wanted]
        exchanges = [self._commands.exchange(word, setting) for word in words]
        self._port = self._port or SerialSwitches(
            self._resource(),
            table.baud_rate,
            table.framing,
            table.line_end,
            table.timeout,
            self._context,
        )
        try:
            for exchange in exchanges:
                self._port.send(exchange)
                self._bench.clock.sleep(self._settle_s)
        except BaseException:
            self.close()
            raise


class ByClass(Switches):
    """It is made with the table and the context, and has `select(setting, lines)`."""

    def __init__(self, bench: Instruments, table: SwitchesTable, context: Context) -> None:
        super().__init__(bench, table.settle)
        self._table, self._context = table, context

    @cached_property
    def _driver(self) -> Any:
        with users_code(self._table.model):
            return switches_class(self._table.model)(self._table, self._context)

    def close(self) -> None:
        if "_driver" in vars(self) and hasattr(self._driver, "close"):
            self._driver.close()

    def _change(self, present: int | None, wanted: int, setting: Setting) -> None:
        driver = self._driver
        self._context.transcript(f"switches > {formatting.conditions(setting)}")
        with users_code(self._table.model, BenchError):
            driver.select(setting, wanted)
        self._bench.operator.simulate(lines=wanted)
        self._bench.clock.sleep(self._settle_s)


def switches_for(bench: Instruments, context: Context, resource: Callable[[], str]) -> Switches:
    file, table = bench.file, bench.file.switches
    if table and len(named_words(bench.board)) == 1:  # this board has none
        return Switches(bench)
    if file.switches_by_hand:
        return ByHand(bench)
    if table is None:
        return ByController(bench) if "controller" in file.entries else Switches(bench)
    if table.model == SERIAL:
        return BySerial(bench, table, context, resource)
    return ByClass(bench, table, context)
