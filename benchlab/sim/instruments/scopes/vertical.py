"""A scope's channels. The cables are ×1, so any other probe setting misreads them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, ClassVar

from benchlab.files.datasheet import ScopeSheet, load_datasheet
from benchlab.sim.instruments.scopes.front_end import FrontEnd, View
from benchlab.sim.instruments.scpi import (
    Choice,
    Number,
    ScpiDevice,
    ScpiError,
    command,
    coupled,
    flag,
    per_channel,
)

if TYPE_CHECKING:
    from benchlab.sim.world import World

CHANNELS = "CHANnel1 CHANnel2 CHANnel3 CHANnel4"


def one_two_five(value: float) -> float:
    """The nearest step of the 1-2-5 sequence."""
    power = math.floor(math.log10(value))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return min(steps, key=lambda step: abs(math.log(step / value)))


class Vertical(ScpiDevice):
    channels = (1, 2, 3, 4)
    # V, by the volts a division from which each step of the input attenuator is in.
    offset_reach: ClassVar[dict[float, float]]
    bits: ClassVar[int] = 8
    noise_spread: ClassVar[tuple[float, float]] = (1.0, 1.0)  # times the datasheet file's figure
    offset_sign: ClassVar[int]  # +1 if the offset is the voltage at the screen's centre

    shown = per_channel("CHANnel#:DISPlay", flag, False)
    inverted = per_channel("CHANnel#:INVert", flag, False)
    vernier = per_channel("CHANnel#:VERNier", flag, False)
    probe = per_channel("CHANnel#:PROBe", Number(0.01, 1e4), 10.0)
    centre = coupled(0.0)
    # Each model declares these with its own choices and defaults.
    scale: dict[int, float]
    coupling: dict[int, str]

    def __init__(self, world: World) -> None:
        self.sheet = load_datasheet(self.model, ScopeSheet)
        super().__init__(world)
        noisiness = world.rng(f"{self.model} noisiness").uniform(*self.noise_spread)
        self.front_end = FrontEnd(self, self.sheet, self.bits, noisiness)
        # The bench is found as its operator left it; a reset brings back the factory's ×10.
        self.probe = dict.fromkeys(self.channels, 1.0)
        self.shown[2] = True

    def reset(self) -> None:
        super().reset()
        self.shown[1] = True

    def out_of_range(self) -> None:
        self.complain(ScpiError(-222))

    def view(self, c: int) -> View:
        return View(
            c, self.scale[c], self.centre[c], self.probe[c], self.coupling[c], self.inverted[c]
        )

    def channel_named(self, text: str) -> int:
        return int(Choice(CHANNELS)(text)[-1])

    def rescale(self, channel: int, scale: float) -> None:
        self.scale[channel] = scale
        self.recentre(channel, self.centre[channel])

    def recentre(self, channel: int, centre: float) -> None:
        """An offset out of range becomes the nearest legal one, with no error."""
        reach = max(volts for at, volts in self.offset_reach.items() if self.scale[channel] >= at)
        self.centre[channel] = min(max(centre, -reach), reach)

    def _scales(self, channel: int, divisions: int) -> Number:
        times = self.probe[channel] * divisions
        return Number(
            self.sheet.smallest_scale * times, self.sheet.largest_scale * times, None, "V"
        )

    @command("CHANnel#:SCALe")
    def set_scale(self, channel: int, text: str) -> None:
        self.rescale(channel, self.number(text, self._scales(channel, 1)) / self.probe[channel])

    @command("CHANnel#:SCALe?")
    def get_scale(self, channel: int) -> float:
        return self.scale[channel] * self.probe[channel]

    @command("CHANnel#:RANGe")
    def set_range(self, channel: int, text: str) -> None:
        span = self.number(text, self._scales(channel, self.sheet.divisions))
        self.rescale(channel, span / self.sheet.divisions / self.probe[channel])

    @command("CHANnel#:RANGe?")
    def get_range(self, channel: int) -> float:
        return self.get_scale(channel) * self.sheet.divisions

    @command("CHANnel#:OFFSet")
    def set_offset(self, channel: int, text: str) -> None:
        offset = Number(-1e6, 1e6, 0, "V").parse(text)
        self.recentre(channel, self.offset_sign * offset / self.probe[channel])

    @command("CHANnel#:OFFSet?")
    def get_offset(self, channel: int) -> float:
        return self.offset_sign * self.centre[channel] * self.probe[channel] + 0.0  # never −0
