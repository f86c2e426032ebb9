"""Parses SPICE's expressions into trees. Python never sees their text."""

import re
from dataclasses import dataclass
from functools import lru_cache

from benchlab.circuit.spice.numbers import spice_number

MAX_DEPTH = 40  # of brackets and signs
MAX_TOKENS = 400

_TOKEN = re.compile(
    r"\s*(?:(?P<voltage>v\s*\([^()]*\))"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?\w*)"
    r"|(?P<name>[^\W\d][\w.]*)"
    r"|(?P<sign>\*\*|[<>=!]=|&&|\|\||\S))"
)
_BINDING = {
    **dict.fromkeys(("||", "|"), 1),
    **dict.fromkeys(("&&", "&"), 2),
    **dict.fromkeys(("==", "!=", "<", ">", "<=", ">="), 3),
    **dict.fromkeys("+-", 4),
    **dict.fromkeys("*/", 5),
}
_POWER_SIGNS = ("**", "^")
_BRACKETS = {"(": ")", "{": "}", "'": "'"}


class ExpressionError(ValueError):
    """Its text ends a sentence about the part whose value is at fault."""


@dataclass(frozen=True, slots=True)
class Call:
    function: str  # or an operator
    arguments: tuple["Tree", ...]


@dataclass(frozen=True, slots=True)
class Voltage:
    plus: str
    minus: str = "0"


Tree = float | str | Call | Voltage  # a string is a parameter's name


@lru_cache(maxsize=4096)
def parse(text: str) -> Tree:
    return _Parser(text).whole()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        found = _TOKEN.finditer(text.lower().strip())
        self._tokens = [(token.lastgroup, token[0].strip()) for token in found][::-1]

    def whole(self) -> Tree:
        if len(self._tokens) > MAX_TOKENS:
            raise ExpressionError(f"an expression has more than {MAX_TOKENS} terms and signs")
        tree = self._choice(0)
        if self._tokens:
            raise self._unreadable()
        return tree

    def _unreadable(self) -> ExpressionError:
        return ExpressionError(f"{self._text[:60]!r} is not a number or an expression")

    def _take(self, *signs: str) -> str | None:
        return self._tokens.pop()[1] if self._tokens and self._tokens[-1][1] in signs else None

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise self._unreadable()

    def _choice(self, depth: int) -> Tree:
        condition = self._binary(1, depth)
        if not self._take("?"):
            return condition
        if_true = self._choice(depth + 1)
        self._expect(":")
        return Call("if", (condition, if_true, self._choice(depth + 1)))

    def _binary(self, least: int, depth: int) -> Tree:
        left = self._signed(depth)
        while sign := self._take(*(sign for sign, binds in _BINDING.items() if binds >= least)):
            left = Call(sign, (left, self._binary(_BINDING[sign] + 1, depth)))
        return left

    def _signed(self, depth: int, *, is_exponent: bool = False) -> Tree:
        if depth > MAX_DEPTH:
            raise ExpressionError(f"an expression is nested more than {MAX_DEPTH} deep")
        if sign := self._take("+", "-", "!"):
            operand = self._signed(depth + 1, is_exponent=is_exponent)
            return Call("==" if sign == "!" else sign, (0.0, operand))
        base = self._atom(depth)
        if not self._take(*_POWER_SIGNS):
            return base
        if is_exponent:
            raise ExpressionError("simulators disagree about a power of a power; add brackets")
        return Call("**", (base, self._signed(depth + 1, is_exponent=True)))

    def _atom(self, depth: int) -> Tree:
        if opening := self._take(*_BRACKETS):
            inner = self._choice(depth + 1)
            self._expect(_BRACKETS[opening])
            return inner
        kind, text = self._tokens.pop() if self._tokens else ("", "")
        if kind == "number" and (value := spice_number(text)) is not None:
            return value
        if kind == "voltage":
            nets = text.partition("(")[2][:-1].replace(",", " ").split()
            if len(nets) in (1, 2):
                return Voltage(*nets)
        if kind != "name":
            raise self._unreadable()
        if not self._take("("):
            return text
        arguments: list[Tree] = []
        while not self._take(")"):
            if arguments:
                self._expect(",")
            arguments.append(self._choice(depth + 1))
        return Call(text, tuple(arguments))
