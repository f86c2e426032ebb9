"""What is most likely wrong with an ECG amplifier, from which of its measurements failed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from benchlab.boards.diagnosis import Findings

if TYPE_CHECKING:
    from benchlab.quantities.judged import Measurement

# What fails CMRR when it is driven straight and balanced, with an imbalance, or by the network.
_COMMON_MODE_CAUSES = (
    "The first stage's op-amps or the difference amplifier's resistors do not match",
    "The input network has a path to ground",
    "The driven right leg is not working",
)


def diagnose(measurements: Sequence[Measurement]) -> list[str]:
    found = Findings(measurements)
    if found.saturated("gain"):  # an open lead leaves the bias currents their path, by the other
        return ["A stage is saturated: an input op-amp has too much V_OS or bias current"]
    return found.dead() or list(dict.fromkeys(_causes(found)))


def _causes(found: Findings) -> Iterator[str]:
    """In the order of how few other faults could give the same sign."""
    for miss in found.misses("gain"):
        yield f"The gain is {miss}: R3 or an R4 is wrong"
    for miss in found.misses("highpass_corner"):
        yield f"The lower corner is {miss}: a coupling capacitor, an R2 or the integrator is wrong"
    if found.beyond("lowpass_corner") or found.beyond("overshoot"):
        yield "A part of the low-pass filter is wrong"
    if found.beyond("input_impedance"):
        yield "R1 or R1′ is too low, or an input has too much capacitance"
    if found.failed("gain_shift"):
        yield "A coupling capacitor is leaky"
    if found.beyond("noise"):
        yield "An op-amp of the first stage is noisy"
    yield from _common_mode(found)
    if found.failed("offset"):
        yield "The integrator's or the filter's op-amp has too much V_OS"


def _common_mode(found: Findings) -> Iterator[str]:
    """Each way of driving adds a suspect. Only a pass of the way before it clears the earlier."""
    failed, passed = ({_path(m) for m in some("cmrr")} for some in (found.beyond, found.passed))
    for path in range(min(failed, default=-1), -1, -1):
        if path not in failed and path in passed:
            return
        yield _COMMON_MODE_CAUSES[path]


def _path(cmrr: Measurement) -> int:
    return 2 if cmrr.conditions["drive"] == "network" else bool(cmrr.conditions.get("imbalance"))
