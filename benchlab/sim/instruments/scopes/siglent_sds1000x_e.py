"""Siglent SDS1000X-E series, as an SDS1104X-E. It has two error registers and no queue."""

from __future__ import annotations

import math
import re
from typing import ClassVar

import numpy as np

from benchlab.sim.instruments.device import SERIAL_NUMBER
from benchlab.sim.instruments.scopes.record import Readout, Record, Setup
from benchlab.sim.instruments.scopes.scope import Scope
from benchlab.sim.instruments.scopes.vertical import one_two_five
from benchlab.sim.instruments.scpi import (
    Choice,
    Number,
    ScpiError,
    Unit,
    block,
    command,
    coupled,
    per_channel,
    setting,
)

_KNOWN = re.compile(
    r"C[1-4]:(VDIV|OFST|CPL|ATTN|TRA|TRLV|TRSL|UNIT|WF)|\*(IDN|RST|CLS|OPC)"
    "|CHDR|TDIV|TRDL|TRMD|TRSE|ACQW|MSIZ|SANU|SARA|SAST|ARM|STOP|FRTR|INR|WFSU|CMR|EXR"
)
_UNITS = {"VDIV": "V", "OFST": "V", "TRLV": "V", "TDIV": "S", "TRDL": "S"}
_DIVISIONS, _SAMPLE_RATE = 14, 1e9
_DEPTHS = {"14K": 14_000, "140K": 140_000, "1.4M": 1_400_000, "14M": 14_000_000}
_HALVED = {"7K": 14_000, "70K": 140_000, "700K": 1_400_000, "7M": 14_000_000}
_TRANSFER = ("SP", "NP", "FP")
_LEVEL_REACH = 4.5  # divisions from the centre
_UNKNOWN_HEADER, _BAD_PARAMETER = 1, 25  # the codes of CMR? and EXR?
_HASTY_POLL_S, _MOST_HASTY_POLLS = 0.02, 10  # assumed: polling INR? fast is reported to crash it


