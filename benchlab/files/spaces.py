"""Columns that only spaces keep apart, as simulators print them and people type them."""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile

Splitter = Callable[[str], list[str]]

_LONGEST = 100  # characters in a number
_LOOKED_AT = 20  # of the last rows
_NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?(?<!,)(?:[^\W\d]{1,4}|°|%)?")
_ONE_QUANTITY = re.compile(r"[-+−]? ?\d{1,3}(?:\s\d{3})*[.,]?\d*(?:[eE][-+]?\d+)?(?:\s*[^\d\s]+)?")
# A word, with the mark of a comment before it and a unit in brackets after it; or text in quotes.
_WORD = re.compile(r'"([^"]*)"|((?:^[#%*] +)?[(\[][^)\]]*[)\]]|(?:^[#%*] +)?\S+)')
_BRACKETED = re.compile(r"[(\[].*[)\]]")


def splitter(sample: Sequence[str]) -> Splitter | None:
    """What splits these lines into cells, if spaces part them and no other delimiter does."""
    lines = [line.strip() for line in sample if re.search(r"\w", line)]
    while lines and lines[-1].startswith("#"):
        lines.pop()
    rows = list(takewhile(_is_row, reversed(lines)))[::-1]
    if not rows:
        return None
    width, header = len(_words(rows[-1])), "".join(lines[: -len(rows)][-1:])
    if width < 2 or re.search(r"[;|,]", header) or ("\t" in rows[-1] and not _is_spaced(header)):
        return None
    if len(_words(header)) != width and all(map(_ONE_QUANTITY.fullmatch, rows[-_LOOKED_AT:])):
        return None  # one column, as of `4.7 V` or `1 234,5`
    if len(gaps := _at_gaps(header)) > 1 and all(
        len(_at_gaps(r)) == len(gaps) for r in rows[-_LOOKED_AT:]
    ):
        width = len(gaps)

    def split(line: str) -> list[str]:
        cells = _at_gaps(line.strip())
        return cells if len(cells) == width else _words(line.strip())

    return split


def _is_spaced(header: str) -> bool:
    """ngspice prints spaces between its headings, and tabs between its numbers."""
    return "\t" not in header and len(_at_gaps(header)) > 1


def _is_row(line: str) -> bool:
    """Whether it has a number, and no other delimiter outside its numbers."""
    words = line.split()
    others = [word for word in words if len(word) > _LONGEST or not _NUMBER.fullmatch(word)]
    return len(others) < len(words) and not re.search(r"^# |[;|,]", " ".join(others))


def _at_gaps(line: str) -> list[str]:
    """A gap is wider than the one space inside `Measured gain` or `10 Hz`."""
    return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line)]


def _words(line: str) -> list[str]:
    cells: list[str] = []
    for quoted, word in _WORD.findall(line):
        if cells and _BRACKETED.fullmatch(word) and not _BRACKETED.search(cells[-1]):
            cells[-1] += f" {word}"
        else:
            cells.append(word or quoted)
    return cells
