"""Reads controlled sources: E, F, G and H, and behavioural ones that are a plain gain."""

import re
from typing import cast

from benchlab.circuit.schematic import GROUND, Element, Kind
from benchlab.circuit.spice.cards import MAX_FIELD_CHARACTERS, refusal
from benchlab.circuit.spice.draft import Draft, Line
from benchlab.circuit.spice.expressions import Call, ExpressionError, Tree, Voltage, parse

_BEHAVIOURAL = re.compile(r"\S+ \S+ (?:(?:value|vol|cur)(?: ?=|(?= ?\{))|([vi]) ?=)(.*)", re.I)
_NOT_A_GAIN = re.compile(r"\S+ \S+ .*?(?<![\w-])(laplace|table|freq|chebyshev)\b.*[={(]", re.I)
_CONSTANT = ""  # the key of a linear form's constant term; its other keys are nets


def read_controlled(line: Line, draft: Draft) -> None:
    card, letter = line.card, line.card.name[0].upper()
    if form := _NOT_A_GAIN.match(card.rest[:MAX_FIELD_CHARACTERS]):
        raise ExpressionError(f"benchlab cannot model a {form[1].upper()} source")
    if letter in "BEG" and (behaviour := _BEHAVIOURAL.match(card.rest)):
        kind = {"v": "E", "i": "G"}.get((behaviour[1] or "").lower(), letter)
        if kind != "B":
            _read_behavioural(line, cast(Kind, kind), parse(behaviour[2]), draft)
            return
    count = 2 if letter in "EG" else 1  # of the words that name what controls it
    outputs, rest = card.words[:2], card.words[2:]
    if [word.lower() for word in rest[:2]] == ["poly", "1"]:
        rest = rest[2:]
        terms = [line.parameters.value(word) for word in rest[count:]]
        if len(terms) > 1 and not (terms[0] or any(terms[2:])):
            rest = [*rest[:count], rest[count + 1]]
    extra = set(card.options) - ({"m"} if letter in "FG" else set())
    if letter == "B" or len(rest) != count + 1 or extra:
        raise ExpressionError("benchlab can model a controlled source only as one plain gain")
    gain = line.parameters.value(rest[-1]) * line.parameters.value(card.options.get("m", "1"))
    nodes = tuple(map(line.net, outputs + (rest[:2] if count == 2 else [])))
    control = line.prefix + rest[0] if count == 1 else None
    draft.add(Element(line.name, cast(Kind, letter), nodes, gain, 0.0, control, line.place))


def _read_behavioural(line: Line, kind: Kind, tree: Tree, draft: Draft) -> None:
    if isinstance(tree, Call) and tree.function == "limit" and len(tree.arguments) == 3:
        tree = tree.arguments[0]  # as in PSpice's ideal op-amp
        draft.notes.append(f"{line.name} ({line.place}) is taken never to reach its LIMIT.")
    terms = {net: gain for net, gain in _linear(line, tree).items() if gain and net != GROUND}
    if len(terms) == 1:
        terms[GROUND] = -sum(terms.values())
    if _CONSTANT in terms or len(terms) != 2 or sum(terms.values()) != 0:
        raise refusal(line.place, f"{line.name} is not a plain gain, so benchlab cannot model it")
    (plus, gain), (minus, _) = terms.items()
    nodes = (*map(line.net, line.card.words[:2]), plus, minus)
    draft.add(Element(line.name, kind, nodes, gain, place=line.place))


def _linear(line: Line, tree: Tree) -> dict[str, float]:
    """`tree` as a sum of nets' voltages, each with its factor."""
    if isinstance(tree, Voltage):
        return _sum({line.net(tree.plus): 1.0}, {line.net(tree.minus): 1.0}, -1)
    if isinstance(tree, Call) and tree.function in ("+", "-", "*", "/"):
        left, right = (_linear(line, side) for side in tree.arguments)
        if tree.function in "+-":
            return _sum(left, right, 1 if tree.function == "+" else -1)
        if tree.function == "*" and set(left) == {_CONSTANT}:
            left, right = right, left
        if set(right) == {_CONSTANT}:
            return {
                net: line.parameters.evaluate(Call(tree.function, (factor, right[_CONSTANT])))
                for net, factor in left.items()
            }
    return {_CONSTANT: line.parameters.evaluate(tree)}


def _sum(left: dict[str, float], right: dict[str, float], sign: int) -> dict[str, float]:
    return {net: left.get(net, 0.0) + sign * right.get(net, 0.0) for net in left | right}
