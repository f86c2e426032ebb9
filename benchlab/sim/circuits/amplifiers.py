"""The op-amps and instrumentation amplifiers that circuits are built from."""

from dataclasses import replace

from benchlab.boards.parts.common import Allowances, OpAmpFigures
from benchlab.sim.netlist import Amplifier, Netlist, Noise, OpAmp
from benchlab.sim.unit import Draw

NOISE_TOLERANCE = 0.15  # assumed: of a density, from one part to the next


def draw_opamp(
    draw: Draw, prefix: str, sheet: OpAmpFigures, margins: Allowances, swing: float
) -> OpAmp:
    """One part within its datasheet. A unit file names its figures `prefix` + `vos` and so on."""
    gain, spread = sheet.open_loop_gain, margins.open_loop_gain
    white = draw.part(f"{prefix}noise", sheet.noise, NOISE_TOLERANCE, "V/√Hz")
    return OpAmp(
        draw.size(f"{prefix}open_loop_gain", gain, gain / spread, gain * spread),
        draw.part(f"{prefix}gain_bandwidth", sheet.gain_bandwidth, margins.gain_bandwidth, "Hz"),
        (-swing, swing),
        draw.error(f"{prefix}vos", sheet.vos_typical, sheet.vos_max, "V"),
        draw.size(f"{prefix}ib", sheet.ib_usual, sheet.ib_usual / 4, sheet.ib_max, "A"),
        Noise(white, draw.noise_corner(f"{prefix}noise_corner", sheet.noise_corner)),
    )


def noisy(opamp: OpAmp) -> OpAmp:
    return replace(opamp, noise=Noise(4 * opamp.noise.white, opamp.noise.corner))


def differential_inputs(
    net: Netlist, plus: str, minus: str, leak: float, corner: float
) -> dict[str, float]:
    """The inputs of an amplifier that passes `leak` of the common mode, and more above `corner`."""
    net.amplifier(Amplifier("common", {plus: 0.5, minus: 0.5}, 1.0, 100 * corner))
    return {plus: 1 + 50 * leak, minus: -1 + 50 * leak, "common": -99 * leak}
