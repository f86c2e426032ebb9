"""What every kind of wiring offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar

from benchlab.bench import guards
from benchlab.boards.parts.fixture import Hookup
from benchlab.errors import Lacking

if TYPE_CHECKING:
    from benchlab.bench.instruments import Instruments
    from benchlab.bench.switches.kinds import Switches
    from benchlab.boards.parts.cables import Divider

LARGEST_PEAK_V = 4.0  # an attenuator is chosen to put the generator in the decade below this
LEAST_PLAIN_V = 0.02  # peak: the generator gives this well with no attenuator
_USUAL_PEAK_V = 0.3  # from the generator, with an attenuator that suits the board
_OFFSET_SHARE = 0.4  # of the board's room for DC, that the generator's own offset may take


class Wiring(ABC):
    """`connect` gives a hookup, or raises `Lacking` with what the bench would need for it."""

    has_relays: ClassVar[bool] = False  # so a change of connection costs next to nothing
    by_hand: ClassVar[bool] = False

    def __init__(self, bench: Instruments, switches: Switches, dividers: Iterable[Divider]) -> None:
        self.bench, self.switches = bench, switches
        self.dividers = {divider.ratio: divider for divider in dividers}
        self.dc_room = math.inf  # V at the input that saturate the board, in the case at hand
        self.loose: list[tuple[float, float]] = []  # from and until when a person had the cables

    @property
    @abstractmethod
    def present(self) -> Hookup:
        """What the generator reaches the board through; the worst, where that is in doubt."""

    @abstractmethod
    def connect(self, hookup: Hookup) -> None: ...

    @abstractmethod
    def _choose(self, peak: float, *, exact: bool, plain: bool) -> float: ...

    @property
    def summary(self) -> str:
        """For the run's record."""
        return ""

    def reaches(self, probe: int) -> bool:
        """Whether `probe` can be looked at in passing."""
        return False

    def reset(self) -> None:  # noqa: B027 - cables stay where they are
        """The bench has been made safe."""

    def ratio_for(self, peak: float, *, exact: bool = False, plain: bool = False) -> float:
        """The attenuator for `peak` volts on the board.

        Unless it must be `exact`, the signal may come out smaller. With `plain`, no attenuator is
        used where the generator can do without, since an attenuator's resistance is higher.
        """
        ratio = self._choose(peak, exact=exact, plain=plain)
        too_small = peak / ratio < self.bench.generator.datasheet.smallest_amplitude / 2
        if too_small or ratio > self.most_ratio:
            raise needs_attenuator(min(peak / _USUAL_PEAK_V, self.most_ratio))
        if exact and peak / ratio > self.bench.generator.datasheet.largest_level:
            raise Lacking("a smaller attenuator, or none")
        return ratio

    @property
    def most_ratio(self) -> float:
        """Through a larger one, the generator's offset alone could saturate the board."""
        return _OFFSET_SHARE * self.dc_room / self.bench.generator.datasheet.offset_floor

    def check_level(self, peak: float) -> None:
        """Refuse a generator level that is more than the board may have."""
        guards.check_input(self.bench.board, self.present, peak)

    def largest_peak(self) -> float:
        """That a signal between the inputs should ask of the generator."""
        return LARGEST_PEAK_V

    def largest_level(self) -> float:
        """The highest peak that the generator may give now."""
        most = self.bench.generator.datasheet.largest_level
        if self.present.drive == "none":
            return most
        return min(most, guards.largest_level(self.bench.board, self.present))


def best_ratio(ratios: Iterable[float], peak: float, *, plain: bool) -> float:
    """Of `ratios`, the one that keeps the generator highest."""
    ratios = list(ratios)
    if plain and peak >= LEAST_PLAIN_V and 1.0 in ratios:
        return 1.0
    return min((ratio for ratio in ratios if peak / ratio <= LARGEST_PEAK_V), default=max(ratios))


def needs_attenuator(ratio: float) -> Lacking:
    return Lacking(f"an attenuator of about {10 ** max(round(-math.log10(ratio)), 1):,}:1")
