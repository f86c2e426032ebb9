"""An op-amp from the figures in a board file."""

from dataclasses import replace

from benchlab.boards.parts.common import Allowances, OpAmpFigures
from benchlab.circuit.design import Stage
from benchlab.circuit.quantity import Lot, Quantity, error, ranged, toleranced
from benchlab.circuit.stages import noise_figures

_ABSORPTION_PER_DECADE = (0.0002, 0.001)  # from polypropylene to a good polyester


def opamp(
    prefix: str,
    title: str,
    nets: tuple[str, str, str],
    sheet: OpAmpFigures,
    margins: Allowances,
    swing: float,
) -> Stage:
    """On its + input, − input and output. A unit file names its figures after `prefix`."""

    def named(key: str, figure: str) -> tuple[str, str]:
        return f"{prefix}{key}", f"{title}'s {figure}"

    gain, times, usual = sheet.open_loop_gain, margins.open_loop_gain, sheet.ib_usual
    gains = gain, gain / times, gain * times
    speed = sheet.gain_bandwidth, margins.gain_bandwidth
    ib = ranged(*named("ib", "bias current"), "A", (usual, usual / 4, sheet.ib_max))
    noise, noise_corner = noise_figures(prefix, sheet.noise, sheet.noise_corner)
    return Stage(
        name=nets[2],
        title=title,
        plus=nets[0],
        minus=nets[1],
        out=nets[2],
        gain=[ranged(*named("open_loop_gain", "open-loop gain"), "", gains).or_better()],
        speed=[toleranced(*named("gain_bandwidth", "gain-bandwidth"), "Hz", *speed).or_better()],
        vos=error(*named("vos", "V_OS"), "V", sheet.vos_typical, sheet.vos_max, on_ideal=True),
        ib=replace(ib, nominal=0.0, low=-sheet.ib_max),
        noise=noise,
        noise_corner=noise_corner,
        swing=(-swing, swing),
    )


def absorption(capacitor: str, most: float) -> Quantity:
    """A board file that states less than a good polyester's as the `most` has a better part."""
    name, scale = f"{capacitor.lower()}_absorption", min(most / _ABSORPTION_PER_DECADE[1], 1.0)
    lot = Lot("flaw", name, (tuple(scale * one for one in _ABSORPTION_PER_DECADE),), ideal=0.0)
    return Quantity(name, "dielectric absorption", "", 0.0, 0.0, most, lot)
