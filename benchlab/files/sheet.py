"""A CSV or xlsx file as rows of text cells, before anything is known of its columns."""

import csv
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from benchlab.files.text import MIB, file_error, open_bytes, open_text
from benchlab.quantities.units import DecimalMark, decimal_mark, plain

LARGEST = 4096 * MIB
LARGEST_WORKBOOK = 512 * MIB  # unpacked
LONGEST_LINE = 65_536  # characters
HEAD = 500  # rows in which the header, the delimiter and the decimal mark are looked for

_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?(?: ?[^\W\d]{1,4}\d{0,3}| ?%)?")


class Line(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index].strip() if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """`lines` reads the file afresh and leaves out empty rows; `head` is the first of them."""

    path: Path
    lines: Callable[[], Iterator[Line]]
    head: list[Line]
    decimal: DecimalMark


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number, with or without a unit."""
    return len(cell) < 100 and "\t" not in cell.strip() and bool(_NUMERIC.fullmatch(plain(cell)))


def open_sheet(path: Path) -> Sheet:
    with open_bytes(path, LARGEST) as stream:
        signature = stream.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise file_error(path, "this is an old or locked Excel file; save it as xlsx or CSV")
    workbook = signature == b"PK\x03\x04"
    delimiter = "" if workbook else _delimiter(path)
    lines = partial(_workbook_lines, path) if workbook else partial(_csv_lines, path, delimiter)
    head = list(islice(lines(), HEAD))
    if not head:
        raise file_error(
            path, "no worksheet has a number in it" if workbook else "the file is empty"
        )
    return Sheet(path, lines, head, _decimal(head, delimiter))


def _text_lines(path: Path) -> Iterator[str]:
    with open_text(path, LARGEST) as stream:
        for number, line in enumerate(iter(partial(stream.readline, LONGEST_LINE + 1), ""), 1):
            if len(line) > LONGEST_LINE:
                raise file_error(path, f"the line is over {LONGEST_LINE} characters long", number)
            yield line


def _csv_lines(path: Path, delimiter: str) -> Iterator[Line]:
    # The added empty line comes back as an empty row, unless an open quote swallows it.
    reader = csv.reader(
        chain(_text_lines(path), ["\n"]), delimiter=delimiter, skipinitialspace=True
    )
    start, following, cells = 1, 1, list[str]()
    try:
        for cells in reader:
            start, following = following, reader.line_num + 1
            if "".join(cells).strip(" \t\n\xa0\x1a\0"):
                yield Line(start, cells)
    except csv.Error:
        raise file_error(path, "a quotation mark is not closed", following) from None
    if cells:
        raise file_error(path, "a quotation mark is not closed", start)


def _delimiter(path: Path) -> str:
    """The delimiter that leaves the most numbers whole."""
    sample = [line for line in islice(_text_lines(path), HEAD) if line.strip()]
    words = [line for line in sample if not is_numeric(line)]
    if not words or (is_numeric(sample[-1]) and "," not in words[-1]):
        return ";"  # a single column, in which a comma can only be part of a number

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=delimiter)) for line in sample]
        numbers = sum(is_numeric(cell) for row in rows if len(row) > 1 for cell in row)
        return numbers, sum(len(row) > 1 for row in rows)

    return max(";\t,|", key=merit)


def _decimal(head: list[Line], delimiter: str) -> DecimalMark:
    numbers = [cell for line in head for cell in line.cells if is_numeric(cell)]
    marks = {decimal_mark(cell) for cell in numbers} - {""}
    if not delimiter:  # a workbook's numbers have points, whatever the cells that are text have
        return "," if "," in marks else ""
    if len(marks) == 1:
        return marks.pop()
    # Spreadsheets part cells with semicolons because the comma is their decimal mark.
    semicolons = delimiter == ";" and any(len(line.cells) > 1 for line in head)
    return "," if semicolons and not marks and "," in "".join(numbers) else ""


def _workbook_lines(path: Path) -> Iterator[Line]:
    """The first visible worksheet that has a number in it."""
    import openpyxl

    with open_bytes(path, LARGEST_WORKBOOK) as stream:
        try:
            size = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
            if size > LARGEST_WORKBOOK:
                raise ValueError(f"it unpacks to over {LARGEST_WORKBOOK // MIB} MiB")
            with warnings.catch_warnings(action="ignore"):  # of styles and other decoration
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs misstate them
                lines = _worksheet_lines(page.iter_rows(values_only=True))
                head = list(islice(lines, HEAD)) if page.sheet_state == "visible" else []
                if any(is_numeric(cell) for line in head for cell in line.cells):
                    yield from chain(head, lines)
                    return
        except Exception as error:  # openpyxl lets through whatever zip and XML raise
            raise file_error(path, f"the workbook cannot be read ({error})") from None


def _worksheet_lines(rows: Iterable[tuple[object, ...]]) -> Iterator[Line]:
    for number, row in enumerate(rows, 1):
        cells = [_as_text(value) for value in row]
        if "".join(cells).strip():
            yield Line(number, cells)


def _as_text(value: object) -> str:
    """A fourth decimal keeps the number 1.234 from looking like a thousand and more."""
    text = "" if value is None else str(value)
    return f"{text}0" if isinstance(value, float) and re.search(r"\.\d{3}$", text) else text
