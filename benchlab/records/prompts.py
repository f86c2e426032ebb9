"""A question to the operator, and the answers that it takes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from benchlab.quantities.units import parse_quantity, plain, unit_power

Kind = Literal["text", "number", "yes_no", "choice", "action"]
Answer = str | float | bool

THEN_ENTER = " Then press Enter."  # how the bench ends a request to do something
PICTURE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".gif": "image/gif",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
}

_YES_NO = {"y": True, "yes": True, "n": False, "no": False}
_DONE = ("", "y", "yes", "ok", "done")
_PREFIXED_UNIT = re.compile(r"([pnuµmkMG])(V|A|Ω|[Oo]hms?|F|H|Hz|s|W)")


@dataclass(frozen=True)
class Question:
    text: str
    kind: Kind = "text"
    unit: str = ""
    low: float | None = None  # a number beyond these is a slip of the finger, not a failure
    high: float | None = None
    choices: Sequence[str] = ()
    picture: str = ""  # a file's absolute path
    scan: bool = False  # the answer is meant to come from the scanner

    def as_line(self, problem: str = "") -> str:
        """For a terminal, which has no buttons; `problem` is that of the last answer."""
        choices = ", ".join(key if key == one else f"{key} = {one}" for key, one in self.keys())
        hint = {"yes_no": "y/n", "number": self.unit, "choice": choices}.get(self.kind)
        picture = self.picture and f"(See {self.picture})"
        return " ".join(filter(None, [problem, self.text, picture, hint and f"[{hint}]"]))

    def keys(self) -> list[tuple[str, str]]:
        """The choices are numbered, unless one of them could be taken for such a number."""
        if any(choice.strip().isdigit() for choice in self.choices):
            return [(choice, choice) for choice in self.choices]
        return [(str(number), choice) for number, choice in enumerate(self.choices, 1)]

    def read(self, typed: str) -> Answer:
        """The value of an answer. `ValueError` tells the operator what is wrong with it."""
        word = plain(typed).casefold()
        match self.kind:
            case "number":
                return self._number(typed)
            case "choice":
                return self._choice(plain(typed))
            case "yes_no" if word not in _YES_NO:
                raise ValueError("Answer yes or no.")
            case "yes_no":
                return _YES_NO[word]
            case "action" if word not in _DONE:
                raise ValueError("Type nothing; just press Enter when it is done.")
        return typed

    def _number(self, typed: str) -> float:
        if not typed.strip():
            raise ValueError("Type a number.")
        unit, power = self.unit, 0
        prefixed = _PREFIXED_UNIT.fullmatch(plain(unit))
        if prefixed and re.search(r"[^\d\s.,eE+−-]", typed):  # it has a unit or prefix of its own
            unit = "Ω" if prefixed[2].lower().startswith("ohm") else prefixed[2]
            power = unit_power(prefixed[1], unit)
        try:
            value = float(f"{parse_quantity(typed, unit) / 10.0**power:.15g}")
        except ValueError as error:
            raise ValueError(f"{str(error)[:1].upper()}{str(error)[1:]}.") from None
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        if not low <= value <= high:
            side, bound = ("less", low) if value < low else ("more", high)
            found, allowed = (f"{x:g} {self.unit}".strip() for x in (value, bound))
            raise ValueError(f"{found} is {side} than {allowed}; check the reading.")
        return value

    def _choice(self, typed: str) -> str:
        exact = [one for key, one in self.keys() if typed in (key, plain(one))]
        alike = [one for one in self.choices if plain(one).casefold() == typed.casefold()]
        if len(found := exact or alike) != 1:
            raise ValueError(f"Choose one of these: {', '.join(self.choices)}.")
        return found[0]
