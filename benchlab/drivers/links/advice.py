"""What to do about a connection that cannot be made, by its cause."""

import errno
import socket

_USB = (
    "install a vendor's VISA, or PyUSB and libusb with `pip install pyusb libusb-package`, "
    "or use the instrument's LAN port"
)
_GPIB = "install the GPIB adapter's driver and its vendor's VISA"
_REFUSED = (
    "the host is there but refuses that port, so check the port number, that the instrument's "
    "LAN service is on, and that no other program is connected to it"
)
_UNKNOWN_HOST = "check the spelling of the host's name, or give its IP address"
_UNREACHABLE = "check its power, the network cable and the IP address"
_NO_PORT = "this computer has no such port, so check the port's name and that it is plugged in"
_DENIED = (
    "close any other program that has the port, and check that your account may open it "
    "(on Linux, the dialout group)"
)

_BY_NUMBER = {
    errno.ECONNREFUSED: _REFUSED,
    errno.EHOSTUNREACH: _UNREACHABLE,
    errno.ENETUNREACH: _UNREACHABLE,
    errno.ENOENT: _NO_PORT,
    errno.EACCES: _DENIED,
    errno.EBUSY: _DENIED,
    errno.EAGAIN: _DENIED,  # another program holds the port's lock
}
# pyvisa-py, and pyserial on Windows, give these causes only as text.
_BY_TEXT = {
    "PyUSB": _USB,
    "linux-gpib": _GPIB,
    "FileNotFoundError": _NO_PORT,
    "PermissionError": _DENIED,
}


def cause_of(error: Exception) -> str:
    """The system's reason, which pyserial wraps in words of its own."""
    reasons = (getattr(each, "strerror", None) for each in (error.__context__, error))
    return " ".join(str(next(filter(None, reasons), error)).split()).rstrip(".")


def advice_for(error: BaseException | None) -> str:
    """A clause to end an error with; empty if `error` and its causes show nothing certain."""
    while error is not None:
        if isinstance(error, socket.gaierror):
            return _UNKNOWN_HOST
        if isinstance(error, OSError) and error.errno in _BY_NUMBER:
            return _BY_NUMBER[error.errno]
        for text, advice in _BY_TEXT.items():
            if text in str(error):
                return advice
        error = error.__cause__ or error.__context__
    return ""
