"""Modbus registers over TCP or RTU, through pymodbus."""

import logging
import socket
import statistics
from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import itemgetter
from urllib.parse import urlsplit

import serial
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.pdu import ModbusPDU

from benchlab.drivers.links.advice import cause_of
from benchlab.drivers.links.link import Fault, Link
from benchlab.drivers.registry import Context, Entry
from benchlab.errors import InputError

Decode = Callable[[Sequence[int]], float]

_PORT = 502
_READ, _WRITE_ONE, _WRITE_MANY = 3, 6, 16
_ILLEGAL_ADDRESS = 2

# Its complaints would reach the terminal; the transcript has them already.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class _NoSuchRegister(Fault):
    pass


class ModbusLink(Link):
    """`identify` is given a way to read registers, and says who is there or raises."""

    def __init__(
        self,
        role: str,
        identify: Callable[["ModbusLink"], str],
        entry: Entry,
        context: Context,
        *,
        rtu: bool,
    ) -> None:
        super().__init__(role, entry, context)
        self._identify = identify
        self._device = entry.address
        self._client = _client(entry, rtu)
        line = f", {entry.baud_rate} baud {entry.framing or '8N1'}" if rtu else ""
        self.open(f"its power, the cable{line} and Modbus address {entry.address}")

    def read(self, register: int, decode: Decode, count: int = 1, spread: float = 0.0) -> float:
        return self.attempt(
            f"reading register {register}", lambda: self.agreed(register, decode, count, spread)
        )

    def read_optional(self, register: int) -> int | None:
        """One word, from a register that only some controllers have."""

        def exchange() -> int | None:
            with suppress(_NoSuchRegister):
                return int(self.agreed(register, itemgetter(0)))
            return None

        return self.attempt(f"reading register {register}", exchange)

    def agreed(self, register: int, decode: Decode, count: int = 1, spread: float = 0.0) -> float:
        """The median of three readings that lie within `spread`; a `Fault` if they do not.

        TCP frames have no checksum, and RTU replies do not say which request they answer.
        """
        values = [decode(self._words(register, count)) for _ in range(3)]
        middle = statistics.median(values)
        if not all(abs(value - middle) <= spread for value in values):
            raise Fault(f"register {register} read as {', '.join(f'{v:g}' for v in values)}")
        return middle

    def write(self, register: int, words: Sequence[int]) -> None:
        client, device = self._client, self._device

        def exchange() -> None:
            self.log(">", f"write {register}: {_hex(words)}")
            if len(words) == 1:
                _ask(_WRITE_ONE, lambda: client.write_register(register, *words, device_id=device))
            else:
                _ask(
                    _WRITE_MANY,
                    lambda: client.write_registers(register, [*words], device_id=device),
                )
            self.log("<", "written")

        self.attempt(f"writing register {register}", exchange)

    def _words(self, register: int, count: int) -> Sequence[int]:
        self.log(">", f"read {register}, {count}")
        words = _ask(
            _READ,
            lambda: self._client.read_holding_registers(
                register, count=count, device_id=self._device
            ),
        ).registers
        self.log("<", _hex(words))
        if len(words) != count:
            raise Fault(f"{len(words)} registers came in place of {count}")
        return words

    def _connect(self) -> None:
        try:
            _open(self._client)
        except (OSError, ValueError) as error:
            raise Fault(cause_of(error)) from error
        self.identity = self._identify(self)

    def _disconnect(self) -> None:
        with suppress(OSError):
            self._client.close()  # type: ignore[no-untyped-call]


def _client(entry: Entry, rtu: bool) -> ModbusTcpClient | ModbusSerialClient:
    if rtu and not entry.resource.startswith("socket://"):
        bits, parity, stop = list(entry.framing or "8N1")
        return ModbusSerialClient(
            entry.resource,
            baudrate=entry.baud_rate,
            bytesize=int(bits),
            parity=parity,
            stopbits=int(stop),
            timeout=entry.timeout,
            retries=0,
        )
    try:
        url = urlsplit(entry.resource if rtu else f"//{entry.resource}")
        host, port = url.hostname, url.port or _PORT
    except ValueError:
        host = None
    if not host or url.path:
        raise InputError(f"{entry.resource!r} is not a network address, such as HOST:{_PORT}.")
    framer = FramerType.RTU if rtu else FramerType.SOCKET
    return ModbusTcpClient(host, port=port, framer=framer, timeout=entry.timeout, retries=0)


def _open(client: ModbusTcpClient | ModbusSerialClient) -> None:
    """pymodbus only logs why it could not connect, so that is found here."""
    line = client.comm_params
    if isinstance(client, ModbusTcpClient):
        client.socket = socket.create_connection((line.host, line.port), line.timeout_connect)
        client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    elif not client.connect():
        serial.serial_for_url(line.host, exclusive=True).close()
        raise Fault("the port refused its baud rate or framing")


def _ask(function: int, request: Callable[[], ModbusPDU]) -> ModbusPDU:
    try:
        response = request()
    except Exception as error:  # a garbled frame can raise anything from inside pymodbus
        raise Fault("no proper reply came in time") from error
    if response.isError():
        fault = _NoSuchRegister if response.exception_code == _ILLEGAL_ADDRESS else Fault
        raise fault(f"it refused with Modbus exception {response.exception_code}")
    if response.function_code != function:
        raise Fault("the reply belongs to an earlier request")
    return response


def _hex(words: Sequence[int]) -> str:
    return " ".join(f"{word:04X}" for word in words)
