"""Whether a move was made, by what comes through the cables.

The board may be faulty, so a surprise at its output proves nothing against the cables. Each check
returns what seems wrong, which is nothing if the move was made; or `None` if it cannot tell.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.bench.wiring.tracing import WIRE_SHARE, Heard, Tracer, like_a_wire
from benchlab.boards.parts.fixture import GENERATOR_PROBE, Hookup, Lead

if TYPE_CHECKING:
    from benchlab.bench.wiring.base import Wiring

NOTHING = "Nothing comes through."
UNCHANGED = "Nothing seems to have changed."
UNEXPECTED = "What comes through is not what a good board would give."

_RATIO_SHARE = 0.15  # of an attenuator's ratio: two channels' errors, and a board's tolerance
_GAIN_SHARE = 0.4  # of a gain, with room for the phase that a corner's tolerance gives
_CHANGE_SHARE = 0.15
_WIRE_HZ = (37.0, 13030.0, 1.3e6)  # no board passes all of these as a wire does
_MOST_UNTRIMMED = 0.05  # between two ×10 probes that were each trimmed by eye
_LEAK_HZ = (730.0, 4330.0)  # where a common mode's leak, and a lead's imbalance, show most
_MOST_LEAK = 0.1  # of the gain between the inputs
# A series part shows against the probe's own load: its resistor at the one, its cable at the other.
_SERIES_HZ, _SERIES_SHARE = (13.0, 130030.0), 0.02
_AT_RAIL = 0.05  # of the span between the rails, which is more than the scope's error
_OFFSET_SHARE = 0.15
_LOADED_SHARE = 0.05  # the least that a board's own input may leave of the signal
_APART_V = 0.5  # between two levels, that a scope tells apart on any scale
_ALIVE_V = 0.02  # more than a scope shows of a loose probe


class Evidence:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._bench = wiring, wiring.bench
        self._leaks: dict[Hookup, list[Heard]] = {}  # under each common-mode cabling so far
        self._no_leak: set[Hookup] = set()

    def signature(self, cabling: Hookup, other: Hookup) -> list[Heard]:
        """What is at the probe now, where it should differ most from `other`."""
        if not _on_board(cabling):
            return []
        tracer = Tracer(self._wiring, other.probe)
        return self._listen(tracer, cabling, self._frequencies(tracer, other, cabling))

    def on_generator(self) -> str:
        tracer = Tracer(self._wiring, None)
        heard = [tracer.listen(frequency, 0.2) for frequency in _WIRE_HZ]
        if all(one.near(1.0, WIRE_SHARE) for one in heard):
            if heard[0].differs(heard[1], _MOST_UNTRIMMED):
                return "The two channels differ at high frequencies: trim the probes."
            return self._meter_follows(tracer)
        if any(heard[0].near(factor, WIRE_SHARE) for factor in (0.1, 10.0)):
            return "Channel 2 is ten times out: check the switch on its probe."
        return "Channel 2 does not show the generator."

    def look_alike(self, old: Hookup, new: Hookup) -> bool:
        """Whether two places on a good board show so nearly the same that no move would be seen."""
        if new.common_mode or not _on_board(old):
            return False
        tracer = Tracer(self._wiring, new.probe)
        frequencies = self._frequencies(tracer, new, old)
        here, there = (tracer.expected(one, frequencies) for one in (old, new))
        apart = abs(tracer.expected_level(old) - tracer.expected_level(new)) > _APART_V
        return not apart and bool(all(abs(here - there) <= 2 * _CHANGE_SHARE * abs(there)))

    def probe_lifted(self, old: Hookup, before: list[Heard]) -> str:
        heard = self.signature(old, old)
        gone = heard[0].differs(before[0], 0.5) or heard[0].rests_apart(before[0])
        silent = not before[0].responds and abs(before[0].level) < _ALIVE_V
        return "" if gone or silent else UNCHANGED

    def probe_moved(self, old: Hookup, new: Hookup, before: list[Heard]) -> str:
        """`before` is the `signature` at the old place; a place off the board has none."""
        tracer = Tracer(self._wiring, new.probe)
        frequencies = self._frequencies(tracer, new, old if before else None)
        heard = self._listen(tracer, new, frequencies)
        expected = tracer.expected(new, frequencies)
        if before:
            pairs = list(zip(heard, before, strict=True))
            moved = any(a.differs(b, _CHANGE_SHARE) or a.rests_apart(b) for a, b in pairs)
        else:
            source = 1.0 if old.probe == GENERATOR_PROBE else new.ratio
            moved = old.probe is None or not like_a_wire(heard, expected, source)
        if not moved:
            return UNCHANGED
        silent = abs(expected[0]) < heard[0].floor and abs(tracer.expected_level(new)) < _ALIVE_V
        if new.common_mode and not before and new in self._no_leak:
            silent = True
            self._bench.note(
                "The board let no common mode through, so the probe was seen to leave its input "
                "but not to arrive."
            )
        if not (silent or any(one.responds or abs(one.level) > _ALIVE_V for one in heard)):
            return NOTHING
        if new.common_mode:
            self._leaks[new] = heard
        elif not heard[0].near(expected[0], _GAIN_SHARE):
            return UNEXPECTED
        return self._meter_follows(tracer)

    def through_board(self, old: Hookup | None, new: Hookup) -> str | None:
        """Of a signal between the inputs."""
        parts = (new.plus, new.minus, new.offset)
        if parts != ((old.plus, old.minus, old.offset) if old else (None, None, 0.0)):
            return None
        tracer = Tracer(self._wiring, new.probe)
        frequencies = self._frequencies(tracer, new, None)
        heard, expected = self._listen(tracer, new, frequencies), tracer.expected(new, frequencies)
        if abs(expected[0]) < 3 * heard[0].floor:
            return None
        if not heard[0].responds:
            return NOTHING
        attenuated = new.ratio < 1 or (old is not None and old.ratio < 1)
        size = abs(heard[0].transfer / expected[0])
        off_ratio = attenuated and abs(size - 1) > _RATIO_SHARE + heard[0].floor / abs(expected[0])
        on_input = like_a_wire(heard, expected, new.ratio)
        if off_ratio or on_input or not heard[0].near(expected[0], _GAIN_SHARE):
            return UNEXPECTED
        return self._meter_follows(tracer)

    def rejected(self, new: Hookup) -> str:
        """That the inputs are joined, at a level that is safe if they are not."""
        tracer = Tracer(self._wiring, new.probe)
        frequency = tracer.clearest(new)
        heard = tracer.listen(frequency, tracer.usual_peak(new))
        (expected,) = tracer.expected(new, [frequency])
        if _MOST_LEAK * abs(expected) < heard.floor:
            return "Whether the inputs are joined cannot be seen from here."
        low, high = tracer.shape.rails
        at_output = new.probe == self._bench.board.probe(tracer.setting)
        railed = at_output and min(heard.level - low, high - heard.level) < _AT_RAIL * (high - low)
        if railed or abs(heard.transfer) > _MOST_LEAK * abs(expected) + heard.floor:
            return "The two inputs do not seem to be joined."
        return ""

    def leak(self, old: Hookup | None, new: Hookup) -> str | None:
        """That the common mode arrives, and that each part in a lead changes its leak."""
        tracer = Tracer(self._wiring, new.probe)
        heard = self._listen(tracer, new, list(_LEAK_HZ))
        self._no_leak.discard(new)
        # What an attenuator leaves of a signal between the inputs looks like a leak.
        if (
            old
            and not old.common_mode
            and heard[0].near(tracer.expected(old, [_LEAK_HZ[0]])[0], _GAIN_SHARE)
        ):
            return UNCHANGED if heard[0].responds else None
        balanced = replace(new, plus=None, minus=None, offset=0.0)
        known = {one: was for one, was in self._leaks.items() if one.probe == new.probe}
        if not any(one.responds for one in heard):
            self._no_leak.add(new)
        if new in self._no_leak or new.offset:
            return None
        alike = {
            one
            for one, was in known.items()
            if not any(a.differs(b, _CHANGE_SHARE) for a, b in zip(heard, was, strict=True))
        }
        if alike - {new}:
            return UNCHANGED
        if new in known and not alike:
            return UNEXPECTED
        if new != balanced and not any(one != new for one in known):
            return None
        self._leaks[new] = heard
        return ""

    def remember_leak(self, new: Hookup) -> None:
        self._leaks[new] = self._listen(Tracer(self._wiring, new.probe), new, list(_LEAK_HZ))

    def at_input(self, cabling: Hookup, lead: Lead) -> str:
        """With the probe on the board's own terminal, where the board has little say."""
        tracer = Tracer(self._wiring, None)
        low, high = (tracer.listen(frequency, 4.0) for frequency in _SERIES_HZ)
        if lead == "plus" and abs(low.level - tracer.bias - cabling.offset) > (
            _OFFSET_SHARE * abs(cabling.offset) + low.level_error + _ALIVE_V
        ):
            return f"The input rests at {low.level:.2g} V."
        series = getattr(cabling, lead)
        size = max(abs(low.transfer), abs(high.transfer) * bool(series)) / cabling.ratio
        loaded = min(tracer.left_by_input(cabling, lead, _SERIES_HZ[0]), 1.0)
        least = _LOADED_SHARE if series else (1 - _RATIO_SHARE) * loaded
        if not low.responds and cabling.ratio < 2 * low.floor:
            return "The board's max_input allows too small a signal to show this attenuator."
        if not low.responds:
            return "The signal does not reach the input."
        if not least <= size <= 1 + _RATIO_SHARE + low.floor / cabling.ratio:
            return f"The input gets {float(f'{size:.2g}'):g} times the signal that it should."
        if series and not low.differs(high, _SERIES_SHARE):
            return "The part does not seem to be in the lead."
        return ""

    def _frequencies(self, tracer: Tracer, new: Hookup, old: Hookup | None) -> list[float]:
        if new.common_mode:
            return list(_LEAK_HZ)
        if old is None:
            return tracer.telling_frequencies(new)
        return list(dict.fromkeys([tracer.clearest(new), tracer.most_unlike(new, old)]))

    def _listen(self, tracer: Tracer, cabling: Hookup, frequencies: list[float]) -> list[Heard]:
        peak = self._bench.board.parts.max_common_mode if cabling.common_mode else None
        first = not cabling.common_mode and abs(tracer.expected(cabling, frequencies)[0]) > 1e-9
        return [
            tracer.listen(frequency, peak or tracer.usual_peak(cabling), patient=first and not n)
            for n, frequency in enumerate(frequencies)
        ]

    def _meter_follows(self, tracer: Tracer) -> str:
        if "dmm" in self._bench.file.entries and not tracer.meter_agrees():
            return "The meter does not read what channel 2 shows."
        return ""


def _on_board(cabling: Hookup) -> bool:
    return cabling.probe is not None and cabling.probe > GENERATOR_PROBE
