"""Siglent SDG1000X and SDG2000X series waveform generators, channel 1."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from benchlab.drivers.generator import PULSE_DUTY, ScpiGenerator, Wave, safe_order
from benchlab.drivers.links import replies
from benchlab.drivers.links.dialect import Dialect, Expected
from benchlab.drivers.links.link import Fault

_SHAPES = {"SIN": "SINE", "SQU": "SQUARE", "PULS": "PULSE", "DC": "DC"}
_KEYS = {"frequency": "FRQ", "amplitude": "AMP", "offset": "OFST"}
_BURST = {"GATE_NCYC": "NCYC", "TRSR": "MAN", "TIME": "1"}
# How near a figure must read back, relatively or in its unit: its last digit, far inside its error.
_NEAR = {"FRQ": (1e-9, 1e-6), "AMP": (1e-3, 1e-4), "OFST": (1e-3, 5e-4), "WIDTH": (1e-4, 0.0)}

Settings = Mapping[str, float | str]


class SiglentSDG(ScpiGenerator):
    """It clamps or ignores a bad setting without a word, so each one is read back.

    An unknown query may hang it, so it is sent none but those that are known to work.
    """

    dialect = Dialect(
        identity=r"Siglent[^,]*,SDG[12]\d{3}X,",
        setup=("C1:OUTP OFF", "C1:OUTP LOAD,HZ"),  # first, since the load rescales the levels
        marks=False,
        error_queries=(),  # SYST:ERR? always says that there is none
        reset=("*RST",),
        witness=Expected("C1:OUTP?", r"C1:OUTP (ON|OFF),.*"),
    )
    highest_frequency = 10e6
    trigger = "C1:BTWV MTRIG"

    def _switch_off(self) -> None:
        self._link.ask("C1:OUTP OFF", "C1:OUTP?", parse=lambda reply: _check_output(reply, "OFF"))

    def _adjust(self, old: Wave, new: Wave) -> None:
        changed = [
            name for name in safe_order(old, new) if getattr(old, name) != getattr(new, name)
        ]
        figures = {_KEYS[name]: getattr(new, name) for name in changed}
        self._send_and_check([_command("BSWV", figures)] if figures else [], new, "ON")

    def _switch_to(self, wave: Wave) -> None:
        figures = dict(_basic_wave(wave))
        steps = [
            *self.dialect.setup,
            f"C1:OUTP PLRT,{_polarity(wave)}",
            "C1:BTWV STATE,OFF",
            _command("BSWV", {"WVTP": figures.pop("WVTP"), "OFST": 0.0}),
            _command("BSWV", figures),
        ]
        if wave.function == "PULS":  # a burst's keys are ignored while it is off
            steps += ["C1:BTWV STATE,ON", *(f"C1:BTWV {k},{v}" for k, v in _BURST.items())]
        self._send_and_check(steps, wave, "OFF")
        self._link.ask("C1:OUTP ON", "C1:OUTP?", parse=lambda reply: _check_output(reply, "ON"))

    def _send_and_check(self, commands: list[str], wave: Wave, state: str) -> None:
        def check(output: str, basic: str, burst: str) -> None:
            _check_output(output, state)
            _check(output.replace(f" {state},", " ", 1), {"LOAD": "HZ", "PLRT": _polarity(wave)})
            _check(basic, _basic_wave(wave))
            _check(
                burst, {"STATE": "ON", **_BURST} if wave.function == "PULS" else {"STATE": "OFF"}
            )

        self._link.ask(*commands, "C1:OUTP?", "C1:BSWV?", "C1:BTWV?", parse=check)


def _polarity(wave: Wave) -> str:
    """A pulse downward is one upward, inverted with its offset."""
    return "INVT" if wave.function == "PULS" and wave.offset < 0 else "NOR"


def _basic_wave(wave: Wave) -> Settings:
    if wave.function == "DC":
        return {"WVTP": "DC", "OFST": wave.offset}
    more: Settings = {"DUTY": 50.0} if wave.function == "SQU" else {}
    if wave.function == "PULS":
        wave, more = replace(wave, offset=abs(wave.offset)), {"WIDTH": PULSE_DUTY / wave.frequency}
    figures = {key: getattr(wave, name) for name, key in _KEYS.items()}
    return {"WVTP": _SHAPES[wave.function], **figures, **more}


def _command(group: str, settings: Settings) -> str:
    """Its pairs are applied from left to right."""
    pairs = (f"{k},{v}" if isinstance(v, str) else f"{k},{v:.10g}" for k, v in settings.items())
    return f"C1:{group} {','.join(pairs)}"


def _check_output(reply: str, state: str) -> None:
    if state == "ON" and reply.startswith("C1:OUTP OFF,"):
        raise Fault("its output is off, so it has restarted or someone switched it")
    if not reply.startswith(f"C1:OUTP {state},"):
        raise Fault(f"its output reads '{reply}'")


def _check(reply: str, wanted: Settings) -> None:
    """A burst's reply goes on with its carrier's figures, which are left aside."""
    fields = reply.partition(" ")[2].partition(",CARR,")[0].split(",")
    found = dict(zip(fields[::2], fields[1::2], strict=False))
    for key, value in wanted.items():
        if key not in found:
            raise replies.garbled(reply)
        if isinstance(value, str):
            same = found[key] == value
        else:
            relative, least = _NEAR.get(key, (1e-6, 0.0))
            number = replies.number(re.sub("(HZ|V|S)$", "", found[key]))
            same = math.isclose(number, value, rel_tol=relative, abs_tol=least)
        if not same:
            raise Fault(f"its {key} is {found[key]} in place of {value}")
