"""What is most likely wrong with an ECG amplifier, from which of its measurements failed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from benchlab.boards.diagnosis import Findings

if TYPE_CHECKING:
    from benchlab.quantities.judged import Measurement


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
    if found.failed("lowpass_corner") or found.failed("overshoot"):
        yield "A part of the low-pass filter is wrong"
    if found.beyond("input_impedance"):
        yield "R1 or R1′ is too low"
    if found.failed("gain_shift"):
        yield "A coupling capacitor is leaky"
    if found.beyond("noise"):
        yield "An op-amp of the first stage is noisy"
    rejection = [m.conditions for m in found.failed("cmrr")]
    if any(case["drive"] == "direct" and not case["imbalance"] for case in rejection):
        yield "The first stage's op-amps or the difference amplifier's resistors do not match"
    elif any(case["drive"] == "direct" for case in rejection):
        yield "The input network has a path to ground"
    elif rejection:
        yield "The driven right leg is not working"
    if found.failed("offset"):
        yield "The integrator's or the filter's op-amp has too much V_OS"
