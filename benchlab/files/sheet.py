"""A text or xlsx file as rows of text cells, before anything is known of its columns."""

import csv
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from benchlab.files.spaces import Splitter, splitter
from benchlab.files.text import MIB, file_error, open_bytes, open_text
from benchlab.quantities.units import DecimalMark, decimal_mark, plain

LARGEST = 4096 * MIB
LARGEST_WORKBOOK = 512 * MIB  # unpacked
LONGEST_LINE = 65_536  # characters
HEAD = 500  # rows in which the header, the delimiter and the decimal mark are looked for
_HEAD_CHARACTERS = 250_000  # so that a head of very long rows costs no more than a usual one
WORKSHEET_ROWS = 1_048_576  # the most that a spreadsheet program saves

_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?(?: ?[^\W\d]{1,4}\d{0,3}| ?%)?")

# A comma that cannot be a decimal mark, nor stand between thousands.
_TWO_NUMBERS = re.compile(
    r"\.\d*,\d*\.|(?<!\d)(0\.\d*|\d+\.(\d{1,2}|\d{4,})),|,(\d{1,2}|\d{4,})[.,]"
)
_Row = TypeVar("_Row")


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
    spaced: bool = False  # spaces part the cells, so an empty one leaves no trace

    def converted(self, convert: Callable[[Line], Line]) -> "Sheet":
        """With each row put into a plainer form as it is read."""
        return replace(
            self, lines=lambda: map(convert, self.lines()), head=list(map(convert, self.head))
        )

    def check_width(self, line: Line, header: Line) -> None:
        """Refuses a row whose cells may not stand under their headings."""
        if "".join(line.cells[len(header.cells) :]).strip():
            hint = "is there a space in a cell" if self.spaced else "is a comma unquoted"
            cause = f"the row has more cells than the header; {hint}?"
        elif self.spaced and len(line.cells) < len(header.cells):
            cause = "the row has fewer cells than the header; part the columns with commas or tabs"
        else:
            return
        raise file_error(self.path, cause, line.number)


def is_comment(line: Line) -> bool:
    """`# rechecked` and a rule are comments, `#12` is a part, and `#DIV/0!` is an error."""
    return bool(re.match(r"#(?!\d|N/?[AV]$|#+$|[A-Z/0]+[!?]$)|[-=]{4,}$", line.cell(0)))


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number, with or without a unit."""
    return len(cell) < 100 and "\t" not in cell.strip() and bool(_NUMERIC.fullmatch(plain(cell)))


def open_sheet(path: Path) -> Sheet:
    with open_bytes(path, LARGEST) as stream:
        signature = stream.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise file_error(path, "this is an old or locked Excel file; save it as xlsx or CSV")
    workbook = signature == b"PK\x03\x04"
    split, delimiter = None, ""
    if workbook:
        lines = partial(_workbook_lines, path)
    elif split := splitter(sample := _sample(path)):
        delimiter, lines = " ", partial(_spaced_lines, path, split)
    else:
        delimiter = _delimiter(sample)
        lines = partial(_csv_lines, path, delimiter)
    head = _head(lines(), lambda line: len(line.cells) + sum(map(len, line.cells)))
    if not head:
        raise file_error(
            path, "no worksheet has a number in it" if workbook else "the file is empty"
        )
    return Sheet(path, lines, head, _decimal(head, delimiter), spaced=split is not None)


def _head(rows: Iterable[_Row], characters: Callable[[_Row], int]) -> list[_Row]:
    head, size = [], 0
    for row in islice(rows, HEAD):
        head.append(row)
        if (size := size + characters(row)) > _HEAD_CHARACTERS:
            break
    return head


def _sample(path: Path) -> list[str]:
    return [line for line in _head(_text_lines(path), len) if line.strip()]


def _spaced_lines(path: Path, split: Splitter) -> Iterator[Line]:
    for number, text in enumerate(_text_lines(path), 1):
        if text.strip(" \t\n\f\xa0\x1a\0"):
            yield Line(number, split(text))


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


def _delimiter(sample: list[str]) -> str:
    """The delimiter that leaves the most numbers whole."""
    words = [line for line in sample if not is_numeric(line) or _TWO_NUMBERS.search(line)]
    if sample and sample[-1].startswith("\t") and any(re.match(r"\S.*\t\S", w) for w in words):
        return "\t"  # the first column is empty, as LabVIEW leaves it
    if not words or (sample[-1] != words[-1] and "," not in words[-1]):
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
    if marks == {"."} and delimiter == ";" and _has_a_column_of_commas(head):
        return ""
    if len(marks) == 1:
        return marks.pop()
    # Spreadsheets part cells with semicolons because the comma is their decimal mark.
    semicolons = delimiter == ";" and any(len(line.cells) > 1 for line in head)
    return "," if semicolons and not marks and "," in "".join(numbers) else ""


def _has_a_column_of_commas(head: list[Line]) -> bool:
    """As of `4,994`: a spreadsheet may have rewritten it, and left another column's points."""
    cells = [(i, c) for line in head for i, c in enumerate(line.cells) if is_numeric(c)]
    with_commas = Counter(index for index, cell in cells if "," in cell and "." not in cell)
    return any(2 * with_commas[i] > count for i, count in Counter(i for i, _ in cells).items())


def _workbook_lines(path: Path) -> Iterator[Line]:
    """The first visible worksheet that has a number in it."""
    import openpyxl

    with open_bytes(path, LARGEST_WORKBOOK) as stream:
        try:
            _check_size(zipfile.ZipFile(stream))
            with warnings.catch_warnings(action="ignore"):  # of styles and other decoration
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs misstate them
                lines = _worksheet_lines(page.iter_rows(values_only=True))
                head = list(islice(lines, HEAD)) if page.sheet_state == "visible" else []
                if any(is_numeric(cell) for line in head for cell in line.cells):
                    yield from chain(head, lines)
                    return
        except MemoryError:
            raise file_error(path, "there is not enough memory to read the workbook") from None
        except Exception as error:  # openpyxl lets through whatever zip and XML raise
            raise file_error(path, f"the workbook cannot be read ({error})") from None


def _check_size(archive: zipfile.ZipFile) -> None:
    """Counting the rows' tags takes a hundredth of the time that reading the rows would."""
    if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
        raise ValueError(f"it unpacks to over {LARGEST_WORKBOOK // MIB} MiB")
    tag = b"</row>"
    for member in archive.infolist():
        if member.file_size > len(tag) * WORKSHEET_ROWS:
            with archive.open(member) as part:
                rows = sum(block.count(tag) for block in iter(partial(part.read, 16 * MIB), b""))
            if rows > WORKSHEET_ROWS:
                raise ValueError(f"it has too many rows; the limit is {WORKSHEET_ROWS}")


def _worksheet_lines(rows: Iterable[tuple[object, ...]]) -> Iterator[Line]:
    for number, row in enumerate(rows, 1):
        cells = [_as_text(value) for value in row]
        if "".join(cells).strip():
            yield Line(number, cells)


def _as_text(value: object) -> str:
    """A fourth decimal keeps the number 1.234 from looking like a thousand and more."""
    text = "" if value is None else str(value)
    return f"{text}0" if isinstance(value, float) and re.search(r"\.\d{3}$", text) else text
