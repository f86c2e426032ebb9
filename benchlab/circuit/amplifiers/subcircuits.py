"""Tells a subcircuit that models an amplifier from one that is a block of the board's parts."""

import re
from collections.abc import Iterator

from benchlab.circuit.amplifiers.pins import order_from_names
from benchlab.circuit.schematic import Place
from benchlab.circuit.spice.deck import Scope

_BOARD_PARTS = "RCLDVIXU."
_LINEAR_PARTS = "RCLVIXEFGH."
_LIBRARY = re.compile(r"(?i)\.(?:lib|mod|sub|txt|\d+)$")
_BEHAVIOUR = re.compile(r"(?i)[EFGH].*(?:poly ?\(|\b(?:value|table|laplace|vol|cur) ?[={])")


def children(scope: Scope) -> Iterator[Scope]:
    for card in scope.cards:
        if card.name[0] in "Xx" and card.words and (child := scope.subcircuit(card.words[-1])):
            yield child


def family(scope: Scope) -> list[Scope]:
    """`scope` and every subcircuit that it uses, however deep."""
    found, seen = [scope], {scope}
    for member in found:
        new = [child for child in dict.fromkeys(children(member)) if child not in seen]
        found += new
        seen.update(new)
    return found


def _has_only(letters: str, scope: Scope) -> bool:
    return all(card.name[0].upper() in letters for card in scope.cards)


def is_linear(scope: Scope) -> bool:
    return all(
        _has_only(_LINEAR_PARTS, member) and not any(_BEHAVIOUR.match(c.text) for c in member.cards)
        for member in family(scope)
    )


def is_block(scope: Scope) -> bool:
    """Whether it holds only parts that one can buy: passive ones, and whole amplifiers."""
    return _has_only(_BOARD_PARTS, scope) and all(
        _has_only(_BOARD_PARTS, child) or _has_amplifier_pins(child) for child in children(scope)
    )


def is_inamp_model(scope: Scope, user: Place) -> bool:
    """Whether a block, complete in itself, has an in-amp's pins or is a library's with as many."""
    cards = [(member, card) for member in family(scope) for card in member.cards]
    if not all(m.subcircuit(c.words[-1]) for m, c in cards if c.name[0] in "XxUu" and c.words):
        return False
    in_library = scope.place.file != user.file and _LIBRARY.search(scope.place.file)
    has_resistors = any(card.name[0] in "Rr" for card in scope.cards)
    is_like_chip = len(scope.ports) == 8 and in_library and has_resistors and any(children(scope))
    return bool(is_like_chip) or "rg+" in (order_from_names(scope.ports) or ())


def may_be_chip(scope: Scope) -> bool:
    """Whether a block with resistors has its pins named as an amplifier's are."""
    return bool(order_from_names(scope.ports)) and any(c.name[0] in "Rr" for c in scope.cards)


def _has_amplifier_pins(scope: Scope) -> bool:
    return len(scope.ports) in (5, 8) or bool(order_from_names(scope.ports)) or _senses_pins(scope)


def _senses_pins(scope: Scope) -> bool:
    """Whether a controlled source follows the voltage between two of the pins."""
    pins = {port.lower() for port in scope.ports}
    return len(pins) in (3, 5) and any(
        card.name[0] in "EGBegb"
        and len(pins.intersection(re.split(r"[ (),]", " ".join(card.text.lower().split()[3:])))) > 1
        for card in scope.cards
    )


def is_referred_model(scope: Scope) -> bool:
    """Whether it is a linear op-amp with four pins: two inputs, an output and its own ground."""
    pins = {port.lower() for port in scope.ports}
    sources = [[w.lower() for w in c.words] for c in scope.cards if c.name[0] in "EGeg"]
    driven = {net for words in sources for net in words[:2]}
    senses = any(len((pins - driven).intersection(words[2:4])) == 2 for words in sources)
    return len(pins) == 4 and senses and is_linear(scope)


def may_be_amplifier(scope: Scope) -> bool:
    if is_block(scope):
        return False
    if is_linear(scope):
        return _senses_pins(scope) or is_referred_model(scope)
    return len(scope.ports) >= 5 or _has_amplifier_pins(scope)
