"""A column's heading, taken apart into a name and a unit."""

import re
from dataclasses import dataclass, replace

from benchlab.files.sheet import Line, is_numeric
from benchlab.quantities.units import plain

_LONGEST_HEADING = 200  # characters that are looked at

# `f (Hz)`, `f [Hz]`, `f / Hz`, `f in Hz` or `f_Hz`; Rohde & Schwarz write `in s`, with no name.
_UNIT_AT_THE_END = re.compile(
    r"(.*?) ?(?:[(\[] ?([^()\[\]]*?) ?[)\]]|/ (\S+)|(?:(?:^| )(?i:in) |[_/ ])"
    r"((?i:v/v|[kmg]?hz|db[vmu]?|[pnmuµ]?s|[muµ]sec|[muµ]?v(?:pp|pk|rms)?"
    r"|(?:milli|micro|nano|kilo|mega)(?:volts?|seconds?|hertz))))"
)
_GLUED_UNIT = re.compile(r"(\w+?(?<=[a-z0-9]))([kMG]?Hz|[dD]B|[muµ]V)")  # `freqkHz`
_BRACKETS = re.compile(r" ?[(\[] ?([^()\[\]]*?) ?[)\]]")
_UNIT = re.compile(
    r"[pnuµmkKMG]?(?:V(?: ?_?(?i:p-?p|pk|p|peak|rms))?|v|A|[Hh][Zz]|[sS]|Ω|F|W|m)|dB\w{0,2}|°C?|%|"
    r"(?i:db|v/v|rad/s|rad|deg|degrees?|[km]?ohms?|[muµ]?sec|"
    r"(?:milli|micro|nano|kilo|mega)?(?:volts?|seconds?|hertz))"
)
_AXIS_UNIT = re.compile(r"seconds?|[munµk]?(s|hz)", re.IGNORECASE)
_UNIT_COLUMN = re.compile(r"\s*units?\s*$", re.IGNORECASE)
_NO_NUMBER = re.compile(r"[<>≤≥]=? ?[-+]?[.,]?\d.*|saturated|overload|n/a|nan|#[a-z/0]+[!?]", re.I)
_SPELT_PREFIXES = {"milli": "m", "micro": "µ", "nano": "n", "kilo": "k", "mega": "M"}
# What stands in brackets here is a net, an argument or a remark, and no unit.
_NOT_A_UNIT = re.compile(
    r"(?:v|vdb|vm|vp|db|mag|abs|log|log10|ln|h|20 ?\*? ?log(?:10)?)\(.*\)"
    r"|.*\((?:ch(?:annel)? ?\d|meas\w*\.?|\w+ ?/ ?[vu]_?i\w*)\)|\w+ / [vu]_?i\w*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Column:
    """`R3 (kΩ)` is the column `r3`, with the unit `kΩ`."""

    index: int
    name: str
    unit: str
    heading: str = ""  # as the file has it

    def __str__(self) -> str:
        return f"{self.index + 1} {self.heading[:60]!r}" if self.heading else str(self.index + 1)


def column_of(index: int, cell: str) -> Column:
    heading = plain(cell[:_LONGEST_HEADING])
    name, unit = heading.lstrip("#%* "), ""
    if stated := [found for found in _BRACKETS.finditer(name) if is_unit(found[1])]:
        name, unit = name[: stated[-1].start()] + name[stated[-1].end() :], stated[-1][1]
    elif len(name) > 1 and is_unit(name):
        unit = name
    elif glued := _GLUED_UNIT.fullmatch(name):
        name, unit = glued[1], glued[2]
    elif not _NOT_A_UNIT.fullmatch(name) and (parts := _UNIT_AT_THE_END.fullmatch(name)):
        name, unit = parts[1], parts[2] or parts[3] or parts[4] or ""
    unit = "V/V" if unit.lower() in ("lin", "linear", "abs") else unit
    return Column(index, name.lower().strip(", "), _with_short_prefix(unit), heading)


def columns_of(header: Line) -> list[Column]:
    """Those that have a heading."""
    return [column_of(index, cell) for index, cell in enumerate(header.cells) if cell.strip()]


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def is_reading(cell: str) -> bool:
    """Whether a cell is a number, or stands where one should: never a heading, nor a unit."""
    return is_numeric(cell) or bool(_NO_NUMBER.fullmatch(plain(cell[:_LONGEST_HEADING])))


def is_units_row(line: Line, header: Line) -> bool:
    """Whether `line` holds the units of the headings above it."""
    cells = [plain(cell) for cell in line.cells if cell.strip()]
    if any(map(is_reading, cells)) or any(_UNIT_COLUMN.match(cell) for cell in header.cells):
        return False
    if any(_AXIS_UNIT.fullmatch(_unbracketed(cell)) for cell in cells):
        return True
    return all(is_unit(cell) or cell != _unbracketed(cell) for cell in cells)


def with_units(columns: list[Column], units: Line) -> list[Column]:
    """The row of units overrules a heading."""
    written = (_with_short_prefix(_unbracketed(plain(units.cell(c.index)))) for c in columns)
    return [replace(c, unit=unit or c.unit) for c, unit in zip(columns, written, strict=True)]


def _unbracketed(cell: str) -> str:
    return re.sub(r"^-$|^[(\[](.*)[)\]]$", r"\1", cell)


def _with_short_prefix(unit: str) -> str:
    return re.sub(
        f"(?i)^({'|'.join(_SPELT_PREFIXES)})", lambda m: _SPELT_PREFIXES[m[1].lower()], unit
    )
