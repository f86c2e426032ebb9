"""The board of a stored run. A folder may come from anyone, so no Python in it is run unasked."""

import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchlab.boards import sources
from benchlab.boards.board import Board
from benchlab.boards.file import load_board, read_board, used_files
from benchlab.errors import InputError
from benchlab.files.config import read_document
from benchlab.records import archive
from benchlab.records.model import Run

_OF_THE_BOARD = (sources.BOARD_FILE, f"{sources.KEPT}/")


def stored_board(run: Run, overrides: Sequence[str] = ()) -> Board:
    """The board as the run used it. A class of the user's own must still be in the workspace."""
    with _board_file(run) as path:
        if not path:
            return load_board(run.board, overrides)
        if not _names_a_class(path):
            return read_board(path, overrides, own_python=False)
        assert run.folder
        first = "" if path.parent == run.folder else f"unzip {archive.ARCHIVE} there and "
        advice = f"{first}give --board {run.folder / path.name}"
        advice = f"to run the copy in the run's folder, {advice}"
        try:
            as_used = read_board(path, own_python=False)
        except InputError as error:
            raise InputError(f"{str(error).rstrip('.?')}; {advice}.") from None
        if copies := sources.changed(used_files(as_used), path.parent, sources.PYTHON):
            raise InputError(f"{copies[0].name} has changed since the run; {advice}.")
        return read_board(path, overrides, own_python=False) if overrides else as_used


def is_in_python(run: Run) -> bool:
    with _board_file(run) as path:
        return bool(path and _names_a_class(path))


def stored_files(run: Run, with_board: bool) -> dict[str, bytes]:
    """The files that the run used, and those that its plans attached."""
    assert run.folder
    return {
        name: archive.read_kept(run.folder, name) or b""
        for name in archive.kept_names(run.folder)
        if name.endswith(".toml") or name.startswith("files/")
        if with_board or not name.startswith(_OF_THE_BOARD)
    }


def _names_a_class(path: Path) -> bool:
    return sources.is_python(read_document(path).data.get("circuit"))


@contextlib.contextmanager
def _board_file(run: Run) -> Iterator[Path | None]:
    """A compact run's is unpacked elsewhere for a while, as its folder may be read-only."""
    assert run.folder
    with contextlib.ExitStack() as stack:
        folder = run.folder
        if archive.is_packed(folder):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for name in archive.kept_names(run.folder):
                if name.startswith(_OF_THE_BOARD):
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    (folder / name).write_bytes(archive.read_kept(run.folder, name) or b"")
        try:
            yield path if (path := folder / sources.BOARD_FILE).is_file() else None
        except InputError as error:
            if folder == run.folder:
                raise
            place = str(run.folder / archive.ARCHIVE)
            raise InputError(str(error).replace(str(folder), place)) from None
