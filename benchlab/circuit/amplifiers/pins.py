"""The order of an amplifier's pins: from their names, or from custom and how they are wired."""

import re
from collections.abc import Iterator, Sequence

Order = tuple[str, ...]  # each pin's role; in a dual or a quad, with its channel: "out 2"

_ROLES = {
    "+": r"v?in_?(?:\+|p|pos|plus)|\+_?v?in|v?i[p+]|pin|n(?:on)?_?inv?(?:erting)?|noninv\w*|\+",
    "-": r"v?in_?(?:-|n|m|neg|minus)|-_?v?in|v?i[-m]|inv(?:erting)?(?:_?in)?|-",
    "v+": r"vcc|vdd|vs?\+|\+vs?|vsp|vpos|vcc\+",
    "v-": r"vee|vss|vs?-|-vs?|vsn|vneg|vcc-|gnd",
    "out": r"v?out(?:put)?|vo",
    "ref": r"v?ref",
    "rg-": r"rg_?[-n1]|-rg",
    "rg+": r"rg_?[+p2]|\+rg",
}
_OPAMP = frozenset({"+", "-", "out"})
_RAILS = frozenset({"v+", "v-"})

MAKERS_OPAMP = ("+", "-", "v+", "v-", "out")
MAKERS_INAMP = (*MAKERS_OPAMP, "ref", "rg-", "rg+")
_PACKAGED_INAMP = ("rg-", "-", "+", "v-", "ref", "out", "v+", "rg+")
_SINGLE = ("nc", "-", "+", "v-", "nc", "out", "v+", "nc")
DUAL = ("out 1", "- 1", "+ 1", "v-", "+ 2", "- 2", "out 2", "v+")
QUAD = (
    *("out 1", "- 1", "+ 1", "v+", "+ 2", "- 2", "out 2"),
    *("out 3", "- 3", "+ 3", "v-", "+ 4", "- 4", "out 4"),
)
# Orders of home-made subcircuits. Only a simulation can choose among them.
HOME_MADE = (
    ("+", "-", "out"),
    ("out", "+", "-"),
    ("+", "-", "out", "v+", "v-"),
    ("+", "-", "out", "v-", "v+"),
    ("+", "-", "v-", "v+", "out"),
    ("out", "+", "-", "v+", "v-"),
    ("v+", "v-", "+", "-", "out"),
    (*MAKERS_OPAMP, "nc"),  # with a shutdown pin
)


def order_from_names(names: Sequence[str]) -> Order | None:
    """The order, if the pins' names say all of it."""
    roles = tuple(
        next((role for role, names in _ROLES.items() if re.fullmatch(names, name.lower())), "")
        for name in names
    )
    whole = (_OPAMP, _OPAMP | _RAILS, _OPAMP | _RAILS | {"ref"}, set(MAKERS_INAMP))
    return roles if set(roles) in whole and len(set(roles)) == len(roles) else None


def customary_orders(count: int, *, is_inamp: bool) -> list[Order]:
    """That of the makers' models, then those of the packages."""
    orders = (MAKERS_INAMP, _PACKAGED_INAMP) if is_inamp else (MAKERS_OPAMP, _SINGLE, DUAL, QUAD)
    return [order for order in orders if len(order) == count]


def with_inputs_swapped(order: Order) -> Order:
    return tuple({"+": "-", "-": "+"}.get(role, role) for role in order)


def with_spares_tied(order: Order, nets: Sequence[str]) -> Order:
    """A spare pin on a supply's net, as a shutdown pin is, takes that supply's role."""
    pins = list(zip(order, nets, strict=True))
    supplies = {net: role for role, net in pins if role in _RAILS}
    return tuple(supplies.get(net, role) if role == "nc" else role for role, net in pins)


def channels(order: Order, nets: Sequence[str]) -> Iterator[tuple[str, dict[str, str]]]:
    """For each amplifier in the package: the letter that ends its name, and each role's net."""
    pins = [(*role.partition(" ")[::2], net) for role, net in zip(order, nets, strict=True)]
    for channel in sorted({channel for role, channel, _ in pins if role == "out"}):
        letter = "ABCD"[int(channel) - 1] if channel else ""
        yield letter, {role: net for role, of, net in pins if of in ("", channel)}
