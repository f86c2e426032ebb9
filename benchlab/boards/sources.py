"""The files that a board file names: where each is found, and its name in a run's folder."""

import re
import sys
import zlib
from pathlib import Path, PurePath

from benchlab.circuit.description import Description, is_netlist
from benchlab.circuit.schematic import Schematic
from benchlab.circuit.spice.load import load_schematic
from benchlab.errors import InputError
from benchlab.files import workspace
from benchlab.files.classes import anchored
from benchlab.files.config import Document, read_document
from benchlab.files.imports import module_files, with_imports

BOARD_FILE = "board.toml"  # in a run's folder, with `extends` and --set applied
KEPT = "files/board"
AS_WRITTEN = f"{KEPT}/as-written"  # for people; `BOARD_FILE` has all that these say
PYTHON = f"{KEPT}/python"
NETLIST = f"{KEPT}/netlist"

# For each kind: its folder in a workspace, and in a run's.
_FOLDERS = {
    "board": ("fixtures/boards", AS_WRITTEN),
    "fixture": ("fixtures", f"{KEPT}/fixture"),
    "limit set": ("fixtures/limits", f"{KEPT}/limits"),
}


class Sources:
    """Reads for the board file at `path`; for one in a run's folder, from the copies kept there.

    Without `own_python`, classes come from the workspace, and never from beside the file.
    """

    def __init__(self, path: Path, own_python: bool = True) -> None:
        self.used: dict[str, bytes] = {}  # by their paths from a run's folder
        self._folder, self._own_python = path.parent, own_python
        self._in_run = path.name == BOARD_FILE and (path.parent / KEPT).is_dir()

    def read(self, what: str, name: str, beside: Path | None = None) -> Document:
        """A file by its path from the board file's folder (or from `beside`), or by name."""
        in_workspace, in_run = _FOLDERS[what]
        kept = f"{in_run}/{_kept_name(name, '.toml')}"
        places = [self._folder / kept] * self._in_run + [(beside or self._folder) / name]
        path = next((place for place in places if place.is_file()), None)
        document = read_document(path or workspace.find(what, name, in_workspace))
        self.used[kept] = document.text.encode()
        return document

    def schematic(self, description: Description) -> Schematic:
        folder = self._folder / NETLIST if self._in_run else self._folder
        schematic = load_schematic(description, folder, copies=self._in_run)
        self.used |= {f"{NETLIST}/{name}": content for name, content in schematic.files.items()}
        return schematic

    def note_board(self, document: Document) -> None:
        name = f"{AS_WRITTEN}/{document.path.name}"
        if name in self.used:  # it extends a shipped board of the same name
            name = f"{AS_WRITTEN}/extending-{document.path.name}"
        self.used[name] = document.text.encode()

    def python(self, reference: str) -> str:
        """`file.py:Class` or `package.module:Class`, as `load_class` takes it."""
        place, _, name = reference.rpartition(":")
        kept, folders = (self._folder / PYTHON).resolve(), [workspace.root().resolve()]
        from_copies = self._in_run and self._own_python and kept.is_dir()
        if from_copies:
            folders.insert(0, kept)
            sys.path += [str(kept)] * (str(kept) not in sys.path)
        if not place.endswith(".py"):
            for folder, file in module_files(place, folders):
                self._note_python(with_imports(folder / file, folders))
            return anchored(reference, self._folder)
        copy = _kept_name(place.removesuffix(".py"), ".py")
        if from_copies and (kept / copy).is_file():
            reference = f"{kept / copy}:{name}"
        beside = self._folder if self._own_python else workspace.root() / "fixtures/boards"
        reference = anchored(reference, beside)
        path = Path(reference.rpartition(":")[0])
        if not self._own_python and path.is_relative_to(self._folder.resolve()):
            raise InputError(f"{place} is in the run's folder.")
        found = with_imports(path, [path.parent, *folders])
        self._note_python({copy if key == path.name else key: code for key, code in found.items()})
        return reference

    def _note_python(self, files: dict[str, bytes]) -> None:
        self.used |= {f"{PYTHON}/{name}": source for name, source in files.items()}


def is_python(reference: object) -> bool:
    return (":" in str(reference) and not is_netlist(reference)) or str(reference).endswith(".py")


def changed(used: dict[str, bytes], run_folder: Path, under: str = KEPT) -> list[Path]:
    """The copies in a run's folder that differ from the files in use now."""
    return [
        copy
        for name, content in used.items()
        if name.startswith(under) and not name.startswith(AS_WRITTEN)
        if (copy := run_folder / name).is_file() and copy.read_bytes() != content
    ]


def _kept_name(reference: str, suffix: str) -> str:
    """A bare name stays; a path becomes a name that is safe in any folder, and is its own."""
    if re.fullmatch(r"[a-z0-9_-]+", reference):
        return reference + suffix
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", PurePath(reference.replace("\\", "/")).stem)[:40]
    return f"{stem}-{zlib.crc32(reference.encode(errors='replace')):08x}{suffix}"
