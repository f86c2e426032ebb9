"""`benchlab init`."""

import contextlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from benchlab.errors import InputError
from benchlab.files.workspace import SETTINGS_FILE, SHIPPED

_SMALL = Path(__file__).with_name("small_workspace")
_SMALL_PLANS = ("conftest.py", "test_circuit.py", "test_response.py")  # of those shipped
_BOARD_FILE, _NETLIST = (Path("fixtures/boards/my-board").with_suffix(s) for s in (".toml", ".cir"))

_SETTINGS = """\
# This workspace's settings. An option on the command line wins over its setting here.
format = 1

board = "pga-inverter"  # a name from fixtures/boards/, or a file
bench = "sim"           # a name from instruments/, or a file; "sim" is simulated
out = "results"
guard_band = 1          # in multiples of the uncertainty; 0 is plain acceptance
# station = "line 1"
"""
_COMPACT = b"""
# `benchlab station` keeps each unit in three files, and makes its reports on demand.
compact_station_runs = true
"""


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Nothing in it is overwritten.")],
    small: Annotated[
        bool,
        typer.Option("--small", metavar="", help="Only a few files, for your own board and bench."),
    ] = False,
    board: Annotated[
        Path | None,
        typer.Option(metavar="NETLIST", help="A small workspace for the board in this netlist."),
    ] = None,
) -> None:
    """Make a workspace: for your own board with --small, or else with all that is shipped."""
    try:
        files = _small(folder, board) if small or board else _everything()
        files[Path(SETTINGS_FILE)] += _COMPACT
        written = _write(files, folder)
    except OSError as error:
        raise InputError(f"Cannot make a workspace in {folder}: {error.strerror}.") from None
    kept = f", and left {len(files) - len(written)} that were there" * (len(written) < len(files))
    print(f"Wrote {len(written)} files to {folder}{kept}. Go there and try: benchlab run")
    if not (small or board):
        print("For just your own board and bench, in a few files: benchlab init DIR --small")
        return
    print("".join(f"  {name}\n" for name in sorted(written)), end="")
    if board:
        _say_what_the_netlist_lacks(folder)


def _everything() -> dict[Path, bytes]:
    shipped = _files(SHIPPED, "instruments", "fixtures", "testplans", "results/README.md")
    return shipped | {Path(SETTINGS_FILE): _SETTINGS.encode()}


def _small(folder: Path, netlist: Path | None) -> dict[Path, bytes]:
    """The user's netlist stays where it is, beside the files that it includes."""
    from benchlab.circuit.description import is_netlist

    files = _files(_SMALL, ".") | _files(SHIPPED, *(f"testplans/{name}" for name in _SMALL_PLANS))
    if netlist is None:
        return files
    if not (is_netlist(netlist) and netlist.is_file()):
        raise InputError(f"--board takes a SPICE netlist, such as my.cir; {netlist} is not one.")
    path = netlist.resolve()
    with contextlib.suppress(ValueError):  # Windows has no relative path to another drive
        path = Path(os.path.relpath(path, (folder / _BOARD_FILE).parent.resolve()))
    del files[_NETLIST]
    text = files[_BOARD_FILE].decode()
    for old, new in {_BOARD_FILE.stem: netlist.stem, _NETLIST.name: path.as_posix()}.items():
        text = text.replace(f'= "{old}"', f"= {json.dumps(new, ensure_ascii=False)}", 1)
    return files | {_BOARD_FILE: text.encode(errors="replace")}


def _files(root: Path, *names: str) -> dict[Path, bytes]:
    """The files and folders of these names, by their paths from `root`."""
    found = (path for name in names for path in (root / name, *(root / name).rglob("*")))
    return {
        path.relative_to(root): path.read_bytes()
        for path in found
        if path.is_file() and not {"__pycache__", "__init__.py"} & set(path.relative_to(root).parts)
    }


def _write(files: Mapping[Path, bytes], folder: Path) -> list[Path]:
    new = [name for name in files if not os.path.lexists(folder / name)]
    for name in new:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(files[name])
    return new


def _say_what_the_netlist_lacks(folder: Path) -> None:
    from benchlab.boards.file import read_board

    try:
        read_board(folder / _BOARD_FILE)
    except InputError as error:
        print(f"The board needs more before it can run: {error}")
        print(f"Any key that --set takes can go in {folder / _BOARD_FILE}.")
