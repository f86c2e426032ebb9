"""Reads independent sources: their DC level, and whether they carry a signal."""

import cmath
import math
from typing import cast

from benchlab.circuit.schematic import Element, Kind
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.draft import Draft, Drive, Line
from benchlab.circuit.spice.numbers import spice_number

_ABOUT_AN_OFFSET = ("sin", "sine", "sffm")
_FROM_LEVEL_TO_LEVEL = ("pulse", "exp")
_RECORDED = ("wavefile", "file", "stimulus")  # the file is never opened
_WAVEFORMS = (*_ABOUT_AN_OFFSET, *_FROM_LEVEL_TO_LEVEL, "pwl", "am", "trnoise", "trrandom")
_KEYWORDS = ("dc", "ac", "distof1", "distof2", *_WAVEFORMS)
_NO_EFFECT = ("cpar", "chan", "r", "td", "portnum", "z0", "time_scale_factor")


def read_source(line: Line, draft: Draft) -> None:
    card = line.card
    if len(card.words) < 2:
        raise refusal(line.place, f"{line.name} needs two nets")
    groups: dict[str, list[str]] = {"dc": []}
    keyword = "dc"
    for word in card.words[2:]:
        if word.lower() in _KEYWORDS:
            groups.setdefault(keyword := word.lower(), [])
        elif word.lower() != "load":  # LTspice's mark on a current sink
            groups[keyword].append(word)
    for key, written in card.options.items():
        if key in ("dc", "ac"):
            groups[key] = groups.get(key) or [written]
        elif key not in ("rser", *_RECORDED, *_NO_EFFECT):
            raise refusal(line.place, f"{line.name} has {key}=, which benchlab cannot model")
    if len(groups["dc"]) > 1:
        written = " ".join(groups["dc"])[:60]
        raise refusal(line.place, f"{line.name} has {written!r} where one DC value is needed")

    value = line.parameters.value
    level = value(groups["dc"][0]) if groups["dc"] else 0.0
    waveform = next((word for word in groups if word in _WAVEFORMS), "")
    start, end = _waveform_levels(line, waveform, groups.get(waveform, []))
    ac = 0j
    if "ac" in groups:
        magnitude, phase_deg = [*map(value, groups["ac"] or ["1"]), 0.0][:2]
        ac = cmath.rect(magnitude, math.radians(phase_deg))
    varies = bool(waveform) or any(key in card.options for key in _RECORDED)
    draft.drives[line.name] = Drive(ac, varies, level or end, value(card.options.get("rser", "0")))
    nodes = tuple(map(line.net, card.words[:2]))
    # KiCad writes DC 0 before every waveform, so a zero does not overrule the waveform's offset.
    draft.add(
        Element(
            line.name, cast(Kind, card.name[0].upper()), nodes, level or start, place=line.place
        )
    )


def _waveform_levels(line: Line, waveform: str, arguments: list[str]) -> tuple[float, float]:
    """The level at which a waveform starts, and that to which it goes."""
    if waveform in _ABOUT_AN_OFFSET:
        levels = arguments[:1]
    elif waveform in _FROM_LEVEL_TO_LEVEL:
        levels = arguments[:2]
    elif waveform == "pwl" and all(w[0] in "{'" or spice_number(w) is not None for w in arguments):
        levels = arguments[1::2]
    else:
        levels = []
    if not levels:
        return 0.0, 0.0
    return line.parameters.value(levels[0]), line.parameters.value(levels[-1])
