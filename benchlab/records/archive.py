"""The files that a run keeps beside its journal: loose in its folder, or packed into one archive.

A loose file is read before a packed one of its name. Loose files are removed only once the archive
is on the disk, so packing and unpacking may be broken off anywhere, and nothing is lost.
A run may come from anyone, so neither a name nor a link leads out of its folder.
"""

import contextlib
import functools
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from benchlab.errors import InputError

ARCHIVE = "files.zip"
_FORMAT_MEMBER, _FORMAT = "format.txt", b"1\n"
_PARTIAL = ".partial"  # the name of whatever is being written
# All that a run writes, but for its journal and its reports. What a user adds is left alone.
_KEPT = ("*.toml", "*.log", "files/**/*", "waveforms/*")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, KeyError)


def is_packed(folder: Path) -> bool:
    return (folder / ARCHIVE).is_file()


def kept_names(folder: Path) -> list[str]:
    """The files that the run kept, by their paths from its folder."""
    return sorted({*_loose(folder), *_packed(folder)})


def read_kept(folder: Path, name: str) -> bytes | None:
    """`None` if the run has no such file."""
    if not _stays_inside(name):
        return None
    path = folder.resolve() / name
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
        if path.resolve() == path:
            return path.read_bytes()
    with _reading(folder) as archive:
        return archive.read(name) if archive and name in archive.NameToInfo else None


def pack(folder: Path) -> None:
    """Move the loose files into the archive."""
    if not (loose := _loose(folder)):
        return
    with (
        _replacing(folder, folder / ARCHIVE) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        archive.writestr(_FORMAT_MEMBER, _FORMAT)
        for name in sorted({*loose, *_packed(folder)}):
            if name in loose:
                archive.write(folder / name, name)
            else:
                archive.writestr(name, read_kept(folder, name) or b"")
    for name in loose:
        (folder / name).unlink()
    for inner in sorted({p for name in loose for p in Path(name).parents[:-1]}, reverse=True):
        with contextlib.suppress(OSError):  # it holds something that is not the run's
            (folder / inner).rmdir()


def unpack(folder: Path) -> None:
    """Give each packed file a loose copy, so that the run can add to it."""
    for name in _packed(folder):
        path = folder.resolve() / name
        if path.resolve() == path and not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with _replacing(folder, path) as file:
                file.write(read_kept(folder, name) or b"")


def _loose(folder: Path) -> set[str]:
    folder = folder.resolve()
    paths = (path for pattern in _KEPT for path in folder.glob(pattern))
    names = (p.relative_to(folder).as_posix() for p in paths if p.is_file() and p.resolve() == p)
    return {name for name in names if _stays_inside(name) and "__pycache__" not in name}


def _packed(folder: Path) -> list[str]:
    with _reading(folder) as archive:
        names = archive.namelist() if archive else []
    return [name for name in names if _stays_inside(name) and _is_kept(PurePosixPath(name))]


def _is_kept(path: PurePosixPath) -> bool:
    if len(path.parts) > 1:
        return path.parts[0] in ("files", "waveforms")
    return path.suffix in (".toml", ".log")


def _stays_inside(name: str) -> bool:
    forbidden = "\0\\:" if os.name == "nt" else "\0"
    return not ({"", ".", ".."} & set(name.split("/")) or set(forbidden) & set(name))


@contextlib.contextmanager
def _reading(folder: Path) -> Iterator[zipfile.ZipFile | None]:
    path = folder / ARCHIVE
    try:
        state = path.stat() if path.is_file() else None
        yield state and _in_memory(path, state.st_ino, state.st_size, state.st_mtime_ns)
    except _DAMAGE:
        raise InputError(f"{path} is damaged.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


@functools.lru_cache(maxsize=1)
def _in_memory(path: Path, *_state: int) -> zipfile.ZipFile:
    """Each waveform is asked for by itself, and Windows cannot replace a file that is left open."""
    archive = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    if (version := archive.read(_FORMAT_MEMBER)).strip() != _FORMAT.strip():
        raise InputError(f"{path} has format {int(version)}; update benchlab.")
    return archive


@contextlib.contextmanager
def _replacing(folder: Path, path: Path) -> Iterator[io.BufferedWriter]:
    """The file takes the place of `path` whole, and in a way that outlives a power cut."""
    partial = folder / _PARTIAL
    try:
        partial.unlink(missing_ok=True)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # Windows cannot open a folder, and journals the change
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
