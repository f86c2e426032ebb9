"""The bench supply's outputs, and what the board draws from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from benchlab.sim.circuits.rails import Load


@dataclass(frozen=True)
class Output:
    """What is true at a pair of the supply's terminals. Both figures are magnitudes."""

    volts: float = 0.0
    amps: float = 0.0
    limiting: bool = False  # in constant current


class Power:
    """`loads` are by channel; a channel that is not among them has nothing on it."""

    def __init__(self, loads: Mapping[int, Load], changed: Callable[[], None]) -> None:
        self._loads, self._changed = loads, changed
        self._set: dict[int, tuple[float, float]] = {}

    def set(self, channel: int, volts: float, current_limit: float) -> None:
        """Turn `channel` on, or change it, with these true set points."""
        self._set[channel] = (volts, current_limit)
        self._changed()

    def off(self, channel: int) -> None:
        self._set.pop(channel, None)
        self._changed()

    def output(self, channel: int) -> Output:
        if channel not in self._set:
            return Output()
        volts, limit = self._set[channel]
        if (load := self._loads.get(channel)) is None:
            return Output(volts)
        if load.amps(volts) <= limit:
            return Output(volts, load.amps(volts))
        return Output(load.volts(limit), limit, limiting=True)
