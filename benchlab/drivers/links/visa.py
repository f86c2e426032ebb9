"""Bytes to and from a VISA resource. Every failure is a `Fault`, and every wait has an end."""

import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import pyvisa
from pyvisa.constants import ControlFlow, Parity, ResourceAttribute, StatusCode, StopBits

from benchlab.drivers.links.advice import cause_of
from benchlab.drivers.links.link import Fault
from benchlab.drivers.registry import Entry
from benchlab.errors import InputError

_LONGEST_LINE = 1 << 18  # a full meter memory is 160 kB
_SLOWEST_BUS = 1e-5  # seconds a byte; a DS1000Z over VXI-11 comes near it
_ENDINGS = {"LF": "\n", "CRLF": "\r\n", "CR": "\r"}
_PARITIES = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}


class VisaPort:
    def __init__(self, entry: Entry, framing: str, *, handshake: bool = True) -> None:
        self._entry, self._handshake = entry, handshake
        self._framing = entry.framing or framing
        self._resource: Any = None
        self.serial = entry.resource.upper().startswith("ASRL")
        bits = 1 + int(self._framing[0]) + (self._framing[1] != "N") + int(self._framing[2])
        self.byte_time = bits / entry.baud_rate if self.serial else 0.0
        # A serial device server is a plain socket, and pyvisa-py on Windows takes no URL.
        self._name = re.sub(
            r"(?i)^ASRLsocket://(.+):(\d+)::INSTR$", r"TCPIP::\1::\2::SOCKET", entry.resource
        )
        self.socket = self._name.upper().endswith("::SOCKET")

    @property
    def advice(self) -> str:
        if self.serial:
            return f"its power, the cable, and {self._entry.baud_rate} baud {self._framing}"
        return "that it is on and that no other program has it, the cable and the address"

    def open(self) -> None:
        if not re.fullmatch(r"[A-Za-z][\w-]*", self._name):  # a vendor's VISA has aliases
            try:
                pyvisa.rname.parse_resource_name(self._name)
            except pyvisa.rname.InvalidResourceName:
                raise InputError(
                    f"{self._entry.resource!r} is not a VISA resource, such as "
                    "TCPIP::HOST::5025::SOCKET."
                ) from None
        with _faults():
            self._resource = _manager("@py" if self.socket else "").open_resource(
                self._name, open_timeout=round(1000 * self._entry.timeout)
            )
            self._resource.read_termination = _ENDINGS[self._entry.read_termination][-1]
            if self.socket:
                # Nagle's algorithm costs 44 ms a command, and pyvisa-py refuses VISA's attribute.
                session = self._resource.visalib.sessions[self._resource.session]
                session.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            elif self.serial:
                self._resource.baud_rate = self._entry.baud_rate
                self._resource.data_bits = int(self._framing[0])
                self._resource.parity = _PARITIES[self._framing[1]]
                self._resource.stop_bits = StopBits(10 * int(self._framing[2]))
                if self._handshake:
                    self._resource.flow_control = ControlFlow.dtr_dsr
        self.allow()
        if not (self.socket or self.serial):
            # GPIB, USB, VXI-11 and HiSLIP: only a device clear ends what the instrument was busy
            # with. pyvisa-py has none for USB, and a dead link shows at the next query.
            with suppress(Exception):
                self._resource.clear()

    def close(self) -> None:
        # Never clear() first: pyvisa-py's spins for ever on a connection that the far end closed.
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def allow(self, work: float = 0.0, size: int = 0) -> None:
        """Set the timeout for `work` seconds in the instrument and `size` bytes on the wire."""
        transfer = size * max(1.5 * self.byte_time, _SLOWEST_BUS)
        with _faults():
            self._resource.timeout = 1000 * (self._entry.timeout + work + transfer)

    def write(self, data: bytes) -> None:
        with _faults():
            self._resource.write_raw(data)

    def write_line(self, data: bytes) -> None:
        self.write(data + _ENDINGS[self._entry.write_termination].encode())

    def read_line(self) -> bytes:
        """A whole line ends in LF here, whatever ended it on the wire."""
        with _faults():
            data = bytes(self._resource.read_bytes(_LONGEST_LINE, break_on_termchar=True))
        if self._entry.read_termination == "CR" and data.endswith(b"\r"):
            return data.lstrip(b"\n") + b"\n"
        return data

    def read(self, count: int) -> bytes:
        with _faults():
            self._resource.set_visa_attribute(ResourceAttribute.termchar_enabled, False)
            data = bytes(self._resource.read_bytes(count))
            self._resource.set_visa_attribute(ResourceAttribute.termchar_enabled, True)
            return data


@cache
def _manager(library: str) -> pyvisa.ResourceManager:
    """With no library named, PyVISA takes a vendor's VISA, or pyvisa-py if there is none."""
    return pyvisa.ResourceManager(library)


@contextmanager
def _faults() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the back ends raise anything, bare Exception included
        if getattr(error, "error_code", None) == StatusCode.error_timeout:
            raise Fault("no complete reply came in time") from error
        raise Fault(cause_of(error) or type(error).__name__) from error
