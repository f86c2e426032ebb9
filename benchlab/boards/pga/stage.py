"""The high-pass stage's equations. Each takes numbers, or arrays over the parts' tolerances."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Stage:
    gain: Any
    tau: Any
    noise_gain: Any  # of the inverting amplifier, which its gain-bandwidth is divided by
    per_vos: Any  # offset at `vhpf` for each volt of the integrator's V_OS
    per_ib: Any  # and for each ampere of its I_B
    per_inverter_vos: Any = 0.0  # the paper leaves this out

    @property
    def per_every_vos(self) -> Any:
        """The largest offset for each volt of V_OS in every op-amp of the feedback path."""
        return abs(self.per_vos) + abs(self.per_inverter_vos)

    def poles(self, gain_bandwidth: Any, open_loop_gain: Any) -> tuple[Any, Any, Any]:
        """The stage with a real op-amp, as a flat gain, a high-pass τ and a low-pass τ.

        The op-amp's lag is inside the loop, so it moves the high-pass pole and the flat gain too.
        """
        loss = 1 + self.noise_gain / open_loop_gain
        lag, tau = self.noise_gain / (2 * np.pi * gain_bandwidth) / loss, self.tau * loss
        share = (1 + np.sqrt(np.maximum(1 - 4 * lag / tau, 0))) / 2
        return self.gain / loss / share, tau * share, lag / share


def inverter(r1: Any, r2: Any, r3: Any, c: Any, r5: Any, r6: Any, r_sum: Any) -> Stage:
    """`r_sum` joins the integrator to the summing node, and is nominally R1."""
    k = r5 / r6
    return Stage(r2 / r1, k * r3 * c * r_sum / r2, 1 + r2 / r1 + r2 / r_sum, -k, -k * r3, k + 1)


def tee(r1: Any, r2: Any, r3: Any, c: Any, r4: Any, r5: Any, _: Any) -> Stage:
    m, gain = r4 / r5 + r4 / r3 + 1, r2 / r1
    return Stage(gain, m * r3 * c / (gain + 1), gain + 1, r4 / r5 + 1, m * r3)
