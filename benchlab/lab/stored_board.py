"""The board of a stored run. A folder may come from anyone, so no Python in it is run unasked."""

from collections.abc import Sequence
from pathlib import Path

from benchlab.boards import sources
from benchlab.boards.board import Board
from benchlab.boards.file import load_board, read_board, used_files
from benchlab.errors import InputError
from benchlab.files.config import read_document
from benchlab.records.model import Run


def stored_board(run: Run, overrides: Sequence[str] = ()) -> Board:
    """The board as the run used it. A class of the user's own must still be in the workspace."""
    if not (path := _board_file(run)):
        return load_board(run.board, overrides)
    if not is_in_python(run):
        return read_board(path, overrides, own_python=False)
    advice = f"to run the copy in the run's folder, give --board {path}"
    try:
        as_used = read_board(path, own_python=False)
    except InputError as error:
        raise InputError(f"{str(error).rstrip('.?')}; {advice}.") from None
    if copies := sources.changed(used_files(as_used), path.parent, sources.PYTHON):
        raise InputError(f"{copies[0].name} has changed since the run; {advice}.")
    return read_board(path, overrides, own_python=False) if overrides else as_used


def is_in_python(run: Run) -> bool:
    path = _board_file(run)
    return bool(path and sources.is_python(read_document(path).data.get("circuit")))


def stored_files(run: Run, with_board: bool) -> dict[str, bytes]:
    """The files that the run kept. A link may lead anywhere, so none is followed."""
    assert run.folder
    folder = run.folder.resolve()
    paths = [*folder.glob("*.toml"), *folder.glob("files/**/*")]
    found = {path.relative_to(folder).as_posix(): path for path in sorted(paths)}
    return {
        name: path.read_bytes()
        for name, path in found.items()
        if path.is_file() and path.resolve() == path and "__pycache__" not in name
        if with_board or not name.startswith((sources.BOARD_FILE, f"{sources.KEPT}/"))
    }


def _board_file(run: Run) -> Path | None:
    assert run.folder
    return path if (path := run.folder / sources.BOARD_FILE).is_file() else None
