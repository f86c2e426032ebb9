"""Measures a maker's macromodel in ngspice, on the board's own supplies."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from benchlab.circuit.amplifiers.ngspice import Plot, simulate
from benchlab.circuit.amplifiers.pins import Order
from benchlab.circuit.amplifiers.rewrite import Unusable, rewrite
from benchlab.circuit.spice.deck import Scope

MIN_OPEN_LOOP_GAIN = 1000.0  # a subcircuit with less is a stage, not an op-amp
NO_POLE_HZ = 1e12  # the bandwidth given to an ideal model, whose gain never falls

_SWEEP = ".ac dec 10 1m 1g"
_LOAD_OHMS = 10e3  # to mid-supply, as on most datasheets
_SLOPE_GAIN = 30.0  # far from both the first pole and the second, so gain × frequency is the GBW
_OVERDRIVE_V = 0.1
_RG_OHMS = 500.0  # a gain of about 100 in the common in-amps
_LEAST_OUTPUT_OHMS = 0.1  # less is rounding, or a model that has none
_LEAST_SUPPLY_A = 1e-7  # less is leakage, in a model that leaves its supply current out
_CURRENT_INPUT_OHMS = 2e3  # a current-feedback − input has less; a voltage-feedback one, far more
_BUFFERED_INPUT_OHMS = (
    2e6  # a difference amplifier's resistors are less, and an in-amp's input more
)


class NotAnAmplifier(Unusable):
    """ngspice ran the subcircuit, and with no order of its pins did it amplify as one."""


class FixedGain(NotAnAmplifier):
    """It amplifies a difference, but through resistors of its own."""


class CurrentFeedback(Unusable):
    """Its bandwidth follows the feedback resistor, and not a gain-bandwidth product."""


@dataclass(frozen=True)
class Trial:
    """An order of pins to try, and the negative and positive supply that it implies."""

    order: Order
    rails: tuple[float, float]
    ties: Order  # `order`, but a spare pin that the board ties to a supply has that supply's role


def measure(
    model: Scope, options: Mapping[str, float], trials: Sequence[Trial]
) -> tuple[Order, dict[str, float]]:
    """The first order of pins with which `model` works, and its typical figures."""
    name, statements = rewrite(model)
    known = {key for key in (*model.defaults, *model.parameters) if key.isascii()}
    call = " ".join([name, *(f"{k}={v!r}" for k, v in options.items() if k in known)])
    if not trials:
        raise NotAnAmplifier("its nets do not show the order of its pins")
    solved, fixed = False, None
    for trial in trials:
        jig = _Jig(statements, call, trial)
        try:
            figures = _inamp_figures(jig) if "ref" in trial.order else _opamp_figures(jig)
        except KeyError:  # no results
            continue
        except FixedGain as reason:  # unless another order of its pins makes an op-amp of it
            fixed = fixed or reason
            continue
        if figures:
            return trial.order, figures
        solved = True
    if fixed:
        raise fixed
    if solved:
        raise NotAnAmplifier("in ngspice it does not work as an amplifier on these supplies")
    raise Unusable("ngspice could not simulate it")


@dataclass(frozen=True)
class _Jig:
    statements: list[str]
    call: str
    trial: Trial

    @property
    def middle(self) -> float:
        return sum(self.trial.rails) / 2

    def run(self, *wiring: str) -> dict[str, Plot]:
        nets = {"+": "p", "-": "m", "v+": "hi", "v-": "lo", "ref": "mid", "rg-": "g1", "rg+": "g2"}
        pins = (
            f"open{number}" if role == "nc" else nets.get(role, role)
            for number, role in enumerate(self.trial.ties)
        )
        low, high = self.trial.rails
        supplies = (f"vlo lo 0 {low!r}", f"vhi hi 0 {high!r}", f"vmid mid 0 {self.middle!r}")
        device = (f"x1 {' '.join(pins)} {self.call}", f"rload out mid {_LOAD_OHMS}")
        saved = ".save v(out) v(m) v(p) i(vp) i(vm) i(vhi) i(vlo)"
        return simulate((*self.statements, *supplies, *device, *wiring, saved, ".op"))

    def offset(self, results: dict[str, Plot]) -> float:
        return abs(results["operating"]["v(out)"][0].real - self.middle)

    def supply_current(self, results: dict[str, Plot]) -> dict[str, float]:
        amps = max(abs(results["operating"][f"i({rail})"][0]) for rail in ("vhi", "vlo"))
        return {"supply_current": amps} if amps > _LEAST_SUPPLY_A else {}


def _opamp_figures(jig: _Jig) -> dict[str, float]:
    # A follower holds the bias, and a source in series with its feedback shows the open-loop gain.
    results = jig.run("vp p mid 0", "vm m out 0 ac 1", _SWEEP)
    ac = results["ac"]
    gains = [
        -out / minus if minus else 0j for out, minus in zip(ac["v(out)"], ac["v(m)"], strict=True)
    ]
    if 0.05 < gains[0].real < MIN_OPEN_LOOP_GAIN * 0.999 and jig.offset(results) < _OVERDRIVE_V:
        raise FixedGain(f"it has a fixed gain of {gains[0].real:.3g}, so it is no op-amp")
    if gains[0].real < MIN_OPEN_LOOP_GAIN * 0.999 or jig.offset(results) > _OVERDRIVE_V / 2:
        return {}
    if abs(ac["v(m)"][0]) < _CURRENT_INPUT_OHMS * abs(ac["i(vm)"][0]):
        raise CurrentFeedback("it is a current-feedback amplifier, with no fixed gain-bandwidth")
    at = next((index for index, gain in enumerate(gains) if abs(gain) < _SLOPE_GAIN), 0)
    # The follower's output impedance is that of the open loop, over 1 + the gain.
    closed = jig.run("vp p mid 0", "vm m out 0", "iload 0 out 0 ac 1", _SWEEP)["ac"]["v(out)"]
    loaded = [ohms * (1 + gain) for ohms, gain in zip(closed, gains, strict=True)]
    kept = [max(abs(1 - ohms / _LOAD_OHMS), 1e-3) for ohms in loaded]  # of the gain, with the load
    ohms, speed = abs(loaded[at]) / kept[at], abs(gains[at]) * ac["frequency"][at].real / kept[at]
    return {
        "open_loop_gain": abs(gains[0]) / kept[0],
        "gain_bandwidth": speed if at else NO_POLE_HZ,
        "output_resistance": ohms if ohms > _LEAST_OUTPUT_OHMS else 0.0,
        **jig.supply_current(results),
        "vos": jig.offset(results),
        "ib": abs(results["operating"]["i(vp)"][0]),
        **_headroom(jig, "vm m mid 0"),
    }


def _headroom(jig: _Jig, *wiring: str, drive_v: float = _OVERDRIVE_V) -> dict[str, float]:
    """Empty for a model whose output ignores its supplies."""
    found = {}
    low, high = jig.trial.rails
    for key, sign, rail in (("headroom_low", -1, low), ("headroom_high", 1, high)):
        plot = jig.run(f"vp p mid {sign * drive_v!r}", *wiring).get("operating")
        if plot and -0.1 < (gap := sign * (rail - plot["v(out)"][0].real)) < (high - low) / 2:
            found[key] = max(gap, 0.0)
    return found if "v+" in jig.trial.order else {}


def _inamp_figures(jig: _Jig) -> dict[str, float]:
    drive = ("vp p mid 0 ac 0.5", "vm m mid 0 ac 0.5 180", _SWEEP)
    has_rg = "rg+" in jig.trial.order
    results = jig.run(*drive, *["rg g1 g2 1e12"] * has_rg)
    gain, bandwidth = _gain_and_corner(results["ac"])
    if not 0.05 < gain < MIN_OPEN_LOOP_GAIN * 2:
        return {}
    amps = max(abs(results["ac"][f"i({lead})"][0]) for lead in ("vp", "vm"))
    if not has_rg and amps * _BUFFERED_INPUT_OHMS > 0.5:
        raise FixedGain(f"it is a difference amplifier with a fixed gain of {gain:.3g}")
    figures = {"gain": gain, "bandwidth": bandwidth, "ib": abs(results["operating"]["i(vp)"][0])}
    figures |= jig.supply_current(results)
    if not has_rg:
        return figures
    raised, corner = _gain_and_corner(jig.run(*drive, f"rg g1 g2 {_RG_OHMS}")["ac"])
    if raised < 2 * gain:
        return {}
    # The corners of two stages in a chain add roughly as inverse squares.
    first_stage_corner = max(corner**-2 - bandwidth**-2, NO_POLE_HZ**-2) ** -0.5
    return figures | {
        "gain_resistance": (raised - gain) * _RG_OHMS,
        "gain_bandwidth": first_stage_corner * raised / gain,
    }


def _gain_and_corner(ac: Plot) -> tuple[float, float]:
    points = [(f.real, abs(out)) for f, out in zip(ac["frequency"], ac["v(out)"], strict=True)]
    gain = ac["v(out)"][0].real
    half_power = gain / math.sqrt(2)
    for (f0, above), (f1, below) in itertools.pairwise(points):
        if above >= half_power > below > 0:
            return gain, f0 * (f1 / f0) ** (math.log(above / half_power) / math.log(above / below))
    return gain, NO_POLE_HZ
