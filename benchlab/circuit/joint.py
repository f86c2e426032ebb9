"""Whether any set of parts inside their tolerances explains a unit's readings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchlab.circuit.fit import Estimate, Fit, Observation
from benchlab.circuit.network import Network

# Misfits, in allowances. Up to the first a unit is explained, and past the second it is not.
EXPLAINED, UNEXPLAINED = 1.0, 1.5
_RESTARTS = 4
_ENOUGH = 0.8  # no search goes on below this


def nearest_good_unit(network: Network, found: Sequence[Observation]) -> Estimate:
    """A search that stops short would fail a good board, so a near miss is tried from elsewhere."""
    fit, low, high = Fit(network, found), network.low, network.high
    likeliest = fit.likeliest((low + high) / 2, (high - low) / 4)
    best = fit.closest(likeliest.values, low, high, _ENOUGH)
    for shares in np.random.default_rng(0).random((_RESTARTS, len(low))):
        if best.misfit <= EXPLAINED or not math.isfinite(best.misfit):
            break
        again = fit.closest(low + shares * (high - low), low, high, EXPLAINED)
        if abs(again.misfit / best.misfit - 1) < 0.05:  # two searches agree
            return min(best, again, key=lambda one: one.misfit)
        best = min(best, again, key=lambda one: one.misfit)
    return best


def loosened(found: Sequence[Observation], nepers: float) -> list[Observation]:
    """With so much more allowed in every signal, and no pools."""

    def wider(one: Observation) -> Observation:
        allowance = one.allowance + nepers * (abs(one.value) if one.kind == "level" else 1.0)
        floor = one.floor * one.allowance / allowance
        return replace(one, allowance=allowance, floor=floor, pools=())

    return list(map(wider, found))
