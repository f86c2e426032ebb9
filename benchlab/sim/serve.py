"""Starts simulated instruments on loopback."""

from __future__ import annotations

import selectors
import socket
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from benchlab.errors import InputError
from benchlab.sim.instruments.catalogue import emulator_for
from benchlab.sim.instruments.link_faults import LinkFault, Schedule, Strike
from benchlab.sim.instruments.port import Overhead, Port

if TYPE_CHECKING:
    from benchlab.sim.instruments.device import Device
    from benchlab.sim.world import World

_TICK = 0.1  # s of wall time


class Served:
    """A bench that is being served: where it is, how to upset it, and whether it is safe."""

    def __init__(self, ports: Mapping[str, Port], schedule: Schedule) -> None:
        self.resources = {name: port.resource for name, port in ports.items()}
        self._ports, self._schedule = ports, schedule

    def inject(self, name: str, kind: str, **when: Any) -> None:
        """Schedule a link fault, counting from now. The keywords are a `[[link]]` table's keys."""
        self._schedule.add(LinkFault.model_validate({"role": name, "kind": kind, **when}))

    def mend(self) -> None:
        """Forget the faults that have yet to strike."""
        self._schedule.clear()

    def power_cycle(self, name: str) -> None:
        self._ports[name].power_cycle()

    def device_clear(self, name: str) -> None:
        """As GPIB, USB, VXI-11 and HiSLIP can send, and a socket cannot."""
        with (device := self._ports[name].device).lock:
            device.device_clear()

    @property
    def struck(self) -> list[Strike]:
        """The faults that have happened, in order."""
        return list(self._schedule.struck)

    @property
    def requests(self) -> dict[str, int]:
        """How many each has had, not counting the controller's heartbeat."""
        return {name: port.requests for name, port in self._ports.items()}

    @property
    def hazards(self) -> dict[str, str]:
        """By name, whatever keeps the bench from being safe; empty if nothing does."""
        found = {name: port.device.hazard() for name, port in self._ports.items()}
        return {name: hazard for name, hazard in found.items() if hazard}


@contextmanager
def serve(
    world: World,
    models: Mapping[str, str],
    link_faults: Iterable[LinkFault | Mapping[str, Any]] = (),
    others: Mapping[str, Device] | None = None,
) -> Iterator[Served]:
    """Serve an emulator of the model for each name, and the `others`, until the block ends."""
    schedule, overhead = Schedule(), Overhead()
    faults = [LinkFault.model_validate(fault) for fault in link_faults]
    devices = {name: emulator_for(name, model, world) for name, model in models.items()}
    devices |= others or {}
    for fault in faults:
        if fault.role == "computer":
            raise InputError("The computer can be held up only in a run with --bench sim.")
        if fault.role not in devices:
            raise InputError(f"A link fault names the {fault.role}, but this bench has none.")
        schedule.add(fault)
    with ExitStack() as stack:
        ports = {}
        for name, device in devices.items():
            ports[name] = Port(name, device, schedule, overhead)
            stack.callback(ports[name].close)
        for fault in faults:
            if mismatch := fault.mismatch(ports[fault.role].device.role):
                raise InputError(f"A link fault names the {fault.role}, but {mismatch}.")
        stop, stopped = map(stack.enter_context, socket.socketpair())
        keeper = threading.Thread(target=_keep, args=(list(ports.values()), stopped), daemon=True)
        keeper.start()
        stack.callback(keeper.join)
        stack.callback(stop.send, b".")
        yield Served(ports, schedule)


def _keep(ports: list[Port], stopped: socket.socket) -> None:
    """Let clients in, and give each idle instrument its turn to act unasked."""
    with selectors.DefaultSelector() as selector:
        selector.register(stopped, selectors.EVENT_READ)
        for port in ports:
            selector.register(port.listener, selectors.EVENT_READ, port)
        while True:
            for key, _ in selector.select(_TICK):
                if key.data is None:
                    return
                key.data.accept()
            for device in (port.device for port in ports):
                if device.lock.acquire(blocking=False):
                    try:
                        device.tick()
                    finally:
                        device.lock.release()
