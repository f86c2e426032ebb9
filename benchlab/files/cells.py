"""The number in a cell, whose column may say what unit it is in."""

import re

from benchlab.quantities.units import DecimalMark, parse_quantity, plain, unit_power

OVERLOAD = 9e37  # SCPI's infinity is 9.9E37, which instruments save for a signal out of range


def is_bare(cell: str) -> bool:
    """Whether a number has neither a prefix nor a unit."""
    return not re.search(r"[^-+\d.,' eE]", plain(cell))


def parse_cell(cell: str, unit: str, written_in: str, decimal: DecimalMark) -> float:
    """The cell in `unit`, where its column says that a bare number is in `written_in`."""
    scaled = written_in != unit and unit_power(written_in, unit) != 0
    if not scaled or not cell:
        return parse_quantity(cell, unit, decimal)
    if is_bare(cell):
        return parse_quantity(f"{cell} {written_in}", unit, decimal)
    value = parse_quantity(cell, unit, decimal)
    if re.search(r"\d ?[pnuµmkKM]\d*$", plain(cell)):
        raise ValueError(f"{cell!r} in {written_in} has two prefixes")
    return value
