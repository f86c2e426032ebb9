"""Judges the readings together: does any set of parts inside their tolerances explain them all?"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from benchlab.boards.netlist.diagnosis import EXPLAINED, Diagnosis
from benchlab.boards.netlist.model import Model
from benchlab.boards.netlist.observations import loosened, observations
from benchlab.circuit.fit import Estimate, Fit, Observation
from benchlab.circuit.network import Network
from benchlab.quantities.judged import Measurement
from benchlab.quantities.units import format_quantity
from benchlab.values import COVERAGE_FACTOR, Limit, Reading, Term

# Up to `EXPLAINED` passes. Past this fails, and between the two the readings cannot tell.
UNEXPLAINED = 1.5 * EXPLAINED
LIMIT = Limit(None, (EXPLAINED + UNEXPLAINED) / 2, source="all parts inside their tolerances")
_BUDGET = (Term("the allowances themselves", (UNEXPLAINED - EXPLAINED) / 2 / COVERAGE_FACTOR),)
_FEWEST_READINGS = 2  # one alone is judged by its own limit
_SMALL_NEPERS = 0.02  # a misfit that no part explains is only noted, up to this
_RESTARTS = 4


def misfit(model: Model, measurements: Sequence[Measurement]) -> Reading | None:
    """The worst miss of the nearest good unit, as a multiple of what its reading allows."""
    found = list(observations(model, measurements))
    if len(found) < _FEWEST_READINGS:
        return None
    best = nearest_good_unit(model.network, found)
    if best.misfit <= EXPLAINED:
        return Reading(best.misfit, "", _BUDGET)
    worst = _where(model, found[int(abs(best.misses).argmax())])
    loose = nearest_good_unit(model.network, loosened(found, _SMALL_NEPERS))
    if loose.misfit <= EXPLAINED:
        suspects = Diagnosis(model, measurements).suspects()
        if not any(one.misfit <= 1.3 * EXPLAINED for one in suspects):
            note = (
                f"the board is a little off its netlist, most in {worst}, and no part explains it"
            )
            return Reading(loose.misfit, "", _BUDGET, note=note)
    note = (
        f"no set of parts inside their tolerances explains all the readings, least of all {worst}"
    )
    return Reading(best.misfit, "", _BUDGET, note=note)


def nearest_good_unit(network: Network, found: Sequence[Observation]) -> Estimate:
    """A search that stops short would fail a good board, so a near miss is tried from elsewhere."""
    fit, low, high = Fit(network, found), network.low, network.high
    likeliest = fit.likeliest((low + high) / 2, (high - low) / 4)
    best = fit.closest(likeliest.values, low, high, EXPLAINED / 2)
    for shares in np.random.default_rng(0).random((_RESTARTS, len(low))):
        if best.misfit <= EXPLAINED or not math.isfinite(best.misfit):
            break
        again = fit.closest(low + shares * (high - low), low, high, EXPLAINED)
        if abs(again.misfit / best.misfit - 1) < 0.05:  # two searches agree
            return min(best, again, key=lambda one: one.misfit)
        best = min(best, again, key=lambda one: one.misfit)
    return best


def _where(model: Model, one: Observation) -> str:
    what = {"size": "magnitude", "angle": "phase", "level": "DC level", "leak": "CMRR"}[one.kind]
    at = f" at {format_quantity(one.frequency, 'Hz', 3)}" if one.frequency else ""
    return f"the {what}{f' of {one.path.net}' * (one.path.net != model.schematic.output)}{at}"
