"""An instrument's end of the wire: a loopback socket, with a thread for each client."""

from __future__ import annotations

import socket
import threading
import time
from contextlib import suppress

from benchlab.clock import RealClock
from benchlab.sim.instruments.device import Device
from benchlab.sim.instruments.link_faults import OF_THE_REPLY, OF_THE_REQUEST, LinkFault, Schedule

HOST = "127.0.0.1"
_LONGEST_REQUEST = 1 << 20
_BURST = 0.1  # s of the wire's time sent at once, so that a long reply trickles in
_MOST_OWED = 0.25  # s
_TIMEOUT = 5.0  # s that a host usually waits for a reply
_GREETING_S = 10.0  # as reported of a DSO-X 2024A


class Overhead:
    """Real time spent on simulating, which a real bench would not spend.

    It is taken off the LAN's next fixed costs, the only ones on which no measurement can rely.
    """

    def __init__(self) -> None:
        self._owed = 0.0

    def add(self, seconds: float) -> None:
        self._owed = min(self._owed + seconds, _MOST_OWED)

    def discount(self, cost: float) -> float:
        repaid = min(self._owed, cost)
        self._owed -= repaid
        return cost - repaid


class Port:
    def __init__(self, role: str, device: Device, schedule: Schedule, overhead: Overhead) -> None:
        self.role, self.device, self.requests = role, device, 0
        self.listener = socket.create_server((HOST, 0))
        self.listener.setblocking(False)
        self.resource = device.resource.format(host=HOST, port=self.listener.getsockname()[1])
        self._schedule, self._overhead = schedule, overhead
        self._chance = device.world.rng(f"{role} link")
        self._clients: set[socket.socket] = set()
        self._held: dict[socket.socket | None, bytes] = {}  # late replies
        self._greeting_s = 0.0  # of wall time, before a new client is first heeded
        self._greeted: set[socket.socket] = set()
        self._closed = threading.Event()

    def accept(self) -> None:
        with suppress(OSError):  # the client gave up first
            client = self.listener.accept()[0]
            client.setblocking(True)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.add(client)
            threading.Thread(target=self._attend, args=(client,), daemon=True).start()

    def close(self) -> None:
        self.device.retired = True
        self._closed.set()
        self.listener.close()
        self._hang_up()

    def power_cycle(self) -> None:
        with self.device.lock:
            self.device.hung = False
            self.device.power_cycle()
        self._held.clear()
        if not self.device.wire.serial:
            self._hang_up()

    def _hang_up(self) -> None:
        for client in self._clients.copy():
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _attend(self, client: socket.socket) -> None:
        received = b""
        try:
            while len(received) < _LONGEST_REQUEST and (more := client.recv(65536)):
                received += more
                while length := self.device.request_length(received):
                    request, received = received[:length], received[length:]
                    began = time.thread_time()
                    self._exchange(client, request)
                    if isinstance(self.device.clock, RealClock):
                        self._overhead.add(time.thread_time() - began)
        except OSError:
            pass  # the client has gone, or a fault has cut it off
        finally:
            self._clients.discard(client)
            self._greeted.discard(client)
            self._held.pop(client, None)
            client.close()

    def _exchange(self, client: socket.socket, request: bytes) -> None:
        device, words = self.device, self.device.describe(request)
        heartbeat = device.is_heartbeat(request)
        schedule = self._schedule
        if fault := schedule.due(self.role, words, OF_THE_REQUEST, heartbeat=heartbeat):
            request = self._upset(fault, request)
        if client not in self._greeted:
            self._greeted.add(client)
            self._wait(self._greeting_s)
        if device.hung and not device.clears_output(request):
            return
        device.clock.sleep(schedule.delay(self.role, words, "slow-request", heartbeat=heartbeat))
        late = self._held.pop(self._line(client), b"")
        if not heartbeat:
            self.requests += 1
            wire = device.wire
            fixed = wire.per_request if wire.serial else self._overhead.discount(wire.per_request)
            device.clock.sleep(fixed + len(request) * wire.per_byte)
        with device.lock:
            reply = device.answer(request)
        if late and not device.clears_output(request):
            self._send(client, late, free=heartbeat)
        if reply:
            slow = schedule.delay(self.role, words, "slow", heartbeat=heartbeat)
            device.clock.sleep(slow + (0.0 if heartbeat else device.world.latency))
            if fault := schedule.due(self.role, words, OF_THE_REPLY, heartbeat=heartbeat):
                reply = self._spoil(client, reply, fault)
            self._send(client, reply, free=heartbeat)

    def _line(self, client: socket.socket) -> socket.socket | None:
        """Reopening a serial port leads to the same wire, and so to what was late on it."""
        return None if self.device.wire.serial else client

    def _send(self, client: socket.socket, data: bytes, *, free: bool = False) -> None:
        per_byte = self.device.wire.per_byte
        size = int(_BURST / per_byte)
        for start in range(0, len(data), size):
            burst = data[start : start + size]
            self.device.clock.sleep(0.0 if free else len(burst) * per_byte)
            client.sendall(burst)

    def _wait(self, seconds: float) -> None:
        """In wall time, as the host's timeouts are. The board goes on meanwhile."""
        if not isinstance(self.device.clock, RealClock):
            self.device.clock.sleep(seconds)
        self._closed.wait(seconds)

    def _upset(self, fault: LinkFault, request: bytes) -> bytes:
        """Faults that strike before the request is obeyed. Returns what is left of it."""
        if fault.kind == "power-cycle":
            self.power_cycle()
        if fault.kind == "dropped" or (fault.kind == "power-cycle" and not self.device.wire.serial):
            raise ConnectionAbortedError
        if fault.kind == "slow-greeting":
            self._greeting_s = fault.delay or _GREETING_S
        if fault.kind == "ignored":
            lost = fault.on.upper().encode()
            commands = request.rstrip().split(b";")
            return b";".join(each for each in commands if lost not in each.upper()) + b"\n"
        with self.device.lock:
            self.device.upset(fault.kind)
        return request

    def _spoil(self, client: socket.socket, reply: bytes, fault: LinkFault) -> bytes:
        """What is left to send of `reply`."""
        place = float(self._chance.random())
        if fault.kind == "doubled":
            return reply * 2
        if fault.kind == "garbled":
            return self.device.garble(reply, place)
        if fault.kind == "wrong-digit":
            return self.device.falsify(reply, place)
        if not isinstance(self.device.clock, RealClock):  # the board goes on while the host waits
            self.device.clock.sleep(_TIMEOUT if fault.delay is None else fault.delay)
        at = 1 + int(place * (len(reply) - 1)) if fault.kind in ("cut", "split") else 0
        self._send(client, reply[:at])
        if fault.kind in ("cut", "silent"):
            return b""
        if fault.delay is None:
            self._held[self._line(client)] = reply[at:]
            return b""
        self._closed.wait(fault.delay)
        return reply[at:]
