"""Keysight InfiniiVision, as a DSOX1204G."""

from __future__ import annotations

import math
from typing import ClassVar

from benchlab.sim.instruments.device import SERIAL_NUMBER
from benchlab.sim.instruments.scopes.measurements import MeasuringScope
from benchlab.sim.instruments.scopes.record import Coding, Readout, Setup
from benchlab.sim.instruments.scopes.vertical import CHANNELS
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
    string,
)

_SPANS = Number(50e-9, 500.0, None, "S")
_REFERENCES = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}  # LEFT is one division in from the edge
_FORMATS, _MODES = {"BYTE": 0, "WORD": 1, "ASC": 4}, ("NORM", "PEAK", "AVER", "HRES")
_SAMPLE_RATE, _MEASUREMENT_RECORD, _MEMORY = 1e9, 62_500, 1_000_000
_NORMAL_POINTS = 1000  # the guide's limit in the points mode NORMal; some scopes give more
_BYTES = Coding(middle=0x80, clipped_low=1, clipped_high=0xFF)
_WORDS = Coding(middle=0x8000, clipped_low=1, clipped_high=0xFFFF, fineness=256, grain=16)
_RUNNING, _AWAITING_TRIGGER = 8, 32


class KeysightInfiniiVision(MeasuringScope):
    model = "keysight-infiniivision"
    identity = f"KEYSIGHT TECHNOLOGIES,DSOX1204G,{SERIAL_NUMBER},02.12.2021071625"
    queue_length = 30
    offset_reach: ClassVar[dict[float, float]] = {0.0: 2.0, 0.2001: 100.0}
    offset_sign = +1

    scale = coupled(0.5)
    coupling = per_channel("CHANnel#:COUPling", Choice("AC DC"), "DC")
    limited = per_channel("CHANnel#:BWLimit", flag, False)
    impedance = per_channel("CHANnel#:IMPedance", Choice("ONEMeg"), "ONEM")
    units = per_channel("CHANnel#:UNITs", Choice("VOLT AMPere"), "VOLT")
    label = per_channel("CHANnel#:LABel", string, '""')
    span = setting("TIMebase[:MAIN]:RANGe", _SPANS, 1e-3)
    position = setting("TIMebase[:MAIN]:POSition|DELay", Number(-500, 500, 0, "S"), 0.0)
    reference = setting("TIMebase:REFerence", Choice("LEFT CENTer RIGHt"), "CENT")
    timebase_mode = setting("TIMebase:MODE", Choice("MAIN WINDow XY ROLL"), "MAIN")
    mode = setting("ACQuire:TYPE", Choice("NORMal AVERage HRESolution PEAK"), "NORM")
    count = setting("ACQuire:COUNt", Number(2, 65536, whole=True), 8)
    segmenting = setting("ACQuire:MODE", Choice("RTIMe SEGMented"), "RTIM")
    complete = setting("ACQuire:COMPlete", Number(100, 100, whole=True), 100)
    sweep = setting("TRIGger:SWEep", Choice("AUTO NORMal"), "AUTO")
    slope = setting("TRIGger[:EDGE]:SLOPe", Choice("POSitive NEGative EITHer"), "POS")
    trigger_source = setting("TRIGger[:EDGE]:SOURce", Choice(f"{CHANNELS} EXTernal"), "CHAN1")
    unsigned = setting("WAVeform:UNSigned", flag, True)
    byte_order = setting("WAVeform:BYTeorder", Choice("MSBFirst LSBFirst"), "MSBF")
    points = setting("WAVeform:POINts", Number(100, 8e6, whole=True), 1000)
    points_mode = setting("WAVeform:POINts:MODE", Choice("NORMal MAXimum RAW"), "NORM")
    measured = setting("MEASure:SOURce", Choice(CHANNELS), "CHAN1")

    _digitizing = _few_points = False

    def upset(self, kind: str) -> None:
        self._few_points |= kind == "few-points"
        super().upset(kind)

    def screen(self) -> tuple[float, float]:
        return self.position - _REFERENCES[self.reference] * self.span, self.span

    def set_span(self, seconds: float) -> None:
        self.span = seconds

    @command("TIMebase[:MAIN]:SCALe")
    def set_time_scale(self, text: str) -> None:
        self.span = 10 * self.number(text, Number(_SPANS.low / 10, _SPANS.high / 10, None, "S"))

    @command("TIMebase[:MAIN]:SCALe?")
    def get_time_scale(self) -> float:
        return self.span / 10

    @command("TIMebase?")
    def timebase_summary(self) -> str:
        span, position = self.show(self.span), self.show(self.position)
        return (
            f":TIM:MODE {self.timebase_mode};REF {self.reference};MAIN:RANG {span};POS {position}"
        )

    @command("CHANnel#?")
    def channel_summary(self, c: int) -> str:
        fields = {
            "RANG": self.get_range(c), "OFFS": self.get_offset(c), "COUP": self.coupling[c],
            "IMP": self.impedance[c], "DISP": self.shown[c], "BWL": self.limited[c],
            "INV": self.inverted[c], "UNIT": self.units[c], "PROB": self.probe[c],
            "PROB:SKEW": 0.0, "STYP": "SING",
        }  # fmt: skip
        return f":CHAN{c}:" + ";".join(f"{name} {self.show(v)}" for name, v in fields.items())

    @command("SYSTem:PRESet")
    def reset(self) -> None:
        super().reset()
        self._arm_reported = self._trigger_reported = True

    def pending(self) -> float:
        """Only `:DIGitize` holds up `*OPC?` for a trigger; `:SINGle` does not."""
        left = self.remaining()
        return left if self._digitizing or math.isfinite(left) else 0.0

    def arm(self, *, automatic: bool) -> None:
        super().arm(automatic=automatic)
        self.record, self._arm_reported, self._trigger_reported = None, False, False

    @command("SINGle")
    def single(self) -> None:
        """It waits for a trigger even in the automatic sweep."""
        self.arm(automatic=False)

    @command("DIGitize")
    def digitize(self, *sources: str) -> None:
        if self.timebase_mode != "MAIN":
            raise ScpiError(-221)
        if wanted := [self.channel_named(source) for source in sources]:
            self.shown = {channel: channel in wanted for channel in self.channels}
        self.arm(automatic=self.sweep == "AUTO")
        self._digitizing = True
        try:
            self.finish()
        finally:
            self._digitizing = False

    @command("TRIGger:FORCe", "*TRG")
    def force(self) -> None:
        super().force()

    @command("AER?")
    def armed_event(self) -> int:
        """Reading it clears it."""
        armed = bool(self.record) or self.waiting() or self.triggered is not None
        event, self._arm_reported = armed and not self._arm_reported, self._arm_reported or armed
        return int(event)

    @command("TER?")
    def trigger_event(self) -> int:
        fired = bool(self.record) or self.triggered is not None
        event = fired and not self._trigger_reported
        self._trigger_reported |= fired
        return int(event)

    @command("OPERegister:CONDition?")
    def condition(self) -> int:
        running = self.running_since is not None or self.ready is not None
        return _RUNNING * running | _AWAITING_TRIGGER * self.waiting()

    @command("ACQuire:POINts?")
    def acquired_points(self) -> int:
        return self._stored(self.setup(), deep=True)

    @command("ACQuire:SRATe?")
    def sample_rate(self) -> float:
        return self.acquired_points() / self.span

    def _stored(self, setup: Setup, *, deep: bool) -> int:
        most = _MEMORY if deep and setup.mode == "NORM" else _MEASUREMENT_RECORD
        return min(most, max(round(setup.span * _SAMPLE_RATE), 100))

    def _readout(self, setup: Setup) -> Readout:
        """Asking for fewer points than are stored skips some; it does not average them."""
        stored = self._stored(setup, deep=self.points_mode != "NORM" and not self.condition())
        capped = self._few_points and self.points_mode == "NORM"
        offered = min(stored, _NORMAL_POINTS) if capped else stored
        points, aperture = min(self.points, offered), setup.span / stored
        if setup.mode == "HRES":
            return Readout(points, aperture, min(aperture * _SAMPLE_RATE, 256))
        return Readout(points, averaged=self.count if setup.mode == "AVER" else 1)

    def _coding(self) -> Coding:
        return _BYTES if self.format == "BYTE" else _WORDS

    @command("WAVeform:POINts?")
    def get_points(self) -> int:
        return self._readout(self.record.setup if self.record else self.setup()).points

    def preamble(self) -> list[float]:
        record, channel, coding = self.to_read(), self.channel_named(self.source), self._coding()
        setup, view = (record.setup, record.view(channel)) if record else (self.setup(), None)
        readout, shown = self._readout(setup), view or self.view(channel)
        increment = self.front_end.step(shown) * shown.probe / coding.fineness
        drop = record.drop(view, readout, coding) if record and view else 0
        return [
            _FORMATS[self.format],
            _MODES.index(setup.mode),
            readout.points if view else 0,
            self.count if setup.mode == "AVER" else 1,
            setup.span / readout.points,
            setup.left,
            0,
            increment,
            shown.centre * shown.probe + drop * increment,
            coding.middle if self.unsigned else 0,
        ]

    @command("WAVeform:DATA?")
    def data(self) -> bytes:
        record, coding = self.to_read(), self._coding()
        if not record or not (view := record.view(self.channel_named(self.source))):
            if not (record and record.empty):
                self.complain(ScpiError(109, "No Data For Operation"))
            return block(b"", 8)
        readout = self._readout(record.setup)
        drop = record.drop(view, readout, coding)
        if record.setup.mode == "PEAK":
            words = coding.words(record.peaks(view, readout.points), drop)
        else:
            words = coding.words(record.codes(view, readout, range(readout.points)), drop)
        if self.format == "ASC":
            codes = (words + drop - coding.middle) / coding.fineness
            volts = (codes * self.front_end.step(view) + view.centre) * view.probe
            return block(",".join(f"{v: .5e}" for v in volts).encode(), 8)
        order, size = ">" if self.byte_order == "MSBF" else "<", 1 + (self.format == "WORD")
        kind, zero = ("u", 0) if self.unsigned else ("i", coding.middle)
        return block((words - zero).astype(f"{order}{kind}{size}").tobytes(), 8)

    @command("MEASure:<VPP|VMAX|VMIN|VAVerage|VRMS|FREQuency|PERiod>?")
    def measure_item(self, item: str, *options: str) -> float:
        source = next((option for option in options if option[-1].isdigit()), self.measured)
        return self.measure(item.replace("VAV", "VAVG"), self.channel_named(source))
