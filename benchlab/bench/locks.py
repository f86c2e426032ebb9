"""One run at a time: a lock for each instrument's address, whichever file names it.

The system frees a lock when its process dies, so none is ever stale. A run holds one set. Its
guardian holds another, and the next run waits for those.
"""

import hashlib
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

from benchlab.errors import BenchError

# Not the temporary folder, which differs from one user to the next.
_SHARED = os.environ.get("PROGRAMDATA", "C:/") if sys.platform == "win32" else "/tmp"
_FOLDER = Path(_SHARED) / "benchlab-locks"
_GUARDIAN_WAIT = 60.0
_WINDOWS_USERS = "*S-1-5-32-545"  # the built-in group, whose name depends on the language

# Every way into one instrument on the LAN. Other ports and names belong to gateways, behind each
# of which is another instrument.
_LAN_SERVICE = re.compile(r"(?<=[^:]):(inst0|hislip0(,\d+)?|5024|5025|5555)$")


def address(resource: str) -> str:
    """The same text for the usual ways of writing one instrument's resource."""
    text = re.sub(r"(?i)^ASRL|^TCPIP\d*::|::(INSTR|SOCKET)$", "", resource.strip())
    if text.startswith("/"):
        return os.path.realpath(text)  # /dev/serial/by-id/ holds links
    text = text.lower().removeprefix("socket://").replace("::", ":")
    if text.isdecimal():
        return f"com{text}"
    if usb := re.fullmatch(r"usb\d*:(0x[0-9a-f]+|\d+):(0x[0-9a-f]+|\d+):([^:]+)(:\d+)?", text):
        maker, product = (int(each, 16 if "x" in each else 10) for each in usb.group(1, 2))
        return f"usb:{maker}:{product}:{usb[3]}"
    text = re.sub(r"^gpib:", "gpib0:", re.sub(r"^localhost\b", "127.0.0.1", text))
    return _LAN_SERVICE.sub("", text)


@contextmanager
def run_locks(resources: Mapping[str, str]) -> Iterator[None]:
    """Take the instruments, given by role, or say that another run has them."""
    with _held(resources, "run", 0, "is in use by another run; wait for that one, or stop it"):
        with guardian_locks(resources):
            pass
        yield


@contextmanager
def guardian_locks(resources: Mapping[str, str]) -> Iterator[None]:
    with _held(resources, "guardian", _GUARDIAN_WAIT, "is still being made safe after a run"):
        yield


def _share(folder: Path) -> None:
    """Make `folder`, and let every user take the locks in it."""
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    if sys.platform == "win32":
        _grant_users(folder)


@cache
def _grant_users(folder: Path) -> None:
    """On Windows a file that a killed process leaves there is otherwise its owner's alone.

    Only the folder's owner can do this, and for anyone else it has been done or fails quietly.
    """
    icacls = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "icacls.exe")
    with suppress(OSError, subprocess.TimeoutExpired):
        subprocess.run(
            [icacls, folder, "/grant", f"{_WINDOWS_USERS}:(OI)(CI)M"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=10,
            check=False,
        )


@contextmanager
def _held(resources: Mapping[str, str], holder: str, wait: float, busy: str) -> Iterator[None]:
    roles = {address(resource): role for role, resource in resources.items()}
    with ExitStack() as held:
        for key, role in sorted(roles.items()):
            path = _FOLDER / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.{holder}"
            try:
                _share(_FOLDER)
                held.enter_context(FileLock(path, wait, mode=0o666, thread_local=False))
            except Timeout:
                raise BenchError(f"The {role} at {resources[role]} {busy}.") from None
            except PermissionError:
                raise BenchError(
                    f"Cannot lock the bench; let every user of this computer change {_FOLDER}."
                ) from None
            except OSError as error:
                raise BenchError(f"Cannot lock the bench in {_FOLDER}: {error.strerror}.") from None
        yield
