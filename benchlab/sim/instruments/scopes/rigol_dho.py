"""Rigol DHO800 and DHO900 series, as a DHO804. It arms and triggers as the DS1000Z does."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from benchlab.sim.instruments.device import SERIAL_NUMBER
from benchlab.sim.instruments.scopes.front_end import View
from benchlab.sim.instruments.scopes.record import Readout, Setup
from benchlab.sim.instruments.scopes.rigol_ds1000z import RigolDS1000Z
from benchlab.sim.instruments.scpi import (
    Choice,
    Number,
    ScpiError,
    Unit,
    block,
    command,
    flag,
    setting,
)

_QUERY_TIME_S = 0.02
_SCREEN_POINTS, _SAMPLE_RATE, _MOST_A_READ = 1000, 1.25e9, 100_000
_DEPTHS = {"1K": 1000, "10K": 10**4, "100K": 10**5, "1M": 10**6, "5M": 5 * 10**6, "10M": 10**7}
_ROLLS_FROM_S = 0.05  # a division
_LEVEL_REACH = 4.5  # divisions from the centre
_WORDS_A_CODE = {"BYTE": 1 / 16, "WORD": 16, "ASC": 16}
_MIDDLE = {"BYTE": 128, "WORD": 32768, "ASC": 32768}


class RigolDHO(RigolDS1000Z):
    model = "rigol-dho"
    identity = f"RIGOL TECHNOLOGIES,DHO804,{SERIAL_NUMBER},00.01.05"
    real_format = ".6E"
    offset_reach: ClassVar[dict[float, float]] = {0.0: 1.0, 0.066: 8.0, 0.271: 20.0, 2.76: 100.0}
    bits = 12
    noise_spread = (0.5, 1.2)
    divisions = 10

    mode = setting("ACQuire:TYPE", Choice("NORMal PEAK AVERages ULTRa"), "NORM")
    rolls = setting("TIMebase:ROLL", flag, True)
    last = setting("WAVeform:STOP", Number(1, _DEPTHS["10M"], whole=True), _SCREEN_POINTS)
    depth = setting("", str, _DEPTHS["10K"])
    raw_depth = setting("", str, _DEPTHS["10K"])  # as it was when RAW was last entered

    def knows(self, unit: Unit) -> bool:
        """Nobody has reported trying its event enable register."""
        return unit.header != ("*ESE",)

    def execute(self, unit: Unit) -> object:
        reply = super().execute(unit)
        self.clock.sleep(_QUERY_TIME_S * unit.query)
        return reply

    def completed(self) -> str:
        return "0" if self.remaining() else "1"

    def single(self) -> None:
        """While it rolls there is no single record."""
        if not (self.rolls and self.time_scale >= _ROLLS_FROM_S):
            super().single()

    @command("TRIGger:EDGe:LEVel")
    def set_level(self, text: str) -> None:
        view = self.view(self.channel_named(self.trigger_source))
        reach = _LEVEL_REACH * view.scale
        low, high = ((view.centre + side * reach) * view.probe for side in (-1, 1))
        self.level = self.number(text, Number(low, high, 0, "V"))

    def set_depth(self, text: str) -> None:
        """It refuses the form in which it answers."""
        words = _DEPTHS | {str(depth): depth for depth in _DEPTHS.values()} | {"AUTO": 10**4}
        if text.upper() not in words:
            raise ScpiError(-224)
        if self.running_since is None and self.ready is None:
            raise ScpiError(-221, "the memory depth cannot change while stopped")
        self.depth = words[text.upper()]

    def get_depth(self) -> str:
        return f"{self.depth:.4E}"

    def _stored(self, setup: Setup) -> int:
        return min(self.depth, round(setup.span * _SAMPLE_RATE / self._sharing()))

    @command("WAVeform:MODE")
    def set_reading(self, text: str) -> None:
        before, self.reading = self.reading, Choice("NORMal MAXimum RAW")(text)
        if before != self.reading:
            self.raw_depth = self.depth

    def _readout(self, setup: Setup) -> Readout:
        points = _SCREEN_POINTS if self.reading == "NORM" else self._stored(setup)
        return Readout(points, averaged=self.count if setup.mode == "AVER" else 1)

    def _window(self, setup: Setup) -> range:
        reachable = self._readout(setup).points
        if self.reading != "NORM":
            reachable = min(reachable, self.raw_depth)
        return range(self.first - 1, min(self.last, reachable))

    def preamble(self) -> list[float]:
        """Its count is that of the part selected, and not the record's."""
        record, view, _ = self._trace() or (None, self.view(self.channel_named(self.source)), 0)
        setup = record.setup if record else self.setup()
        return [
            ("BYTE", "WORD", "ASC").index(self.format),
            ("NORM", "MAX", "RAW").index(self.reading),
            len(self._window(setup)) if record else 0,
            1,
            setup.span / self._readout(setup).points,
            setup.left,
            0,
            self._word(view) * view.probe,
            round(-view.centre / self._word(view)),
            _MIDDLE[self.format],
        ]

    def _word(self, view: View) -> float:
        return self.front_end.step(view) / _WORDS_A_CODE[self.format]

    def data(self) -> bytes:
        """A read that is too long is cut short without a word."""
        if not (trace := self._trace()):
            return block(b"", 9)
        record, view, _ = trace
        part, middle = self._window(record.setup)[:_MOST_A_READ], _MIDDLE[self.format]
        if not part:
            return block(b"", 9)
        codes = record.codes(view, self._readout(record.setup), part)
        words = np.clip(np.round(codes * _WORDS_A_CODE[self.format]) + middle, 0, 2 * middle - 1)
        if self.format == "ASC":
            volts = ((words - middle) * self._word(view) + view.centre) * view.probe
            return self.show(volts.tolist()).encode()
        return block(words.astype("u1" if self.format == "BYTE" else "<u2").tobytes(), 9)
