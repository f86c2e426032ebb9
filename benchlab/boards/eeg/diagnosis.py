"""What is most likely wrong with an EEG amplifier: in one channel, or in what they all share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from benchlab.boards.diagnosis import Findings

if TYPE_CHECKING:
    from benchlab.quantities.judged import Measurement


def diagnose(measurements: Sequence[Measurement]) -> list[str]:
    everything = Findings(measurements)
    if dead := everything.dead():
        return dead
    causes = list(_shared(everything))
    for channel in dict.fromkeys(m.conditions.get("channel") for m in measurements):
        own = Findings([m for m in measurements if m.conditions.get("channel") == channel])
        if channel and (cause := next(_in_a_channel(own), None)):
            causes.append(f"Channel {channel}: {cause}")
    return causes


def _shared(found: Findings) -> Iterator[str]:
    def widely(name: str) -> bool:
        return len(found.beyond(name)) > max(len(found.tried(name)) / 2, 1)

    if widely("crosstalk"):
        yield "The shared reference has resistance between AMP0 and the channels"
    if widely("noise"):
        yield "The reference's buffer AMP0 is noisy"
    if {m.conditions["drive"] for m in found.beyond("cmrr")} == {"network"}:
        cleared = any(m.conditions["drive"] == "direct" for m in found.passed("cmrr"))
        yield "The driven right leg is not working" + ("" if cleared else ", or CMRR is poor")


def _in_a_channel(found: Findings) -> Iterator[str]:
    """In the order of how few other faults could give the same sign."""
    if found.saturated("gain"):
        yield "it is saturated; its input is open, or AMP2 has too much V_OS"
    elif found.dead():
        yield "it does not respond; its input is open or an op-amp is dead"
    if found.beyond("noise"):
        yield "AMP1 is noisy"
    for name, what, cause in (
        ("gain", "the gain", "one of R3 to R6 is wrong"),
        ("lowpass_corner", "the upper corner", "AMP1's gain-bandwidth is wrong"),
        ("highpass_corner", "the lower corner", "an integrator's R or C is wrong"),
    ):
        yield from (f"{what} is {miss}; {cause}" for miss in found.misses(name))
    if found.failed("recovery_time"):
        yield "the deblock switch does not close"
    if found.failed("offset"):
        yield "the last integrator has too much V_OS"
    if any(found.failed(name) for name in ("ac_range", "dc_range", "common_mode_range")):
        yield "a stage clips early; AMP2 has too much V_OS, or the supply is low"
    if any(m.conditions["drive"] == "direct" for m in found.beyond("cmrr")):
        yield "an op-amp's CMRR is poor, or the input has too much capacitance"
