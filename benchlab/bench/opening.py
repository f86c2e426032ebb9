"""Opens a bench, and sees that it is safe again on every way out."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast, get_args

from benchlab.bench.bench import Bench, Method
from benchlab.bench.file import OPERATOR, SWITCHES, BenchFile, load_bench
from benchlab.bench.guardian import Guardian
from benchlab.bench.locks import run_locks
from benchlab.bench.operator import Operator
from benchlab.bench.rack import Rack
from benchlab.bench.switches.kinds import switches_for
from benchlab.bench.transcript import transcribing
from benchlab.boards.board import Board
from benchlab.boards.file import load_board
from benchlab.clock import Clock, RealClock, VirtualClock
from benchlab.drivers.registry import Context, Entry, connect
from benchlab.errors import BenchError, InputError, Lacking
from benchlab.signals import stopping_like_ctrl_c

if TYPE_CHECKING:
    from benchlab.drivers.roles import Instrument
    from benchlab.sim.unit import Unit


def open_bench(
    bench: str | Path = "sim",
    board: Board | str | Path = "pga-inverter",
    *,
    sim_unit: Unit | str | Path | None = None,
    method: str = "fast",
    transcript: str | Path | None = None,
    ask: Callable[[str], str] = input,
) -> Bench:
    """Take the bench named `bench`, with `board` on it.

    Use it in a `with` block, or call its `close` when done. `sim_unit` says what is really on a
    simulated board, `transcript` is a file to append the wire's traffic to, and `ask` puts a
    question to the operator.
    """
    file = load_bench(bench)
    board = board if isinstance(board, Board) else load_board(board)
    log_path, tell = Path(transcript) if transcript else None, None if ask is input else ask
    return open_file(file, board, sim_unit, method, log_path, ask, tell)


def open_file(
    file: BenchFile,
    board: Board,
    sim_unit: Unit | str | Path | None,
    method: str,
    log_path: Path | None,
    ask: Callable[[str], str],
    tell: Callable[[str], object] | None,
) -> Bench:
    """A simulated operator is not asked. What is wanted of it goes to `tell` instead."""
    if method not in get_args(Method):
        raise InputError(f"The method is {' or '.join(get_args(Method))}, not {method!r}.")
    clock: Clock = VirtualClock() if file.in_process else RealClock()
    with ExitStack() as stack:
        site: _Simulated | _Wired
        if file.in_process:
            site = _Simulated(file, board, sim_unit, clock)
        elif sim_unit is not None:
            raise InputError(f'A simulated unit needs a "sim" bench, and {file.path} is not one.')
        else:
            site = _Wired(file, log_path)
            stack.enter_context(run_locks(file.resources))
        stack.enter_context(stopping_like_ctrl_c())
        log = stack.enter_context(transcribing(log_path, clock))
        clock = site.host_clock if isinstance(site, _Simulated) else clock
        context = Context(clock, log, ask)
        stack.callback(site.close)

        def connect_named(name: str) -> Instrument:
            if name not in file.entries:
                sentence = f"This needs a {name}, and {file.path} has no [{name}] table."
                raise Lacking(f"a [{name}] in the bench file", sentence)
            return connect(name, site.entry(name), context)

        rack = Rack(file.entries, connect_named)
        stack.callback(rack.close)
        operator = Operator(ask, log)
        if file.in_process or file.settings.simulated_operator:
            operator = Operator(tell or (lambda words: None), log, partial(site.resource, OPERATOR))
        stack.callback(operator.close)
        closing = ExitStack()
        opened = Bench(file, board, rack, operator, clock, cast(Method, method), closing)
        opened.switches = switches_for(opened, context, partial(site.resource, SWITCHES))
        stack.callback(opened.switches.close)
        opened.seed = site.seed if isinstance(site, _Simulated) else None
        stack.enter_context(_safe_at_exit(opened, site.on_safe))
        closing.push(stack.pop_all())
        return opened


class _Wired:
    """Instruments outside this process. A guardian stands by before the first is touched."""

    def __init__(self, file: BenchFile, transcript: Path | None) -> None:
        self._file, self._transcript = file, transcript
        self._guardian: Guardian | None = None

    def entry(self, name: str) -> Entry:
        self._guardian = self._guardian or Guardian(self._file.addressed, self._transcript)
        return self._file.entries[name]

    def resource(self, name: str) -> str:
        return self._file.resources.get(name, self._file.settings.simulated_operator)

    def on_safe(self) -> None:
        if self._guardian:
            self._guardian.dismiss()

    def close(self) -> None:
        if self._guardian:
            self._guardian.close()


class _Simulated:
    """Emulators on loopback, started when the first is wanted."""

    def __init__(
        self, file: BenchFile, board: Board, unit: Unit | str | Path | None, clock: Clock
    ) -> None:
        from benchlab.sim.instruments.computer import BusyClock
        from benchlab.sim.unit import Unit, load_unit

        self._file, self._board, self._clock = file, board, clock
        self._unit = unit if isinstance(unit, Unit) else load_unit(Path(unit) if unit else None)
        self.seed = self._unit.seed
        hold_ups = [fault for fault in self._unit.link if fault.role == "computer"]
        self._link_faults = [fault for fault in self._unit.link if fault not in hold_ups]
        self.host_clock: Clock = BusyClock(clock, hold_ups) if hold_ups else clock
        self._serving = ExitStack()
        self._resources: Mapping[str, str] = {}
        self.close = self._serving.close

    def entry(self, name: str) -> Entry:
        return self._file.entries[name].model_copy(update={"resource": self.resource(name)})

    def resource(self, name: str) -> str:
        if not self._resources:
            from benchlab.bench.simulation import serving, world_for

            world = world_for(self._file, self._board, self._unit, self._clock)
            served = serving(self._file, self._board, world, self._link_faults)
            self._resources = self._serving.enter_context(served).resources
        return self._resources.get(name, "")

    def on_safe(self) -> None:
        """Nothing outlives this process, so nothing stood guard."""


@contextmanager
def _safe_at_exit(bench: Bench, on_safe: Callable[[], None]) -> Iterator[None]:
    try:
        yield
    except BaseException:
        try:
            bench.safe()
            on_safe()
        except BenchError as also:  # must neither hide the first error nor go unseen
            print(f"benchlab: {also}", file=sys.stderr)
        raise
    bench.safe()
    on_safe()
