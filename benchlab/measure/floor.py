"""Results that may be smaller than the bench can resolve."""

from collections.abc import Sequence

from benchlab.measure.budget import total
from benchlab.values import COVERAGE_FACTOR, Reading, Term

_RESOLVED_SIGMAS = 6.0  # five, and a fifth for a unit that is noisier than its budget


def size_or_bound(size: float, unit: str, floor: Sequence[Term]) -> Reading:
    """`size` with the budget `floor`; or if that hides it, the most that it can be."""
    if size >= _RESOLVED_SIGMAS * total(floor):
        return Reading(size, unit, tuple(floor))
    why = max(floor, key=lambda term: term.u).source
    note = f"at the bench's floor, which is set by {why}"
    most = max(size, 0.0) + COVERAGE_FACTOR * total(floor)
    return Reading(most, unit, note=note, bound="at most")
