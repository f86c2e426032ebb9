"""Conditions as a user types them, matched with those that a board has."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from benchlab.boards.board import Board, find_spec
from benchlab.boards.lookup import NoSuchCase
from benchlab.errors import InputError
from benchlab.files.cells import parse_cell
from benchlab.files.spelling import match_name, suggest
from benchlab.quantities import formatting
from benchlab.quantities.conditions import unit_of
from benchlab.quantities.units import DecimalMark
from benchlab.values import Condition, Limit, Setting

_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)


@dataclass(frozen=True)
class Conditions:
    board: Board

    @cached_property
    def offered(self) -> dict[str, list[Condition]]:
        """Each of the board's conditions, with the values that it takes."""
        found: dict[str, dict[Condition, None]] = {}
        for case in (*self.board.settings, *(spec.conditions for spec in self.board.specs)):
            for key, value in case.items():
                found.setdefault(key, {})[value] = None
        return {key: list(values) for key, values in found.items()}

    def value(self, key: str, text: str, written_in: str = "", mark: DecimalMark = "") -> Condition:
        """The board's own value, if `text` is one. Raises `ValueError` with the cause."""
        values = self.offered[key]
        if isinstance(values[0], bool):
            if text.lower() not in _TRUTH:
                raise ValueError(f"{text[:40]!r} is neither true nor false")
            return _TRUTH[text.lower()]
        names = [value for value in values if isinstance(value, str)]
        if name := match_name(text, names):
            return name
        numbers = [value for value in values if not isinstance(value, str)]
        if not numbers:
            raise ValueError(f"{text[:40]!r} is not a choice; {suggest(text, names)}")
        number = parse_cell(text, unit_of(key), written_in, mark)
        return next((n for n in numbers if math.isclose(n, number, rel_tol=1e-5)), number)

    def from_options(self, options: Sequence[str]) -> Setting:
        """The conditions of `--at g=47 --at r3=10k`."""
        given = {}
        for option in options:
            typed, equals, text = (part.strip() for part in option.partition("="))
            if not equals:
                raise InputError(f"--at takes CONDITION=VALUE, such as g=47, not {option!r}.")
            if (key := match_name(typed, self.offered)) is None:
                hint = suggest(typed, self.offered)
                raise InputError(f"The board {self.board.name} has no condition {typed}; {hint}")
            try:
                given[key] = self.value(key, text)
            except ValueError as error:
                raise InputError(f"--at {key}: {str(error).rstrip('.')}.") from None
        return Setting(**given)

    def setting(self, given: Setting) -> Setting:
        """The one position of the board's switches that `given` names."""
        found = [setting for setting in self.board.settings if setting.matches(given)]
        if len(found) == 1:
            return found[0]
        if not found:
            why = self._why_none(self.board.settings, given)
            raise InputError(f"The board {self.board.name} has no such setting: {why}.")
        example = " ".join(
            f"--at {key}={formatting.condition(key, value).replace(' ', '').removesuffix('Ω')}"
            for key, value in found[0].items()
        )
        raise InputError(f"Say in which setting the file was taken, such as {example}.")

    def limit(self, name: str, given: Setting) -> Limit:
        """The limit of the case that `given` names. Raises `ValueError` with the cause.

        A condition on which the limit does not depend may be left out.
        """
        if not (specs := self._specs.get(name)):
            raise ValueError(f"{self.board.name} has no limit for {name}")
        with contextlib.suppress(NoSuchCase):
            if spec := find_spec(self.board, name, given):
                return spec.limit
        needed = self.of(name) & given.keys()
        found = [
            (c, limit) for c, limit in specs.items() if needed <= c.keys() and c.matches(given)
        ]
        named = [(len(case), limit) for case, limit in found if case.keys() <= given.keys()]
        if named:
            return max(named, key=lambda pair: pair[0])[1]
        if not found:
            raise ValueError(f"{name} has no limit: {self._why_none(list(specs), given)}")
        if len({limit for _, limit in found}) > 1:
            missing = dict.fromkeys(key for case, _ in found for key in case if key not in given)
            raise ValueError(f"the limit of {name} depends on {' and '.join(missing)}")
        return found[0][1]

    def of(self, name: str) -> set[str]:
        """The conditions that the measurement `name` has."""
        return {key for case in self._specs[name] for key in case}

    @property
    def names(self) -> list[str]:
        """The measurements that the board specifies."""
        return list(self._specs)

    @cached_property
    def _specs(self) -> dict[str, dict[Setting, Limit]]:
        by_name: dict[str, dict[Setting, Limit]] = {}
        for spec in self.board.specs:
            by_name.setdefault(spec.name, {})[spec.conditions] = spec.limit
        return by_name

    @staticmethod
    def _why_none(cases: Sequence[Setting], given: Mapping[str, Condition]) -> str:
        for key, value in given.items():
            taken = dict.fromkeys(case[key] for case in cases if key in case)
            if taken and value not in taken:
                listed = ", ".join(formatting.condition(key, choice) for choice in taken)
                return f"{key} is {formatting.condition(key, value)}, which is not one of {listed}"
        return f"nothing is specified for {formatting.conditions(given)}"
