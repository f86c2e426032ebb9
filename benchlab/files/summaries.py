"""Rows that sum up the others, such as a spreadsheet's `Mean` and `Std dev`."""

import re
from collections import Counter
from collections.abc import Sequence

from benchlab.files.headings import Column
from benchlab.files.sheet import Line
from benchlab.quantities.units import plain

_STATISTIC = re.compile(
    r"((grand|sub|overall|sample|subgroup|group|lot) ?)?(totals?|sum|summe|gesamt|mean|average|avg|"
    r"median|x-?bar|x̄|mittelwert|promedio|moyenne|variance|[cp]pk|[ul][sc]l|sigma|σ|std|"
    r"(st|std|standard)[ ._]*(dev|deviation|error|abweichung)(\.?[sp])?)([ _(].*)?"
)
# Each of these may also be a person, a part or a test corner.
_DOUBTFUL = re.compile(
    r"(min|max)(imum)?( value)?|range|spread|sd|[cp]p|count|media|nominal|target|tolerance|"
    r"(upper|lower) limit"
)
_REMARKS = re.compile(r"notes?|comments?|remarks?")


def is_statistic(cell: str) -> bool:
    return bool(_STATISTIC.fullmatch(_label(cell)))


def summary_rows(lines: Sequence[Line], columns: Sequence[Column]) -> dict[int, str]:
    """The label of each such row, by its line. `columns` are those that may hold a label."""
    found: dict[int, str] = {}
    for column in (column for column in columns if not _REMARKS.fullmatch(column.name)):
        cells = [line.cell(column.index) for line in lines]
        counts = Counter(cell for cell in cells if cell[:1].isalpha())
        # A word in half of the rows is a setting, such as a scope's `Average`.
        sure = {c for c, n in counts.items() if is_statistic(c) and 2 * n < len(lines)}
        doubtful = {cell for cell in counts if _DOUBTFUL.fullmatch(_label(cell))}
        if not sure and not doubtful:
            continue
        for row, (line, cell) in enumerate(zip(lines, cells, strict=True)):
            if cell in doubtful and row and lines[row - 1].number in found:
                is_label = counts[cell] <= max(counts[cells[row - 1]], 1)
            elif cell in doubtful:
                is_label = counts[cell] == 1 and not "".join(line.cells[: column.index]).strip()
            else:
                is_label = cell in sure
            if is_label:
                found[line.number] = cell
    return dict(sorted(found.items()))


def _label(cell: str) -> str:
    return plain(cell[:60]).lower().rstrip(":=. ")
