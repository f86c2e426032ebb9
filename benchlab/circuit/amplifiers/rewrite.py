"""Writes a maker's macromodel afresh for ngspice, from the parts and signs that are allowed.

ngspice can run commands and read and write files, so no line of a user's file reaches it. Each
statement is taken apart into names, numbers and operators, and only these are put together again.
"""

import re
from collections.abc import Iterator

from benchlab.circuit.amplifiers.subcircuits import family
from benchlab.circuit.spice.cards import Card
from benchlab.circuit.spice.deck import Scope

MAX_STATEMENTS = 5000  # with every subcircuit expanded; the makers' largest have under a thousand

_ELEMENTS = "RCLKDQJMEFGHBVISWX"
_MODEL_TYPES = re.compile(r"r|c|l|res|cap|ind|d|npn|pnp|[np]jf|[np]mos|c?sw|[vi]switch")
_TOKEN = re.compile(r"[a-z0-9_.]+|[-+*/^(){},=<>!&|?:% ]|'|(.)")
_TOUCHES_FILES = re.compile(r"(?<![a-z0-9])(?:wave)?file(?![a-z0-9])|//")


class Unusable(Exception):
    """ngspice cannot give this model's figures. The text ends a sentence about the model."""


def rewrite(model: Scope) -> tuple[str, list[str]]:
    """The model's name in the new deck, and the statements that define it."""
    members = family(model)
    names = {member: f"sub{number}" for number, member in enumerate(members)}
    _check_size(model, {}, depth=0)
    lines = []
    for member in members:
        ports = " ".join(map(_clean, member.ports))
        defaults = " ".join(_clean(f"{key}={text}") for key, text in member.defaults.items())
        lines.append(f".subckt {names[member]} {ports}{' params: ' * bool(defaults)}{defaults}")
        lines += _definitions(member, [member, *member.chain[1:-1]])
        lines += (_element(card, member, names) for card in member.cards)
        lines.append(".ends")
    return names[model], [*_definitions(model, model.chain[-1:], lines), *lines]


def _check_size(scope: Scope, sizes: dict[Scope, int], depth: int) -> int:
    if scope not in sizes:
        size = len(scope.cards)
        for card in scope.cards:
            child = card.name[0] in "Xx" and card.words and scope.subcircuit(card.words[-1])
            if child:
                size += _check_size(child, sizes, depth + 1) if depth < 16 else MAX_STATEMENTS
        if size > MAX_STATEMENTS:
            raise Unusable(f"it contains itself, or has more than {MAX_STATEMENTS:,} parts")
        sizes[scope] = size
    return sizes[scope]


def _definitions(user: Scope, scopes: list[Scope], users: list[str] | None = None) -> list[str]:
    """The parameters, functions and models of `scopes`; with `users`, only those that they name."""
    found: dict[str, str] = {}
    for scope in reversed(scopes):
        for name, text in scope.parameters.items():
            found[f"{name} param"] = f".param {name}={_braced(text)}"
        for name, function in scope.functions.items():
            arguments = ",".join(function.arguments)
            found[f"{name} func"] = f".func {name}({arguments}) {_braced(function.body)}"
        for name, card in scope.models.items():
            found[f"{name} model"] = f".model {card.rest}"
    wanted = set(found) if users is None else _named(found, users)
    lines = [_clean(line) for key, line in found.items() if key in wanted]
    for line in lines:
        words = Card(line, user.place).words
        if line.startswith(".model") and not (words[1:] and _MODEL_TYPES.fullmatch(words[1])):
            raise Unusable(f"its model {words[0]} is of a type that benchlab does not pass on")
    return lines


def _named(definitions: dict[str, str], users: list[str]) -> set[str]:
    wanted: set[str] = set()
    texts = list(users)
    for text in texts:
        for word in {*re.findall(r"\w+", text.lower()), *text.lower().split()}:
            for key in (f"{word} {kind}" for kind in ("param", "func", "model")):
                if key in definitions and key not in wanted:
                    wanted.add(key)
                    texts.append(definitions[key])
    return wanted


def _braced(expression: str) -> str:
    return "{" + expression.replace("{", "(").replace("}", ")").replace("'", "") + "}"


def _element(card: Card, scope: Scope, names: dict[Scope, str]) -> str:
    letter = card.name[0].upper()
    if letter not in _ELEMENTS:
        raise Unusable(f"it uses {card.name[:40]} ({card.place}), which benchlab does not pass on")
    if letter != "X":
        return _clean(card.text)
    if not card.words or (child := scope.subcircuit(card.words[-1])) is None:
        raise Unusable(f"the subcircuit of its {card.name[:40]} ({card.place}) is missing")
    options = " ".join(f"{key}={_braced(text)}" for key, text in card.options.items())
    return _clean(" ".join([card.name, *card.words[:-1], names[child], options]))


def _clean(text: str) -> str:
    text = re.sub("[µμ]", "u", text.lower())
    if _TOUCHES_FILES.search(text):
        raise Unusable("it reads a file")
    return "".join(_tokens(text))


def _tokens(text: str) -> Iterator[str]:
    quoted = False
    for token in _TOKEN.finditer(text):
        if token[0] == "'":
            yield "}" if quoted else "{"
            quoted = not quoted
        else:
            yield f"_{ord(token[1]):x}_" if token[1] else token[0]
