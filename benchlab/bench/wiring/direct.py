"""Cabled once: the generator on the + input and channel 1, and the output on channel 2."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from benchlab.bench.wiring.base import LARGEST_PEAK_V, needs_attenuator
from benchlab.bench.wiring.cabled import Cabled, check_loose
from benchlab.bench.wiring.tracing import Tracer, like_a_wire
from benchlab.boards.no_circuit import NoCircuit
from benchlab.boards.parts.fixture import Hookup
from benchlab.errors import Lacking, OutOfRange, Unconfirmed

if TYPE_CHECKING:
    from benchlab.bench.instruments import Instruments
    from benchlab.bench.switches.kinds import Switches
    from benchlab.boards.parts.cables import Cables

_BY_HAND = 'wiring = "manual" or a fixture'
_CLEAR_FLOORS = 3.0  # a good board that gives less cannot show the attenuator to be there
_PROBE_SLIP = 0.2  # of ten times or a tenth: within this, a probe's switch is the likely cause


class Direct(Cabled):
    def __init__(self, bench: Instruments, switches: Switches, cables: Cables) -> None:
        super().__init__(bench, switches, cables)
        board = bench.board
        self._fitted = Hookup("plus", cables.fitted_ratio, probe=board.probe(board.settings[0]))
        self._doubt = ""

    def connect(self, hookup: Hookup) -> None:
        check_loose(hookup)
        fitted = self._fitted
        if hookup.common_mode:
            raise Lacking(f"{_BY_HAND}, to drive both inputs")
        if hookup.drive == "minus":
            raise Lacking(f"{_BY_HAND}, to drive the − input")
        if hookup.plus or hookup.minus or hookup.offset:
            raise Lacking(f"{_BY_HAND}, to put a part in a lead")
        if hookup.probe not in (None, fitted.probe):
            raise Lacking(f"{_BY_HAND}, to probe another point")
        if hookup.drive == "plus" and hookup.ratio != fitted.ratio:
            raise Lacking("the generator straight on the input, with no attenuator")
        if hookup.drive == "none" and fitted.ratio == 1 > self.most_ratio:
            raise needs_attenuator(self.most_ratio)
        self._check_once()
        if hookup.drive == "none":
            self._ground_the_input()

    def reset(self) -> None:
        if self._doubt:  # which may have been mended by the next use
            self.cabling, self._doubt, self.trusted = None, "", False

    def check_level(self, peak: float) -> None:
        try:
            super().check_level(peak)
        except OutOfRange:
            if self.cabling or not self.dividers or isinstance(self.bench.board, NoCircuit):
                raise
            self._check_once()
            super().check_level(peak)

    def _choose(self, peak: float, *, exact: bool, plain: bool) -> float:
        return self._fitted.ratio

    def largest_peak(self) -> float:
        self._check_once()
        return min(0.98 * self.largest_level(), LARGEST_PEAK_V)

    def _check_once(self) -> None:
        if self.cabling is None:
            self.cabling = self._fitted
            try:
                with self._interrupting():
                    self._doubt = self._trace()
            except BaseException:
                self.cabling = None
                raise
        if self._doubt:
            raise Unconfirmed(self._doubt)

    def _trace(self) -> str:
        """What looks more like a slip on the bench than a fault on the board."""
        fitted, tracer = self._fitted, Tracer(self, self._fitted.probe)
        frequencies, peak = tracer.telling_frequencies(fitted), tracer.usual_peak(fitted)
        heard, *others = (tracer.listen(f, peak, patient=f == frequencies[0]) for f in frequencies)
        expected = (every := tracer.expected(fitted, frequencies))[0]
        if not any(one.responds for one in (heard, *others)):
            self.trusted = abs(expected) < _CLEAR_FLOORS * heard.floor
            # A level that is neither nothing nor a good board's is the board's own doing.
            levels = (0.0, tracer.expected_level(fitted))
            at_fault = min(abs(heard.level - one) for one in levels) > tracer.shape.swing / 2
            if self.trusted or at_fault:
                return ""
            return (
                "nothing comes through: a cable is off, or the board is absent, unpowered or dead"
            )
        if like_a_wire([heard, *others], every, fitted.ratio):
            return "channel 2 shows the input: its probe is there, or the board is bridged"
        times = abs(heard.transfer / expected)
        if fitted.ratio < 1 and times > min(1 / math.sqrt(fitted.ratio), 4.0):
            return "the output is far too large: the attenuator is missing, or the gain is wrong"
        self.trusted = True
        for factor, words in ((0.1, "a tenth of"), (10.0, "ten times")):
            if heard.near(factor * expected, _PROBE_SLIP):
                return (
                    f"the output is {words} what it should be: the probe on channel 2 is not as "
                    "the bench file says, or the gain is wrong"
                )
        return ""
