"""A table of readings: `name`, `value`, `unit`, `uncertainty`, and a column for each condition."""

import re
from collections.abc import Sequence
from typing import Literal

from benchlab.boards.conditions import Conditions
from benchlab.files.cells import is_bare, parse_cell
from benchlab.files.sheet import Sheet
from benchlab.files.spelling import nearest, suggest
from benchlab.files.table import DataTable, Row, read_table
from benchlab.lab.finding import Finding
from benchlab.quantities.measurements import declaration
from benchlab.quantities.units import parse_quantity, plain
from benchlab.values import COVERAGE_FACTOR, Reading, Setting, Term

_OPTIONAL = ("unit", "uncertainty", "note")
_NO_ENTRY = ("", "-", "n/a", "na")
_NO_VALUE = ("saturated", "overload")
_BOUNDS: dict[str, Literal["at least", "at most"]] = {
    **dict.fromkeys(">≥", "at least"),
    **dict.fromkeys("<≤", "at most"),
}


def from_readings(
    sheet: Sheet, known: Conditions, at: Setting, options: Sequence[str]
) -> tuple[list[Finding], list[str]]:
    """A finding for each row, and notes on the table. `at` fills in empty conditions."""
    optional = [*_OPTIONAL, *known.offered]
    table = read_table(sheet, "name", "value", optional=optional, options=options)
    _check_spelling(table, optional)
    notes = table.layout.account(table.columns)
    findings = [_finding(row, known, at) for row in table]
    if bare := sum(f.reading.value is not None and not f.reading.budget for f in findings):
        notes.append(
            f"Plain acceptance was used for the readings that state no uncertainty "
            f"({bare} of {len(findings)})."
        )
    return findings, notes


def _check_spelling(table: DataTable, optional: Sequence[str]) -> None:
    """Passing over a misspelt `uncertainty` would turn an inconclusive reading into a pass."""
    absent = [name for name in optional if name not in table.columns]
    read = {column.index for column in table.columns.values()}
    for column in (column for column in table.layout.columns if column.index not in read):
        name = "uncertainty" if column.name.startswith("unc") else column.name
        if (meant := nearest(name, absent, likeness=0.75)) and meant != "note":
            raise table.layout.ask(
                f"there is no column {column.name}",
                f"did you mean {meant}? Then give --column {meant}={column.index + 1}",
            )


def _finding(row: Row, known: Conditions, at: Setting) -> Finding:
    name = _name(row, known)
    conditions = {key: value for key, value in at.items() if key in known.of(name)}
    for key in known.offered:
        if plain(text := row.text(key)).lower() not in _NO_ENTRY:
            unit = row.table.columns[key].unit
            try:
                conditions[key] = known.value(key, text, unit, row.table.sheet.decimal)
            except ValueError as error:
                raise row.error(f"{key}: {error}") from None
    case = Setting(**conditions)
    try:
        limit = known.limit(name, case)
    except ValueError as error:
        raise row.error(error) from None
    return Finding(name, case, _reading(row, name, limit.unit), limit)


def _name(row: Row, known: Conditions) -> str:
    typed = row.text("name")
    name = re.sub(r"[ -]+", "_", typed.lower()).replace("_pass", "pass")
    for specified in known.names:
        if specified.lower() in (name, typed.lower()):
            return specified
    for specified in known.names:
        if typed and declaration(specified).short_title.lower() == typed.lower():
            return specified
    hint = suggest(name, known.names)
    raise row.error(f"name: {known.board.name} specifies no {typed[:40]!r}; {hint}")


def _reading(row: Row, name: str, unit: str) -> Reading:
    text, note, mark = plain(row.text("value")), row.text("note"), row.table.sheet.decimal
    if text.lower() in _NO_VALUE:
        return Reading(None, unit, note="; ".join(filter(None, [text.lower(), note])))
    written = row.text("unit") or row.table.columns["value"].unit
    if plain(written) == "-":
        written = ""
    if declaration(name).peak_to_peak:
        text, written = (re.sub(r"(?i)(?<=v) ?_?p-?p$", "", cell) for cell in (text, written))
    bound, text = _BOUNDS.get(text[:1]), text.lstrip("<>≤≥= ")
    column = "value"
    try:
        if not text:
            raise ValueError("the cell is empty")
        value = parse_cell(text, unit, written, mark)
        if is_bare(text) and not written and unit not in ("", "V/V"):
            raise ValueError(f"{text} has no unit; write {unit} or a multiple in the column unit")
        column = "uncertainty"
        budget = _budget(row, value, unit, written or re.sub(r"^[-+\d.,' eE]+", "", text))
    except ValueError as error:
        raise row.error(f"{column}: {error}") from None
    return Reading(value, unit, budget, note=note, bound=bound)


def _budget(row: Row, value: float, unit: str, written: str) -> tuple[Term, ...]:
    """A bare uncertainty is in its heading's unit, or else in the value's."""
    text = plain(row.text("uncertainty")).removeprefix("±").removeprefix("+/-").strip()
    if text.lower() in _NO_ENTRY:
        return ()
    mark, heading = row.table.sheet.decimal, row.table.columns["uncertainty"].unit
    if text.endswith("%") and written != "%":
        expanded = abs(value) * parse_quantity(text, "", mark)
    elif heading == "%" and is_bare(text):
        expanded = abs(value) * parse_cell(text, "", heading, mark)
    else:
        heading = "" if heading.replace(" ", "") == "k=2" else heading
        expanded = parse_cell(text, unit, heading or written, mark)
    if expanded < 0:
        raise ValueError("it cannot be negative")
    return (Term("as stated in the table", expanded / COVERAGE_FACTOR),)
