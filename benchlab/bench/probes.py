"""A scope behind ×10 probes, as though its sockets were at their tips."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from benchlab.boards.parts.fixture import PROBE_CHANNEL
from benchlab.drivers.roles import Window

if TYPE_CHECKING:
    from benchlab.drivers.roles import Samples, Scope

_TOLERANCE = 0.02  # of a ×10 probe's ratio, as their makers usually state it
_VOLTS = ("smallest_scale", "largest_scale", "offset_floor", "noise_floor")


class Probed:
    """The driver keeps the scope itself at ×1. The datasheet is that of the output's channel."""

    def __init__(self, scope: Scope, factors: Sequence[int]) -> None:
        self._scope, self._factors = scope, dict(enumerate(factors, 1))
        sheet, factor = scope.datasheet, self._factors[PROBE_CHANNEL]
        scaled = {key: factor * getattr(sheet, key) for key in (*_VOLTS, "resistance")}
        errors = {
            key: getattr(sheet, key) + _TOLERANCE for key in ("gain_error", "offset_of_setting")
        }
        self.datasheet = sheet.model_copy(update=scaled | errors)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scope, name)

    def vertical(self, channel: int, wanted: Window) -> Window:
        factor, sheet = self._factors.get(channel, 1), self._scope.datasheet
        span = min(wanted.span / factor, sheet.largest_scale * sheet.divisions)
        coupled = wanted.ac_coupled and factor == 1  # behind a probe it takes seconds to settle
        shown = self._scope.vertical(channel, Window(span, wanted.centre / factor, coupled))
        return replace(
            shown, span=float(f"{shown.span * factor:.6g}"), centre=shown.centre * factor
        )

    def fetch(self, channels: Sequence[int]) -> list[Samples]:
        records = zip(channels, self._scope.fetch(channels), strict=True)
        return [replace(one, volts=one.volts * self._factors.get(c, 1)) for c, one in records]
