"""Puts an amplifier's figures together from its sources, the most trusted first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields

from benchlab.circuit.schematic import ASSUMED, AmplifierModel, InAmpModel

Figures = Mapping[str, tuple[float, str]]  # each with its source

MACROMODEL = "the macromodel in"  # how the source of a measured figure begins
LOW_SUPPLY_V = 6.0  # in all; amplifiers that are run on less swing almost from rail to rail

# A modest general-purpose part, so that limits that rest on these are wide.
_ASSUMED = {
    "open_loop_gain": 1e5,
    "vos_max": 5e-3,
    "vos_tempco": 10e-6,
    "ib_max": 10e-9,
    "noise": 40e-9,
    "noise_corner": 100.0,
    "current_noise": 0.1e-12,
    "cmrr_min": 70.0,
    "slew_rate": 0.5e6,
    "supply_current": 1e-3,
    "output_resistance": 0.0,
    "input_resistance": math.inf,
}
_ASSUMED_INAMP = {
    "open_loop_gain": 1e7,  # `gain_error` already allows for it
    "vos_max": 0.5e-3,
    "gain": 1.0,
    "gain_error": 0.01,
    "vos_output_max": 2e-3,
    "output_noise": 200e-9,
    "cmrr_unity_min": 70.0,
}


def from_source(values: Mapping[str, float], source: str) -> Figures:
    return {key: (value, source) for key, value in values.items()}


def assemble(
    name: str, layers: Sequence[Figures], supply_v: float, is_inamp: bool
) -> AmplifierModel:
    """Raises `KeyError` with the figure that is too important to assume."""
    known = {key: figure for layer in reversed(layers) for key, figure in layer.items()}
    headroom = 0.1 if supply_v <= LOW_SUPPLY_V else 1.5
    assumed = _ASSUMED | {"headroom_high": headroom, "headroom_low": headroom}
    if is_inamp:
        assumed |= _ASSUMED_INAMP
        if "gain" in known:
            assumed["gain_resistance"] = 0.0
        for given, other in (("bandwidth", "gain_bandwidth"), ("gain_bandwidth", "bandwidth")):
            if given in known:  # in most in-amps, the two stages' corners meet near a gain of ten
                assumed[other] = known[given][0] * (10 if given == "bandwidth" else 0.1)
    known = {**from_source(assumed, ASSUMED), **known}
    kind = InAmpModel if is_inamp else AmplifierModel
    figures = {f.name: known[f.name] for f in fields(kind) if f.name not in ("name", "sources")}
    sources = {key: source for key, (_, source) in figures.items()}
    return kind(name=name, sources=sources, **{key: value for key, (value, _) in figures.items()})
