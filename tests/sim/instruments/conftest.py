"""Emulators on a bench whose true voltages the test dictates, with or without their sockets."""

import socket
from contextlib import ExitStack

import numpy as np
import pytest

from benchlab.clock import VirtualClock
from benchlab.sim.instruments.catalogue import EMULATORS
from benchlab.sim.power import Power
from benchlab.sim.serve import serve
from benchlab.sim.unit import Unit

ROLES = {model: emulator.role for model, emulator in EMULATORS.items()}


class BareWorld:
    """Both points carry `volts(times)`; what the instruments do to the world is noted down."""

    def __init__(self, seed=1, clock=None):
        self.clock, self.rng = clock or VirtualClock(), Unit(seed=seed).rng
        self.volts = np.zeros_like
        self.mains_frequency, self.latency = 50.0, 0.0
        self.resistor, self.power = 1e12, Power({}, lambda: None)
        self.signal, self.switched, self.temperature, self.apertures = None, [], 25.0, []

    def drive(self, signal):
        self.signal = signal

    def switch(self, lines, relays):
        self.switched.append((self.clock.now(), lines, relays))

    def heat(self, setpoint):
        self.temperature = setpoint

    def current(self):
        return 0.0

    def air(self):
        return self.temperature

    def sample(self, point, start, interval, count, aperture):
        assert start + (count - 1) * interval + aperture <= self.clock.now() + 1e-6, "the future"
        self.apertures.append(aperture)
        return self.volts(start + aperture / 2 + interval * np.arange(count))

    def hold(self, level):
        self.volts = lambda times: np.full_like(times, level)


class Direct:
    """Talks to an emulator with no wire, so that only its own work takes time."""

    def __init__(self, model, seed=1):
        self.world = BareWorld(seed)
        self.clock, self.device = self.world.clock, EMULATORS[model](self.world)

    def raw(self, request):
        with self.device.lock:
            return self.device.answer(request)

    def __call__(self, line):
        return self.raw(f"{line}\n".encode("latin-1")).decode("latin-1").rstrip("\r\n")

    def numbers(self, line):
        return [float(text) for text in self(line).replace(";", ",").split(",")]

    def errors(self):
        return list(iter(lambda: int(self("SYST:ERR?").split(",")[0]), 0))

    def block(self, line):
        reply = self.raw(f"{line}\n".encode())
        start = 2 + int(reply[1:2])
        assert (reply[:1], reply[-1:]) == (b"#", b"\n")
        assert len(reply) == start + int(reply[2:start]) + 1
        return reply[start:-1]


class Client:
    def __init__(self, resource):
        port = int(resource.split("127.0.0.1")[1].strip(":").split(":")[0])
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=30)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader = self.socket.makefile("rb")
        self.read, self.line = self._reader.read, self._reader.readline

    def send(self, line):
        self.socket.sendall(line if isinstance(line, bytes) else f"{line}\n".encode())

    def ask(self, line):
        self.send(line)
        return self.line()

    def close(self):
        self._reader.close()
        self.socket.close()


@pytest.fixture
def direct():
    return Direct


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def wired(cleanup):
    """Serves models on loopback; gives the bench, with its `world` and a `connect(role)`."""

    def start(*models, faults=(), seed=1, clock=None):
        world = BareWorld(seed, clock)
        served = cleanup.enter_context(serve(world, {ROLES[m]: m for m in models}, faults))

        def connect(role):
            client = Client(served.resources[role])
            cleanup.callback(client.close)
            return client

        served.world, served.connect = world, connect
        return served

    return start
