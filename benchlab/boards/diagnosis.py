"""What every board's diagnosis needs: a run's measurements by name, and the plainest faults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from benchlab.quantities.judged import Measurement

_SILENT = 1e-3  # V; a powered amplifier's output is never as near ground as this in every setting


@dataclass(frozen=True)
class Findings:
    """A reading that has no value and did not fail is the bench's trouble, and shows nothing."""

    measurements: Sequence[Measurement]

    def tried(self, name: str) -> list[Measurement]:
        return [m for m in self.measurements if m.name == name]

    def named(self, name: str) -> list[Measurement]:
        """Those that say something about the board."""
        return [m for m in self.tried(name) if m.value is not None or m.verdict == "fail"]

    def passed(self, name: str) -> list[Measurement]:
        return [m for m in self.named(name) if m.verdict == "pass"]

    def valued(self, name: str) -> list[Measurement]:
        return [m for m in self.named(name) if m.value is not None]

    def failed(self, name: str) -> list[Measurement]:
        return [m for m in self.named(name) if m.verdict == "fail"]

    def beyond(self, name: str) -> list[Measurement]:
        """Those that failed by their number: a saturated output says nothing of noise or CMRR."""
        return [m for m in self.valued(name) if m.verdict == "fail"]

    def misses(self, name: str) -> list[str]:
        """How far each failed reading of `name` is from its nominal, such as `18 % low`."""
        return [
            by_how_much(m.value / m.nominal) for m in self.failed(name) if m.value and m.nominal
        ]

    def saturated(self, name: str) -> bool:
        return self.blank(name) and {m.note for m in self.named(name)} == {"saturated"}

    def blank(self, name: str) -> bool:
        """Whether no reading gave a number, and in most of them the board was the reason."""
        return not self.valued(name) and 2 * len(self.failed(name)) > len(self.tried(name))

    def dead(self) -> list[str]:
        """The likely causes if no reading of gain gave a number; otherwise none."""
        if not self.blank("gain"):
            return []
        absent, open_lead = "The board is absent or unpowered", "An input lead is open"
        offsets = [m.value for m in self.named("offset")]
        saturated = any(m.note == "saturated" for m in self.named("gain"))
        # An open input is also noisy, as nothing shorts its own resistors.
        if (
            saturated
            or any(m.note != "no response" for m in self.failed("noise"))
            or any(value is None or abs(value) > _SILENT for value in offsets)
        ):
            return [open_lead, "A stage is saturated by its own offset"]
        return [absent, open_lead]


def by_how_much(ratio: float) -> str:
    """Such as `18 % low`."""
    return f"{abs(ratio - 1) * 100:.0f} % {'high' if ratio > 1 else 'low'}"
