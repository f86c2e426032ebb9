"""The arithmetic of uncertainty budgets."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

from benchlab.values import Term

DECIBELS = 20 / math.log(10)  # in a neper

# The relative errors of a signal path's scale, each under what it belongs to, such as one
# attenuator or one range of the scope. Two readings that share a key share that error.
Scale = Mapping[Hashable, Term]


def bounded(source: str, half_width: float) -> Term:
    """A datasheet's or a tolerance's ± figure, taken as a rectangular distribution."""
    return Term(source, abs(half_width) / math.sqrt(3))


def scaled(budget: Iterable[Term], factor: float) -> tuple[Term, ...]:
    return tuple(replace(term, u=float(abs(term.u * factor))) for term in budget)


def combined(*terms: Term) -> tuple[Term, ...]:
    """Independent terms, with those of one source on one line."""
    lines: dict[str, Term] = {}
    for term in terms:
        earlier = lines[term.source].u if term.source in lines else 0.0
        lines[term.source] = replace(term, u=math.hypot(earlier, term.u))
    return tuple(lines.values())


def total(budget: Iterable[Term]) -> float:
    """The standard uncertainty."""
    return math.hypot(*(term.u for term in budget))


def random_part(budget: Iterable[Term]) -> float:
    return total(term for term in budget if term.random)


def uncancelled(first: Scale, second: Scale) -> tuple[Term, ...]:
    """What is left of two scales in the ratio of their readings."""
    return combined(
        *(term for key, term in first.items() if key not in second),
        *(term for key, term in second.items() if key not in first),
    )
