"""Runs in other programs' formats. Each writer takes them one at a time, however many there are."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from benchlab.errors import InputError
from benchlab.files.whole import written_whole
from benchlab.records.exports.junit import write_junit
from benchlab.records.exports.stdf import write_stdf
from benchlab.records.exports.table import write_csv
from benchlab.records.journal import to_json
from benchlab.records.model import Run

Writer = Callable[[Iterable[Run], BinaryIO], None]


def json_list(runs: Iterable[Run], separator: str) -> Iterator[str]:
    """A list of records, piece by piece."""
    yield "["
    for number, run in enumerate(runs):
        yield separator * bool(number) + json.dumps(to_json(run), allow_nan=False)
    yield "]\n"


def write_json(runs: Iterable[Run], file: BinaryIO) -> None:
    file.writelines(piece.encode() for piece in json_list(runs, ",\n"))


WRITERS: dict[str, Writer] = {
    ".csv": write_csv,
    ".json": write_json,
    ".xml": write_junit,
    ".stdf": write_stdf,
}


def export(runs: Iterable[Run], path: Path) -> None:
    """In the format of the file's suffix. The file appears whole, or not at all."""
    if not (write := WRITERS.get(path.suffix.lower())):
        raise InputError(f"The name of the export must end in one of {', '.join(WRITERS)}.")
    try:
        with written_whole(path) as file:
            write(runs, file)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
