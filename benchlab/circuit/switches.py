"""Switches whose positions are written in binary, each on the next free logic lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from benchlab.circuit.quantity import Selector


@dataclass(frozen=True)
class Address:
    """The lines of one switch. A number beyond its last position selects the last."""

    lines: range
    positions: int

    def word(self, position: int) -> int:
        return position << self.lines.start

    def position(self, word: int) -> int:
        return min(word >> self.lines.start & (1 << len(self.lines)) - 1, self.positions - 1)

    def is_at(self, position: int, word: int) -> bool:
        return self.position(word) == position

    def at(self, position: int) -> Selector:
        return partial(self.is_at, position)

    def not_at(self, position: int) -> Selector:
        return lambda word: not self.is_at(position, word)

    def stuck_lines(self, switch: str) -> dict[int, tuple[str, str]]:
        stuck = "line {}, of the switch {}, is stuck {}".format
        return {n: (stuck(n, switch, "low"), stuck(n, switch, "high")) for n in self.lines}


def addresses(sizes: Sequence[int]) -> list[Address]:
    """For switches with these numbers of positions."""
    found, first = [], 0
    for size in sizes:
        found.append(Address(range(first, first := first + (size - 1).bit_length()), size))
    return found
