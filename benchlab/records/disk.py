"""Finds a full or read-only disk before a board is tested, and not after."""

import errno
import shutil
import tempfile
from pathlib import Path

from benchlab.errors import BenchError, InputError

LEAST_FREE_BYTES = 10_000_000  # twice a production run with its reports
LOW_FREE_BYTES = 500_000_000  # a hundred such runs, which gives time to make room

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MAKE_ROOM = "move old runs to another disk, or free space in some other way"


def check_disk(out: Path) -> int:
    """The free bytes in the results folder, which is made if need be, and must take a run."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=out, buffering=0) as probe:
            probe.write(b"\0")
        free = shutil.disk_usage(out).free
    except OSError as error:
        if error.errno in _FULL:
            raise BenchError(f"The disk that holds {out} is full; {_MAKE_ROOM}.") from None
        raise InputError(
            f"Cannot write to {out}: {error.strerror}; make that folder writable, "
            "or name another with --out."
        ) from None
    if free < LEAST_FREE_BYTES:
        raise BenchError(
            f"The disk that holds {out} is full ({free / 1e6:.1f} MB free); {_MAKE_ROOM}."
        )
    return free


def disk_trouble(out: Path) -> str:
    """Why no run can be stored in `out`, if that is so."""
    try:
        check_disk(out)
    except (BenchError, InputError) as error:
        return str(error)
    return ""
