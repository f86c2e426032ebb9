"""Reads a board file, with the file that it extends and the keys set on the command line."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from benchlab.boards.board import Board
from benchlab.boards.catalogue import board_class
from benchlab.boards.parts.common import LimitSet, Parts
from benchlab.boards.parts.fixture import Fixture
from benchlab.boards.parts.netlist import NetlistParts
from benchlab.boards.sources import BOARD_FILE, Sources, is_python
from benchlab.circuit.description import is_netlist
from benchlab.errors import InputError
from benchlab.files import workspace
from benchlab.files.classes import users_code
from benchlab.files.config import Document, read_document
from benchlab.files.settings import DEFAULT_BOARD

_LISTS = ("frequencies", "temperatures")  # which a file may leave out, and --set then give


def load_board(name: str | Path = DEFAULT_BOARD, overrides: Sequence[str] = ()) -> Board:
    """The board of that name or file. Each override is `KEY=VALUE`, with dots for nested keys."""
    return read_board(workspace.find("board", name, "fixtures/boards"), overrides)


def used_files(board: Board) -> dict[str, bytes]:
    """Every file that the board was made from, by its path from a run's folder."""
    return {BOARD_FILE: board.text.encode(), **board._sources}


def read_board(path: Path, overrides: Sequence[str] = (), *, own_python: bool = True) -> Board:
    """Without `own_python`, the board is not simulated, and no code beside its file is run."""
    document = _for_netlist(path) if is_netlist(path) else read_document(path)
    sources = Sources(path, own_python)
    data = _with_base(document, sources, seen=())
    if not is_netlist(path):
        sources.note_board(document)
    for override in overrides:
        change = _override(override)
        unset = (key for key in change if key.lower() in _LISTS and _entry(data, key) is None)
        data = _merged(data | {key: [] for key in unset}, change)
    as_written = data == document.data
    document = replace(document, data=data)
    circuit, simulation = _entry(data, "circuit"), _entry(data, "simulation")
    try:
        reference = sources.python(str(circuit)) if is_python(circuit) else circuit
        kind = board_class(reference, path.parent)
        simulation = sources.python(str(simulation)) if simulation and own_python else None
    except InputError as error:
        raise InputError(f"{document.path}: {error}") from None
    parts = _with_limit_sets(sources, document.parse(kind.schema))
    parts = parts.model_copy(update={"simulation": simulation})
    if isinstance(parts, NetlistParts):
        parts = parts.with_schematic(sources.schematic(parts))
    fixture = sources.read("fixture", parts.fixture).parse(Fixture)
    text = document.text if as_written else tomli_w.dumps({"format": 1, **data})
    if kind.__module__.startswith("benchlab."):
        board = kind(parts, fixture, text)
        if parts.limit:
            board.specs  # noqa: B018 (a limit that cannot be applied is refused now)
    else:
        with users_code(str(circuit)):  # so that a mistake shows now, not half way through a run
            board = kind(parts, fixture, text)
            for setting in (*board.settings, *(spec.conditions for spec in board.specs)):
                board.shape(setting), board.lines(setting)
    board._sources = sources.used
    return board


def _for_netlist(path: Path) -> Document:
    """The board file that a netlist stands for when it is given alone."""
    data = {"name": path.stem, "circuit": path.name}
    return Document(path, tomli_w.dumps({"format": 1, **data}), data)


def _with_limit_sets(sources: Sources, parts: Parts) -> Parts:
    sets = (sources.read("limit set", name).parse(LimitSet) for name in parts.limit_sets)
    shared = [limit for one in sets for limit in one.limits]
    return parts.model_copy(update={"limit": (*shared, *parts.limit)})


def _entry(data: Mapping[str, Any], key: str) -> Any:
    return next((value for name, value in data.items() if _same(name, key)), None)


def _same(a: str, b: str) -> bool:
    return a.strip().lower() == b.strip().lower()


def _with_base(document: Document, sources: Sources, seen: tuple[Path, ...]) -> dict[str, Any]:
    own = {key: value for key, value in document.data.items() if not _same(key, "extends")}
    if (base := _entry(document.data, "extends")) is None:
        return own
    if document.path.resolve() in seen:
        raise InputError(f"{document.path}: `extends` leads back to this file.")
    parent = sources.read("board", str(base).strip(), document.path.parent)
    return _merged(_with_base(parent, sources, (*seen, document.path.resolve())), own)


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in changes.items():
        key = next((key for key in merged if _same(key, name)), name)
        old = merged.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            value = _merged(old, value)
        elif isinstance(old, list) and isinstance(value, dict):
            value = _with_items(key, old, value)
        elif isinstance(old, list) and isinstance(value, str | int | float):
            value = [item.strip() for item in str(value).split(",")]
        merged[key] = value
    return merged


def _with_items(key: str, items: list[Any], changes: Mapping[str, Any]) -> list[Any]:
    """A list with some items changed, as by `stage.2.corner=5k`. They count from 1."""
    numbered = {str(number): item for number, item in enumerate(items, 1)}
    if not set(changes) <= set(numbered):
        raise InputError(f"{key} is a list of {len(items)}; name an item by number, as in {key}.1.")
    return list(_merged(numbered, changes).values())


def _override(text: str) -> dict[str, Any]:
    key, equals, written = (part.strip() for part in text.partition("="))
    if not (key and equals and written):
        raise InputError(f"--set takes KEY=VALUE, such as opamp=AD8513, not {text!r}.")
    value: Any
    try:
        value = tomllib.loads(f"value = {written}")["value"]
    except tomllib.TOMLDecodeError:
        value = written
    for name in reversed(key.split(".")):
        value = {name: value}
    return dict(value)
