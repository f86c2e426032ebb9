"""What a method finds of the pass band: its flat gain and its high-pass corner."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from benchlab.measure.budget import Scale, combined, scaled
from benchlab.values import Reading

if TYPE_CHECKING:
    from benchlab.values import Term, Trace


@dataclass(frozen=True, eq=False)
class Band:
    gain: float
    own: tuple[Term, ...]  # relative, of the gain
    scale: Scale
    corner: float  # Hz; noise can take it to zero or below if the board has none
    corner_budget: tuple[Term, ...]
    trace: Trace
    note: str = ""

    def gain_reading(self) -> Reading:
        budget = scaled(combined(*self.own, *self.scale.values()), self.gain)
        return Reading(self.gain, "V/V", budget, note=self.note, traces=(self.trace,))
