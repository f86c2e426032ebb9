"""Starts simulated instruments on loopback."""

from __future__ import annotations

import selectors
import socket
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from benchlab.errors import InputError
from benchlab.sim.instruments.chambers.chamber import Chamber
from benchlab.sim.instruments.chambers.watlow_f4 import WatlowF4
from benchlab.sim.instruments.chambers.watlow_f4t import WatlowF4T
from benchlab.sim.instruments.controller import Controller
from benchlab.sim.instruments.device import Device
from benchlab.sim.instruments.generators.generator import WIRED, Generator
from benchlab.sim.instruments.generators.keysight_33500b import Keysight33500B
from benchlab.sim.instruments.generators.rigol_dg1000z import RigolDG1000Z
from benchlab.sim.instruments.link_faults import LinkFault, Schedule, Strike
from benchlab.sim.instruments.meters.agilent_34401a import Agilent34401A
from benchlab.sim.instruments.meters.keysight_34461a import Keysight34461A
from benchlab.sim.instruments.port import Overhead, Port
from benchlab.sim.instruments.scopes.keysight_infiniivision import KeysightInfiniiVision
from benchlab.sim.instruments.scopes.rigol_ds1000z import RigolDS1000Z
from benchlab.values import ROOM_TEMPERATURE

if TYPE_CHECKING:
    from benchlab.sim.world import World

EMULATORS: Mapping[str, tuple[type[Device], ...]] = {
    "generator": (Keysight33500B, RigolDG1000Z),
    "dmm": (Keysight34461A, Agilent34401A),
    "scope": (KeysightInfiniiVision, RigolDS1000Z),
    "chamber": (WatlowF4T, WatlowF4),
    "controller": (Controller,),
}
_TICK = 0.1  # s of wall time


class Served:
    """A bench that is being served: where it is, how to upset it, and whether it is safe."""

    def __init__(self, ports: Mapping[str, Port], schedule: Schedule) -> None:
        self.resources = {role: port.resource for role, port in ports.items()}
        self._ports, self._schedule = ports, schedule

    def inject(self, role: str, kind: str, **when: Any) -> None:
        """Schedule a link fault, counting from now. The keywords are a `[[link]]` table's keys."""
        self._schedule.add(LinkFault.model_validate({"role": role, "kind": kind, **when}))

    def mend(self) -> None:
        """Forget the faults that have yet to strike."""
        self._schedule.clear()

    def power_cycle(self, role: str) -> None:
        self._ports[role].power_cycle()

    def device_clear(self, role: str) -> None:
        """As GPIB, USB, VXI-11 and HiSLIP can send, and a socket cannot."""
        with (device := self._ports[role].device).lock:
            device.device_clear()

    @property
    def struck(self) -> list[Strike]:
        """The faults that have happened, in order."""
        return list(self._schedule.struck)

    @property
    def requests(self) -> dict[str, int]:
        """How many each role has had, not counting the controller's heartbeat."""
        return {role: port.requests for role, port in self._ports.items()}

    @property
    def hazards(self) -> dict[str, str]:
        """By role, whatever keeps the bench from being safe; empty if nothing does."""
        found = {}
        for role, port in self._ports.items():
            device = port.device
            if isinstance(device, Generator) and device.output[WIRED]:
                found[role] = "the output is on"
            if isinstance(device, Controller) and device.relays:
                found[role] = f"relays {device.relays:012X} are closed"
            if isinstance(device, Chamber) and abs(device.followed - ROOM_TEMPERATURE) > 0.1:
                found[role] = f"the set point is {device.followed:.1f} °C"
        return found


@contextmanager
def serve(
    world: World,
    models: Mapping[str, str],
    link_faults: Iterable[LinkFault | Mapping[str, Any]] = (),
) -> Iterator[Served]:
    """Serve an emulator of the model named for each role, until the block ends."""
    schedule, overhead = Schedule(), Overhead()
    for fault in map(LinkFault.model_validate, link_faults):
        if fault.role == "computer":
            raise InputError("The computer can be held up only in a run with --bench sim.")
        if fault.role not in models:
            raise InputError(f"A link fault names the {fault.role}, but this bench has none.")
        schedule.add(fault)
    with ExitStack() as stack:
        ports = {}
        for role, model in models.items():
            ports[role] = Port(role, _emulator(role, model)(world), schedule, overhead)
            stack.callback(ports[role].close)
        stop, stopped = map(stack.enter_context, socket.socketpair())
        keeper = threading.Thread(target=_keep, args=(list(ports.values()), stopped), daemon=True)
        keeper.start()
        stack.callback(keeper.join)
        stack.callback(stop.send, b".")
        yield Served(ports, schedule)


def _emulator(role: str, model: str) -> type[Device]:
    known = {emulator.model: emulator for emulator in EMULATORS[role]}
    if model not in known:
        raise InputError(
            f"There is no simulated {role} of model {model}; use {' or '.join(known)}."
        )
    return known[model]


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
