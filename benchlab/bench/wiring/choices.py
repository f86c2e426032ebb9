"""Which cabling serves a hookup with the least change, and the order that needs fewest moves."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from statistics import geometric_mean
from typing import TYPE_CHECKING

from benchlab.bench.wiring.base import LARGEST_PEAK_V, LEAST_PLAIN_V, best_ratio
from benchlab.boards.parts.fixture import GENERATOR_PROBE, Hookup
from benchlab.boards.stimuli import DC_INPUT
from benchlab.quantities.measurements import DECLARED

if TYPE_CHECKING:
    from benchlab.boards.board import Board
    from benchlab.values import Setting

_USUAL_LEVEL = 0.4  # of the output's swing
_MOST_SHORTFALL = 3.0  # times: a signal may be this much smaller than was asked, to spare a move
_LEAST_KEPT_V = 0.01  # peak, at the generator
_LEAST_EXACT_V = 0.3  # so that its offset is about 1 % of it
_MOST_SEARCHED = 10  # kinds of cabling, above which the nearest is simply taken next


@dataclass(frozen=True)
class Want:
    """A hookup whose attenuator is still open: it must give about `peak` volts on the board."""

    hookup: Hookup
    peak: float = 0.0
    exact: bool = False


class Choices:
    def __init__(self, board: Board, ratios: Iterable[float]) -> None:
        self._board, self._ratios = board, [1.0, *ratios]

    @cached_property
    def home(self) -> Hookup:
        """The first cabling, with the attenuator that serves most of the board's settings."""
        board = self._board
        peaks = [usual_peak(board, setting) for setting in board.settings]

        def merit(ratio: float) -> tuple[int, bool, float]:
            served = sum(_serves(ratio, peak, exact=False) for peak in peaks)
            from_a_volt = abs(math.log(geometric_mean(peaks) / ratio))
            return served, ratio == 1 and min(peaks) >= LEAST_PLAIN_V, -from_a_volt

        biased = getattr(board.shape(board.settings[0]), "bias", 0.0)
        ratio = 1.0 if biased else max(self._ratios, key=merit)
        return Hookup("plus", ratio, probe=board.probe(board.settings[0]))

    def ratio(self, present: Hookup | None, peak: float, exact: bool, most: float) -> float:
        for ratio in (*([present.ratio] if present else []), self.home.ratio):
            if ratio <= most and _serves(ratio, peak, exact=exact):
                return ratio
        ratios = [ratio for ratio in self._ratios if ratio <= most] or self._ratios
        return best_ratio(ratios, peak, plain=not exact)

    def cabling(self, present: Hookup | None, hookup: Hookup, most: float = math.inf) -> Hookup:
        """Inputs are grounded through whatever drives them, by turning the generator down."""
        present = present or self.home
        probe = present.probe if hookup.probe is None else hookup.probe
        if hookup.drive != "none":
            return replace(hookup, probe=probe)
        if probe == GENERATOR_PROBE:
            return replace(present, probe=probe)
        drive, ratio = present.drive, present.ratio
        if (hookup.plus or hookup.minus) and self._board.cases("cmrr"):
            drive, ratio = "direct", 1.0  # only a common mode shows that a part is in a lead
        elif ratio == 1 > most and not present.common_mode:
            ratio = self.ratio(None, most, False, most)
        return replace(hookup, drive=drive, ratio=ratio, probe=probe)

    def want(self, name: str, case: Setting) -> Want:
        """What the method of the measurement `name` will mostly ask for."""
        board, connection = self._board, DECLARED[name].connection
        hookup = replace(board.hookup(case), probe=board.probe(case, dc=connection != "signal"))
        if "drive" in case or name == "common_mode_range":
            return Want(replace(hookup, drive=case.get("drive", "direct")))
        if connection == "step":
            return Want(replace(hookup, drive="minus"), DC_INPUT, exact=True)
        if connection == "rest":
            return Want(hookup)
        minus = case.get("lead") == "minus" and not hookup.minus
        peak = usual_peak(board, case)
        return Want(replace(hookup, drive="minus" if minus else "plus"), peak)

    def order(self, wants: Sequence[Want]) -> list[int]:
        """A rank for each. Those that one cabling serves have the same, and so keep their order."""
        kinds = [self._kind(want) for want in wants]
        distinct = list(dict.fromkeys(kinds))

        @cache
        def step(present: Hookup, index: int, first_leak: bool) -> tuple[int, Hookup]:
            """A common mode is judged against the gain, which is read before the first of them."""
            cost, hookup = 0, distinct[index]
            if first_leak and hookup.common_mode:
                cost, present = moves(present, self.home), self.home
            cabling = self.cabling(present, hookup)
            return cost + moves(present, cabling), cabling

        @cache
        def route(
            present: Hookup, left: tuple[int, ...], first_leak: bool
        ) -> tuple[int, list[int]]:
            nexts = left
            if len(left) > _MOST_SEARCHED:
                nexts = (min(left, key=lambda index: step(present, index, first_leak)[0]),)
            found = []
            for index in nexts:
                cost, cabling = step(present, index, first_leak)
                rest = tuple(other for other in left if other != index)
                more, then = route(cabling, rest, first_leak and not distinct[index].common_mode)
                found.append((cost + more, [index, *then]))
            return min(found, default=(0, []))

        # Levels are fitted with the time constants that the first cabling's readings give.
        first = [index for index, kind in enumerate(distinct) if kind == self.home]
        others = tuple(index for index in range(len(distinct)) if index not in first)
        ranks, rank, present = {}, 0, self.home
        for index in (*first, *route(self.home, others, True)[1]):
            cost, present = step(present, index, False)
            ranks[distinct[index]] = rank = rank + bool(cost)
        return [ranks[kind] for kind in kinds]

    def _kind(self, want: Want) -> Hookup:
        if not want.peak:
            return want.hookup
        return replace(want.hookup, ratio=self.ratio(None, want.peak, want.exact, math.inf))


def usual_peak(board: Board, setting: Setting) -> float:
    """At the input, in the pass band."""
    shape = board.shape(setting)
    return min(_USUAL_LEVEL * shape.swing / abs(shape.gain), board.parts.max_input)


def moves(present: Hookup, cabling: Hookup) -> int:
    """The probe is one move, and whatever changes at the input another."""
    return (present.probe != cabling.probe) + (replace(present, probe=cabling.probe) != cabling)


def _serves(ratio: float, peak: float, *, exact: bool) -> bool:
    if exact:
        return _LEAST_EXACT_V <= peak / ratio <= LARGEST_PEAK_V
    return _LEAST_KEPT_V <= peak / ratio <= _MOST_SHORTFALL * LARGEST_PEAK_V
