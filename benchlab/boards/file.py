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
from benchlab.errors import InputError
from benchlab.files import workspace
from benchlab.files.classes import anchored, users_code
from benchlab.files.config import Document, read_document
from benchlab.files.settings import DEFAULT_BOARD

_LISTS = ("frequencies", "temperatures")  # which a file may leave out, and --set then give


def load_board(name: str | Path = DEFAULT_BOARD, overrides: Sequence[str] = ()) -> Board:
    """The board of that name or file. Each override is `KEY=VALUE`, with dots for nested keys."""
    document = read_document(workspace.find("board", name, "fixtures/boards"))
    data = _with_base(document, seen=())
    for override in overrides:
        change = _override(override)
        unset = (key for key in change if key.lower() in _LISTS and _entry(data, key) is None)
        data = _merged(data | {key: [] for key in unset}, change)
    as_written = data == document.data
    document = replace(document, data=data)
    circuit, simulation = _entry(data, "circuit"), _entry(data, "simulation")
    try:
        kind = board_class(circuit, document.path.parent)
        simulation = simulation and anchored(str(simulation), document.path.parent)
    except InputError as error:
        raise InputError(f"{document.path}: {error}") from None
    parts = _with_limit_sets(document, document.parse(kind.schema))
    parts = parts.model_copy(update={"simulation": simulation})
    fixture = read_document(_beside(document, "fixture", parts.fixture, "fixtures")).parse(Fixture)
    text = document.text if as_written else tomli_w.dumps({"format": 1, **data})
    if kind.__module__.startswith("benchlab."):
        return kind(parts, fixture, text)
    with users_code(str(circuit)):  # so that a mistake shows now, not half way through a run
        board = kind(parts, fixture, text)
        for setting in (*board.settings, *(spec.conditions for spec in board.specs)):
            board.shape(setting), board.lines(setting)
    return board


def _with_limit_sets(document: Document, parts: Parts) -> Parts:
    paths = (_beside(document, "limit set", name, "fixtures/limits") for name in parts.limit_sets)
    shared = [limit for path in paths for limit in read_document(path).parse(LimitSet).limits]
    return parts.model_copy(update={"limit": (*shared, *parts.limit)})


def _entry(data: Mapping[str, Any], key: str) -> Any:
    return next((value for name, value in data.items() if _same(name, key)), None)


def _same(a: str, b: str) -> bool:
    return a.strip().lower() == b.strip().lower()


def _beside(document: Document, what: str, name: str, folder: str) -> Path:
    """A file that `document` names: by its path from the document's folder, or by name."""
    path = document.path.parent / name
    return path if path.is_file() else workspace.find(what, name, folder)


def _with_base(document: Document, seen: tuple[Path, ...]) -> dict[str, Any]:
    own = {key: value for key, value in document.data.items() if not _same(key, "extends")}
    if (base := _entry(document.data, "extends")) is None:
        return own
    if document.path.resolve() in seen:
        raise InputError(f"{document.path}: `extends` leads back to this file.")
    parent = read_document(_beside(document, "board", str(base).strip(), "fixtures/boards"))
    return _merged(_with_base(parent, (*seen, document.path.resolve())), own)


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