class SiglentSDS1000XE(Scope):
    model = "siglent-sds1000x-e"
    identity = f"Siglent Technologies,SDS1104X-E,{SERIAL_NUMBER},8.1.6.1.35R2"
    real_format = ".2E"
    whole_format = "d"
    booleans = ("OFF", "ON")
    offset_reach: ClassVar[dict[float, float]] = {0.0: 2.0, 0.12: 20.0, 1.2: 200.0}
    offset_sign = -1
    noise_spread = (0.5, 1.2)
    always_suffixed = False  # on some firmware SARA? has its unit even after CHDR OFF

    scale = coupled(1.0)
    coupling = coupled("DC")
    time_scale = setting("TDIV", Number(1e-9, 100, None, "S"), 1e-6)
    delay = setting("TRDL", Number(-1e4, 1e4, 0, "S"), 0.0)
    sweep = setting("", str, "AUTO")
    slope = setting("", str, "POS")
    trigger_source = setting("", str, "CHAN1")
    mode = setting("", str, "SAMPLING")
    depth = setting("", str, _DEPTHS["14M"])  # shared by channels 1 and 2
    unit = per_channel("C#:UNIT", Choice("V A"), "V")
    # SP, NP and FP of WFSU: every so many points, how many (0 is all), and the first.
    transfer = setting("", str, (0, 0, 0))

    def power_cycle(self) -> None:
        super().power_cycle()
        self._headers, self._flagged = True, self.record
        self._polled, self._hasty_polls = -math.inf, 0

    def clear_status(self) -> None:
        super().clear_status()
        self._registers = {"CMR": 0, "EXR": 0}

    def knows(self, unit: Unit) -> bool:
        return bool(_KNOWN.fullmatch(":".join(unit.header)))

    def complain(self, error: ScpiError) -> None:
        unparsed = -200 < error.code <= -100
        self._registers |= {"CMR": _UNKNOWN_HEADER} if unparsed else {"EXR": _BAD_PARAMETER}

    def out_of_range(self) -> None:
        """The nearest limit is applied without a word."""

    def execute(self, unit: Unit) -> object:
        """Until CHDR OFF, a reply repeats the header and has its unit."""
        reply = super().execute(unit)
        if not (unit.query and self._headers) or unit.header[0] == "*IDN":
            return reply
        header = f"{':'.join(unit.header)} "
        if isinstance(reply, bytes):
            return header.encode() + reply
        return header + self.show(reply) + _UNITS.get(unit.header[-1], "")

    def screen(self) -> tuple[float, float]:
        span = _DIVISIONS * self.time_scale
        return self.delay - span / 2, span

    def preamble(self) -> list[float]:
        raise ScpiError(-113)

    @command("CHDR")
    def set_headers(self, text: str) -> None:
        self._headers = Choice("OFF SHORT LONG")(text) != "OFF"

    @command("<CMR|EXR>?")
    def take_error(self, register: str) -> int:
        code, self._registers[register] = self._registers[register], 0
        return code

    @command("C#:VDIV")
    def set_scale(self, channel: int, text: str) -> None:
        super().set_scale(channel, text)

    @command("C#:VDIV?")
    def get_scale(self, channel: int) -> float:
        return super().get_scale(channel)

    @command("C#:OFST")
    def set_offset(self, channel: int, text: str) -> None:
        super().set_offset(channel, text)

    @command("C#:OFST?")
    def get_offset(self, channel: int) -> float:
        return super().get_offset(channel)

    @command("C#:CPL")
    def set_coupling(self, channel: int, text: str) -> None:
        self.coupling[channel] = {"A1M": "AC", "D1M": "DC"}.get(Choice("A1M D1M GND")(text), "GND")

    @command("C#:CPL?")
    def get_coupling(self, channel: int) -> str:
        return {"AC": "A1M", "DC": "D1M"}.get(self.coupling[channel], "GND")

    @command("C#:ATTN")
    def set_probe(self, channel: int, text: str) -> None:
        self.probe[channel] = self.number(text, Number(0.1, 1e4))

    @command("C#:ATTN?")
    def get_probe(self, channel: int) -> str:
        return f"{self.probe[channel]:g}"

    @command("C#:TRA")
    def set_shown(self, channel: int, text: str) -> None:
        self.shown[channel] = Choice("ON OFF")(text) == "ON"

    @command("C#:TRLV")
    def set_level(self, channel: int, text: str) -> None:
        view = self.view(channel)
        low, high = (
            (view.centre + way * _LEVEL_REACH * view.scale) * view.probe for way in (-1, 1)
        )
        self.level = self.number(text, Number(low, high, 0, "V"))

    @command("C#:TRSL")
    def set_slope(self, channel: int, text: str) -> None:
        self.slope = Choice("POS NEG WINDOW")(text)

    @command("TRSE")
    def select_trigger(self, kind: str, key: str, source: str, *holdoff: str) -> None:
        self.trigger_source = Choice("C1 C2 C3 C4")(source).replace("C", "CHAN")

    @command("TDIV")
    def set_time_scale(self, text: str) -> None:
        self.time_scale = one_two_five(self.number(text, Number(1e-9, 100, None, "S")))

    def _running(self) -> bool:
        return self.running_since is not None or self.ready is not None

    @command("ACQW")
    def set_mode(self, text: str, count: str = "") -> None:
        mode = Choice("SAMPLING PEAK_DETECT AVERAGE HIGH_RES")(text)
        self.mode = mode if self._running() else self.mode

    @command("ACQW?")
    def get_mode(self) -> str:
        return self.mode

    def _sharing(self) -> int:
        return 2 if self.shown[1] and self.shown[2] else 1

    @command("MSIZ")
    def set_depth(self, text: str) -> None:
        depths = _HALVED if self._sharing() == 2 else _DEPTHS
        if text.upper() not in depths:
            raise ScpiError(-224)
        self.depth = depths[text.upper()] if self._running() else self.depth

    @command("MSIZ?")
    def get_depth(self) -> str:
        depths = _HALVED if self._sharing() == 2 else _DEPTHS
        return next(word for word, depth in depths.items() if depth == self.depth)

    @command("SANU?")
    def sample_count(self, channel: str) -> float:
        return float(self._stored(self.setup()))

    def _stored(self, setup: Setup) -> int:
        return min(self.depth, round(setup.span * _SAMPLE_RATE)) // self._sharing()

    @command("SARA?")
    def sample_rate(self) -> str | float:
        rate = self._stored(self.setup()) / self.screen()[1]
        if not (self._headers or self.always_suffixed):
            return rate
        power = max(int(math.log10(rate) + 1e-9) // 3, 0)
        return f"{rate / 1000**power:.2f}{('', 'k', 'M', 'G')[power]}Sa/s"

    @command("TRMD")
    def set_sweep(self, text: str) -> None:
        sweep = Choice("AUTO NORM SINGLE STOP")(text)
        self.sweep = self.sweep if sweep == "STOP" else sweep
        {"STOP": self.stop, "SINGLE": self.single}.get(sweep, self.run)()

    @command("ARM")
    def single(self) -> None:
        self.sweep = "SINGLE"
        self.arm(automatic=False)

    @command("FRTR")
    def force(self) -> None:
        super().force()

    @command("SAST?")
    def status(self) -> str:
        """The last Stop lingers until the scope has armed."""
        if self.running_since is not None:
            return "Auto" if self.sweep == "AUTO" else "Ready"
        if self.ready is None or self.clock.now() < self.armed:
            return "Stop"
        return "Ready" if self.waiting() else "Arm" if self.triggered is None else "Trig'd"

    @command("INR?")
    def take_changes(self) -> int:
        hasty, self._polled = self.clock.now() - self._polled < _HASTY_POLL_S, self.clock.now()
        self._hasty_polls = self._hasty_polls + 1 if hasty else 0
        self.hung |= self._hasty_polls >= _MOST_HASTY_POLLS
        new, self._flagged = self.record is not self._flagged, self.record
        return int(new)

    @command("WFSU")
    def set_transfer(self, *fields: str) -> None:
        asked = dict(zip(map(str.upper, fields[::2]), fields[1::2], strict=False))
        sparsing, count, first = (
            int(self.number(asked[key], Number(0, 14e6, whole=True))) if key in asked else held
            for key, held in zip(_TRANSFER, self.transfer, strict=True)
        )
        self.transfer = sparsing, count, first

    @command("WFSU?")
    def get_transfer(self) -> str:
        return ",".join(f"{key},{n}" for key, n in zip(_TRANSFER, self.transfer, strict=True))

    @command("C#:WF?")
    def waveform(self, channel: int, part: str) -> bytes:
        """Signed bytes, whatever the mode; and a line feed more than is usual."""
        Choice("DAT2")(part)
        return b"DAT2," + block(self._bytes(self.to_read(), channel), 9) + b"\n"

    def _bytes(self, record: Record | None, channel: int) -> bytes:
        if not record or not (view := record.view(channel)):
            return b""
        points, (sparsing, count, first) = self._stored(record.setup), self.transfer
        codes = record.codes(view, Readout(points), range(points))
        codes = codes[first :: sparsing or 1][: count or None]
        return np.clip(codes, -128, 127).astype("i1").tobytes()
