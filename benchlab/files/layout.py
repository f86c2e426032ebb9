"""Where a file's numbers start and what its columns are; and the user's own choice among them."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from benchlab.errors import InputError
from benchlab.files.headings import Column, column_of, is_reading, is_units_row, with_units
from benchlab.files.sheet import Line, Sheet, is_comment
from benchlab.files.spelling import suggest
from benchlab.files.text import file_error
from benchlab.quantities.units import plain

_MOST_LISTED = 40  # columns in a message
_ROWS_FOR_WIDTH = 20  # looked at for columns that have no heading


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header: Line  # line 0, with empty cells, if the file has none
    first: int  # the line at which the numbers start
    columns: Sequence[Column]
    named: Mapping[str, Column] = field(default_factory=dict)  # by the user, for each role
    usual: Mapping[str, Column] = field(default_factory=dict)  # by the maker, for each role
    timing: tuple[float, float] | None = None  # start and step in s, where the header gives them
    length: float = math.inf  # samples, where the header gives them
    uneven: bool = False  # a simulator takes more samples where the signal moves
    notes: Sequence[str] = ()

    @property
    def first_rows(self) -> list[Line]:
        """Those that are in the sheet's head."""
        return [row for row in self.sheet.head if row.number >= self.first and not is_comment(row)]

    def error(self, cause: object) -> InputError:
        return file_error(self.sheet.path, cause, self.header.number)

    def ask(self, problem: str, answer: str) -> InputError:
        """A question about the columns, which lists them."""
        if not any(column.heading for column in self.columns):
            listed = f"The file has no header, and its columns are {_listed(self.columns)}"
        else:
            listed = f"The columns are {_listed(self.columns)}"
        return self.error(f"{problem}; {answer}. {listed}")

    def only(self, candidates: Sequence[Column], role: str, what: str) -> Column:
        """The one candidate for `role`; otherwise a question."""
        if len(candidates) == 1:
            return candidates[0]
        numbers = " or ".join(str(column.index + 1) for column in candidates[:_MOST_LISTED])
        problem = f"{what} could be column {numbers}" if numbers else f"no heading names {what}"
        raise self.ask(problem, f"say which it is with --column {role}=NUMBER")

    def naming(self, options: Sequence[str], roles: Collection[str]) -> "Layout":
        """With the columns of `--column gain_dB=2`. A role with a unit overrules the heading."""
        named: dict[str, Column] = {}
        for option in options:
            role, unit, wanted = parse_option(option, roles)
            column = self._called(wanted)
            if role in named or column.index in (other.index for other in named.values()):
                raise InputError(f"--column {option} names a role or a column for a second time.")
            named[role] = replace(column, name=role, unit=unit) if unit else column
        return replace(self, named=named)

    def unnamed(self) -> list[Column]:
        taken = {column.index for column in self.named.values()}
        return [column for column in self.columns if column.index not in taken]

    def account(self, read: Mapping[str, Column]) -> list[str]:
        """Notes that say which columns were read, as what and in what unit, and which were not."""
        used = (
            f"{column} as {role}{f' in {column.unit}' if column.unit else ''}"
            for role, column in sorted(read.items(), key=lambda pair: pair[1].index)
        )
        notes = [f"Columns read: {', '.join(used)}."]
        taken = {column.index for column in read.values()}
        if others := [column for column in self.columns if column.index not in taken]:
            notes.append(f"Columns passed over: {_listed(others)}.")
        return [*notes, *self.notes]

    def _called(self, wanted: str) -> Column:
        """A number always counts the columns, from 1."""
        if re.fullmatch(r"[0-9]{1,9}", wanted):
            found = [column for column in self.columns if column.index + 1 == int(wanted)]
        else:
            found = headed(self.columns, wanted)
        if len(found) != 1:
            problem = f"{'several columns are' if found else 'no column is'} called {wanted[:60]!r}"
            raise self.ask(problem, "give --column one of these numbers")
        return found[0]


def headed(columns: Sequence[Column], wanted: str) -> list[Column]:
    """The columns with this heading, or else with this heading but for its unit."""
    wanted = plain(wanted).lower()
    whole = [column for column in columns if column.heading.lower() == wanted]
    return whole or [column for column in columns if column.name == wanted]


def parse_option(option: str, roles: Collection[str]) -> tuple[str, str, str]:
    """The role, the unit and the column in `frequency_kHz=1` or `frequency (kHz)=1`."""
    left, _, wanted = (part.strip() for part in option.partition("="))
    if not wanted:
        raise InputError(
            f"--column takes ROLE=HEADING or ROLE=NUMBER, not {option!r}; "
            f"the roles are {', '.join(roles)}."
        )
    for role in sorted(roles, key=len, reverse=True):
        if found := re.fullmatch(rf"(?i){re.escape(role)}(?:[_ (\[]+(.*?)[)\]]?)?", left):
            return role, found[1] or "", wanted
    raise InputError(f"--column has no role {left!r} for this file; {suggest(left, roles)}")


def below(sheet: Sheet, header: Line) -> Layout:
    """The layout under `header`, which a row of units may follow."""
    rest = [line for line in sheet.head if line.number > header.number and not is_comment(line)]
    units = rest.pop(0) if len(rest) > 1 and is_units_row(rest[0], header) else None
    filled = {
        index
        for line in (header, *rest[:_ROWS_FOR_WIDTH])
        for index, cell in enumerate(line.cells[: len(header.cells)])
        if cell.strip()
    }
    columns = [column_of(index, header.cells[index]) for index in sorted(filled)]
    first = rest[0].number if rest else header.number + 1
    return Layout(sheet, header, first, with_units(columns, units) if units else columns)


def by_shape(sheet: Sheet) -> Layout:
    """For headings that say nothing: the header is the last row of words before the numbers.

    The numbers begin at the first row that is like most, so that none of them is ever left out.
    """
    lines = [line for line in sheet.head if not is_comment(line)] or sheet.head
    shapes = [(len(line.cells), *map(is_reading, line.cells)) for line in lines]
    numeric = Counter(shape for shape in shapes if any(shape[1:]))
    if not numeric:
        return below(sheet, max(lines, key=lambda line: len(line.cells)))
    usual = numeric.most_common(1)[0][0]
    start = shapes.index(usual)
    while start and any(shapes[start - 1][1:]) and shapes[start - 1][0] == usual[0]:
        start -= 1
    above = [line for line in sheet.head if line.number < lines[start].number]
    if len(above) > 1 and is_units_row(above[-1], above[-2]) and len(above[-2].cells) >= usual[0]:
        above.pop()
    needed = max(index for index, is_number in enumerate(usual[1:], 1) if is_number)
    for line in reversed(above):
        if len(line.cells) >= needed and line.cell(needed - 1):
            return below(sheet, line)
        if not is_comment(line):
            break
    columns = [Column(index, "", "") for index in range(usual[0])]
    return Layout(sheet, Line(0, [""] * usual[0]), lines[start].number, columns)


def _listed(columns: Sequence[Column]) -> str:
    more = len(columns) - _MOST_LISTED
    return ", ".join(map(str, columns[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
