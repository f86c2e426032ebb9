"""The board's folder: the only place from which a netlist may include a file."""

import os
from collections import deque
from functools import cached_property
from pathlib import Path, PurePosixPath

from benchlab.circuit.schematic import Place
from benchlab.circuit.spice.cards import refusal
from benchlab.files.text import MIB, file_error, open_bytes, open_text

MAX_FILE_BYTES = 8 * MIB
MAX_TOTAL_BYTES = 16 * MIB
MAX_FILES = 100
MAX_ENTRIES_SEARCHED = 20_000  # the folder may be a home folder
_NOT_SEARCHED = ("results",)  # runs keep old copies of the includes there


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.files: dict[str, bytes] = {}  # those read, by their paths from `root`

    def read(self, name: str) -> str:
        path = self.root / name
        with open_bytes(path, MAX_FILE_BYTES) as stream:
            self.files[name] = stream.read()
        if len(self.files) > MAX_FILES or sum(map(len, self.files.values())) > MAX_TOTAL_BYTES:
            limit = f"{MAX_FILES} files or {MAX_TOTAL_BYTES // MIB} MiB"
            raise file_error(path, f"the netlist and its includes come to more than {limit}")
        with open_text(path, MAX_FILE_BYTES) as text:
            return text.read()

    def find(self, written: str, place: Place) -> str | None:
        """The file that an include means: by its path, or else by its name in any letter case."""
        wanted = PurePosixPath(written.replace("\\", "/"))
        direct = Path(os.path.normpath((self.root / place.file).parent / wanted))
        if self._holds(direct):
            return direct.relative_to(self.root).as_posix()
        namesakes = [
            path for path in self._by_name.get(wanted.name.lower(), ()) if self._holds(path)
        ]
        if not namesakes:
            return None
        ranks = {path: (-_shared_ending(path, wanted), len(path.parts)) for path in namesakes}
        best, *rivals = (path for path in namesakes if ranks[path] == min(ranks.values()))
        name = best.relative_to(self.root).as_posix()
        if other := next((path for path in rivals if _content(path) != _content(best)), None):
            choices = f"{name} or {other.relative_to(self.root).as_posix()}"
            raise refusal(place, f"{wanted.name} could be {choices}, which differ; remove one")
        return name

    def is_outside(self, written: str, place: Place) -> bool:
        """Whether an include that was not found names a real file, which a simulator would read."""
        wanted = written.replace("\\", "/")
        if wanted.startswith("//"):  # a network share is never asked
            return False
        try:
            return ((self.root / place.file).parent / wanted).is_file()
        except (OSError, ValueError):  # too long a name
            return False

    def _holds(self, path: Path) -> bool:
        """Whether `path` is a file in the folder, and not a link that leads out of it."""
        try:
            inside = path.is_relative_to(self.root) and path.resolve().is_relative_to(self.root)
            return inside and path.is_file()
        except (OSError, RuntimeError, ValueError):  # too long a name, or a loop of links
            return False

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        found: dict[str, list[Path]] = {}
        folders, seen = deque([self.root]), 0
        while folders and seen < MAX_ENTRIES_SEARCHED:
            try:
                entries = sorted(os.scandir(folders.popleft()), key=lambda entry: entry.name)
            except OSError:
                continue
            seen += len(entries)
            for entry in entries:
                if not entry.is_dir(follow_symlinks=False):
                    found.setdefault(entry.name.lower(), []).append(Path(entry.path))
                elif not entry.name.startswith(".") and entry.name not in _NOT_SEARCHED:
                    folders.append(Path(entry.path))
        return found


def _shared_ending(path: Path, wanted: PurePosixPath) -> int:
    pairs = list(zip(reversed(path.parts), reversed(wanted.parts), strict=False))
    return next((n for n, (a, b) in enumerate(pairs) if a.lower() != b.lower()), len(pairs))


def _content(path: Path) -> bytes:
    with open_bytes(path, MAX_FILE_BYTES) as stream:
        return stream.read()
