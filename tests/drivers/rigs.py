"""Drivers and their peers, put together for the tests and the link-fault campaign."""

import socket
import threading
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from benchlab.boards.file import load_board
from benchlab.clock import VirtualClock
from benchlab.drivers.registry import Context, Entry, connect
from benchlab.drivers.roles import ROLES
from benchlab.errors import BenchError
from benchlab.sim.serve import serve
from benchlab.sim.unit import Unit
from benchlab.sim.world import World

MODELS = {
    "generator": ("keysight-33500b", "rigol-dg1000z", "siglent-sdg"),
    "dmm": ("keysight-34461a", "agilent-34401a", "keithley-dmm6500"),
    "scope": ("keysight-infiniivision", "rigol-ds1000z", "siglent-sds1000x-e", "rigol-dho"),
    "supply": ("rigol-dp800",),
    "chamber": ("watlow-f4t", "watlow-f4"),
}


_board = cache(load_board)


class Rig(ExitStack):
    """Opens each role as it is first named, and leaves it safe."""

    def __init__(self, open_role, clock):
        super().__init__()
        self._open, self.clock = open_role, clock

    def __getattr__(self, role):
        if role not in MODELS:
            raise AttributeError(role)
        driver = self._open(role)
        self.callback(driver.close)
        if make_safe := ROLES[role].make_safe:
            self.callback(_quietly, make_safe, driver)
        setattr(self, role, driver)
        return driver


def _quietly(action, driver):
    with suppress(BenchError):
        action(driver)


@contextmanager
def emulated(models, timeout, seed=1, **bench):
    """A rig on a virtual clock, which also has its `world`, `served` and `transcript`.

    `bench` has the keys of a unit file's [bench] table.
    """
    board, clock, transcript = _board(), VirtualClock(), []
    world = World(board.parts, board.fixture, Unit(seed=seed, bench=bench), clock)
    world.switch(0, 1 << board.fixture.probes[0])  # the probe looks at the generator
    context = Context(clock, transcript.append, input)
    with serve(world, models) as served:

        def open_role(role):
            entry = Entry(model=models[role], resource=served.resources[role], timeout=timeout)
            return connect(role, entry, context)

        with Rig(open_role, clock) as rig:
            rig.world, rig.served, rig.transcript = world, served, transcript
            rig.models = models
            try:
                yield rig
            finally:
                served.mend()


class Script:
    """A peer on loopback. Each step is a request, or a request and its reply.

    Text is a line, and bytes go as they are. A third item is the seconds that the step takes.
    """

    def __init__(self, role, model, steps, resource="TCPIP::127.0.0.1::{}::SOCKET"):
        self.clock, self.transcript = VirtualClock(), []
        self._steps = [step if isinstance(step, tuple) else (step,) for step in steps]
        self._heard = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(30)
        self._role = role
        self._entry = Entry(model=model, resource=resource.format(self._listener.getsockname()[1]))
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._driver = None

    def connect(self):
        self._thread.start()
        context = Context(self.clock, self.transcript.append, input)
        self._driver = connect(self._role, self._entry, context)
        return self._driver

    def __enter__(self):
        return self

    def __exit__(self, *error):
        if self._driver:
            self._driver.close()
        self._thread.join(30)
        self._listener.close()
        assert self._heard == [_wire(step[0]) for step in self._steps]

    def _play(self):
        with self._listener.accept()[0] as client, client.makefile("rb") as stream:
            self._listener.close()  # so that a driver that goes wrong fails at once
            for request, *reply in self._steps:
                text = isinstance(request, str)
                self._heard.append(stream.readline() if text else stream.read(len(request)))
                if self._heard[-1] != _wire(request):
                    return
                if reply:
                    self.clock.sleep(sum(reply[1:]))
                    client.sendall(_wire(reply[0]))
            if leftover := stream.read1():
                self._heard.append(leftover)


def _wire(message):
    return message.encode() + b"\n" if isinstance(message, str) else message
