"""Rigol DS1000Z series, as a DS1074Z."""

from __future__ import annotations

from typing import ClassVar

from benchlab.sim.instruments.device import SERIAL_NUMBER
from benchlab.sim.instruments.scopes.front_end import View
from benchlab.sim.instruments.scopes.measurements import MeasuringScope
from benchlab.sim.instruments.scopes.record import Coding, Readout, Record, Setup
from benchlab.sim.instruments.scopes.vertical import CHANNELS, one_two_five
from benchlab.sim.instruments.scpi import (
    Choice,
    Number,
    ScpiError,
    block,
    command,
    coupled,
    flag,
    per_channel,
    setting,
)

_SCREEN_POINTS, _SAMPLE_RATE = 1200, 1e9
_CODING = Coding(middle=127, clipped_low=0, clipped_high=255)
_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)  # shared among the channels
_PER_READ = {"WORD": 125_000, "BYTE": 250_000, "ASC": 15_625}
_TIME_SCALES = Number(5e-9, 50, None, "S")
_INDEX = Number(1, _DEPTHS[-1], whole=True)
_ITEMS = Choice("VMAX VMIN VPP VAVG VRMS PERiod FREQuency")


class RigolDS1000Z(MeasuringScope):
    model = "rigol-ds1000z"
    identity = f"RIGOL TECHNOLOGIES,DS1074Z,{SERIAL_NUMBER},00.04.04.SP4"
    real_format = ".6e"
    whole_format = "d"
    offset_reach: ClassVar[dict[float, float]] = {0.0: 2.0, 0.5: 100.0}
    offset_sign = -1
    divisions = 12

    scale = coupled(0.1)
    coupling = per_channel("CHANnel#:COUPling", Choice("AC DC GND"), "DC")
    limited = per_channel("CHANnel#:BWLimit", Choice("20M OFF"), "OFF")
    units = per_channel("CHANnel#:UNITs", Choice("VOLTage WATT AMPere UNKNown"), "VOLT")
    time_scale = setting("TIMebase[:MAIN]:SCALe", _TIME_SCALES, 1e-6)
    position = setting("TIMebase[:MAIN]:OFFSet", Number(-300, 500, 0, "S"), 0.0)
    timebase_mode = setting("TIMebase:MODE", Choice("MAIN XY ROLL"), "MAIN")
    mode = setting("ACQuire:TYPE", Choice("NORMal AVERages PEAK HRESolution"), "NORM")
    count = setting("ACQuire:AVERages", Number(2, 1024, whole=True), 2)
    sweep = setting("TRIGger:SWEep", Choice("AUTO NORMal SINGle"), "AUTO")
    slope = setting("TRIGger:EDGe:SLOPe", Choice("POSitive NEGative RFALl"), "POS")
    trigger_source = setting("TRIGger:EDGe:SOURce", Choice(f"{CHANNELS} AC"), "CHAN1")
    level = setting("TRIGger:EDGe:LEVel", Number(-1e3, 1e3, 0, "V"), 0.0)
    noise_reject = setting("TRIGger:NREJect", flag, False)
    reading = setting("WAVeform:MODE", Choice("NORMal MAXimum RAW"), "NORM")
    first = setting("WAVeform:STARt", _INDEX, 1)
    last = setting("WAVeform:STOP", _INDEX, _SCREEN_POINTS)
    depth = setting("", str, 0)  # of all channels together; 0 is AUTO

    def screen(self) -> tuple[float, float]:
        span = self.divisions * self.time_scale
        return self.position - span / 2, span

    def set_span(self, seconds: float) -> None:
        self.time_scale = one_two_five(seconds / self.divisions)

    def rescale(self, channel: int, scale: float) -> None:
        super().rescale(channel, scale if self.vernier[channel] else one_two_five(scale))

    @command("TIMebase[:MAIN]:SCALe")
    def set_time_scale(self, text: str) -> None:
        self.set_span(self.divisions * self.number(text, _TIME_SCALES))

    @command("TIMebase[:MAIN]:OFFSet")
    def set_position(self, text: str) -> None:
        limits = Number(-self.screen()[1] / 2, max(1.0, 10 * self.time_scale), 0, "S")
        self.position = self.number(text, limits)

    def _sharing(self) -> int:
        return {0: 1, 3: 4}.get(shown := sum(self.shown.values()), shown)

    @command("ACQuire:MDEPth")
    def set_depth(self, text: str) -> None:
        depth = 0 if text.upper() == "AUTO" else int(_INDEX.parse(text)) * self._sharing()
        if depth not in (0, *_DEPTHS):
            raise ScpiError(-224)
        if self.running_since is None and self.ready is None:
            raise ScpiError(-221, "the memory depth cannot change while stopped")
        self.depth = depth

    @command("ACQuire:MDEPth?")
    def get_depth(self) -> int | str:
        return self.depth // self._sharing() or "AUTO"

    @command("ACQuire:SRATe?")
    def sample_rate(self) -> float:
        return self._stored(self.setup()) / self.screen()[1]

    def _stored(self, setup: Setup) -> int:
        points = min(self.depth or _DEPTHS[-2], round(setup.span * _SAMPLE_RATE))
        return points // self._sharing()

    def run(self) -> None:
        self.sweep = self.sweep.replace("SING", "NORM")
        super().run()

    @command("SINGle")
    def single(self) -> None:
        self.sweep = "SING"
        self.arm(automatic=False)

    @command("TRIGger:SWEep")
    def set_sweep(self, text: str) -> None:
        self.sweep = Choice("AUTO NORMal SINGle")(text)
        if self.sweep == "SING":
            self.single()

    @command("TFORce")
    def force(self) -> None:
        super().force()

    @command("CLEar")
    def clear(self) -> None:
        self.record = None

    @command("TRIGger:STATus?")
    def status(self) -> str:
        if self.running_since is not None:
            return "AUTO" if self.sweep == "AUTO" else "WAIT"
        if self._stopped():
            return "STOP"
        return "WAIT" if self.waiting() else "RUN" if self.triggered is None else "TD"

    def _stopped(self) -> bool:
        """The last STOP, and its record, linger until the scope has armed."""
        return self.running_since is None and (self.ready is None or self.clock.now() < self.armed)

    @command("MEASure:ITEM?")
    def measure_item(self, item: str, source: str = "CHAN1") -> float:
        return self.measure(_ITEMS(item), self.channel_named(source))

    def _readout(self, setup: Setup) -> Readout:
        deep = self.reading == "RAW" or (self.reading == "MAX" and self._stopped())
        points = self._stored(setup) if deep else _SCREEN_POINTS
        if setup.mode == "HRES":
            aperture = setup.span / points
            return Readout(points, aperture, min(aperture * _SAMPLE_RATE / self._sharing(), 256))
        return Readout(points, averaged=self.count if setup.mode == "AVER" else 1)

    def _trace(self) -> tuple[Record, View, int] | None:
        """Memory can be read only when stopped; the screen, also while running freely."""
        free = self.running_since is not None and self.reading != "RAW"
        record = self.to_read() if free or self._stopped() else None
        if not record or not (view := record.view(self.channel_named(self.source))):
            return None
        return record, view, record.drop(view, Readout(_SCREEN_POINTS), _CODING)

    def preamble(self) -> list[float]:
        record, view, drop = self._trace() or (None, self.view(self.channel_named(self.source)), 0)
        setup = record.setup if record else self.setup()
        points = self._readout(setup).points
        return [
            ("BYTE", "WORD", "ASC").index(self.format),
            ("NORM", "MAX", "RAW").index(self.reading),
            points if record else 0,
            self.count if setup.mode == "AVER" else 1,
            setup.span / points,
            setup.left,
            0,
            self.front_end.step(view) * view.probe,
            self._origin(view) - drop,
            _CODING.middle,
        ]

    def _origin(self, view: View) -> int:
        return round(-view.centre / self.front_end.step(view))

    @command("WAVeform:POINts")
    def set_points(self, text: str) -> None:
        self.last = self.first + int(self.number(text, _INDEX)) - 1

    @command("WAVeform:POINts?")
    def get_points(self) -> int:
        return self.last - self.first + 1

    @command("WAVeform:DATA?")
    def data(self) -> bytes:
        """What cannot be sent comes as an empty block."""
        if not (trace := self._trace()):
            return block(b"", 9)
        record, view, drop = trace
        readout = self._readout(record.setup)
        part = range(self.first - 1, min(self.last, readout.points))
        if not 0 < len(part) <= _PER_READ[self.format]:
            self.complain(ScpiError(-222))
            return block(b"", 9)
        step, origin = self.front_end.step(view), self._origin(view)
        codes = record.codes(view, readout, part) + view.centre / step + origin
        words = _CODING.words(codes, drop)
        if self.format == "ASC":
            volts = (words + drop - origin - _CODING.middle) * step * view.probe
            return block(self.show(volts.tolist()).encode(), 9)
        return block(words.astype("u1" if self.format == "BYTE" else "<u2").tobytes(), 9)
