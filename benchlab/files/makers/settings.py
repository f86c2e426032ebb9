"""The rows of settings that instruments save above or beside their samples."""

from collections.abc import Sequence

from benchlab.files.cells import parse_cell
from benchlab.files.sheet import Line, Sheet
from benchlab.files.text import file_error
from benchlab.quantities.units import plain


def word(line: Line, index: int = 0) -> str:
    return plain(line.cell(index)).lower()


def setting(lines: Sequence[Line], key: str, index: int = 0) -> Line | None:
    """The first row that has `key` in the cell at `index`."""
    return next((line for line in lines if word(line, index).rstrip(" =") == key), None)


def seconds(sheet: Sheet, line: Line, cell: str, key: str) -> float:
    try:
        return parse_cell(cell, "s", "", sheet.decimal)
    except ValueError as error:
        raise file_error(sheet.path, f"{key}: {error}", line.number) from None
