"""What lies between the instruments and the board on a bench that has no fixture."""

from __future__ import annotations

from dataclasses import dataclass

from pydantic import Field

from benchlab.boards.parts.common import Tolerance
from benchlab.files.config import Table
from benchlab.files.quantity import Ohms

GENERATOR_OHMS = 50.0  # its output resistance


class Divider(Table):
    """An attenuator: `top` from the generator to the input, and `bottom` from there to ground."""

    top: Ohms = Field(gt=0)
    bottom: Ohms = Field(gt=0)
    tolerance: Tolerance = 0.01  # of each resistor

    @property
    def ratio(self) -> float:
        return self.bottom / (self.top + self.bottom)

    @property
    def transfer(self) -> float:
        """From the generator's open-circuit voltage."""
        return self.bottom / (self.top + self.bottom + GENERATOR_OHMS)

    @property
    def resistance(self) -> float:
        """That the board is driven through."""
        return self.transfer * (self.top + GENERATOR_OHMS)


# What the operator is asked for on a bench that lists none. All are stock values at 0.1 %.
USUAL_DIVIDERS = tuple(
    Divider(top=top, bottom=bottom, tolerance=0.001)
    for top, bottom in ((9.09e3, 1e3), (10e3, 100), (10e3, 10), (100e3, 10), (1e6, 10))
)


@dataclass(frozen=True)
class Cables:
    """As a bench file states them. Unless they are `by_hand`, they are never moved."""

    by_hand: bool
    dividers: tuple[Divider, ...]
    probes: tuple[int, int] = (1, 1)  # the attenuation of the probes on channels 1 and 2

    @property
    def fitted_ratio(self) -> float:
        """Of cables that are never moved."""
        return self.dividers[0].ratio if self.dividers else 1.0
