"""The paper's equations for the high-pass stage."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    gain: float
    tau: float
    noise_gain: float  # of the inverting amplifier, which its gain-bandwidth is divided by
    per_vos: float  # offset at `vhpf` for each volt of the integrator's V_OS
    per_ib: float  # and for each ampere of its I_B

    def poles(self, gain_bandwidth: float, open_loop_gain: float) -> tuple[float, float, float]:
        """The stage with a real op-amp, as a flat gain, a high-pass τ and a low-pass τ.

        The op-amp's lag is inside the loop, so it moves the high-pass pole and the flat gain too.
        """
        loss = 1 + self.noise_gain / open_loop_gain
        lag, tau = self.noise_gain / (2 * math.pi * gain_bandwidth) / loss, self.tau * loss
        share = (1 + math.sqrt(max(1 - 4 * lag / tau, 0))) / 2
        return self.gain / loss / share, tau * share, lag / share


def inverter(r1: float, r2: float, r3: float, c: float, r5: float, r6: float) -> Stage:
    k = r5 / r6
    return Stage(r2 / r1, k * r3 * c * r1 / r2, 1 + 2 * r2 / r1, -k, -k * r3)


def tee(r1: float, r2: float, r3: float, c: float, r4: float, r5: float) -> Stage:
    m, gain = r4 / r5 + r4 / r3 + 1, r2 / r1
    return Stage(gain, m * r3 * c / (gain + 1), gain + 1, r4 / r5 + 1, m * r3)
