"""Whole runs on both simulated benches: good netlist boards, and every open and short of a board.

python -m benchmarks.netlist_defects results.jsonl [--row ecg] [--share 0.1] [--report]

Each run is appended to the file, as in `benchmarks.campaign`.
"""

import math
from fnmatch import fnmatchcase

import numpy as np

from benchlab import load_board
from benchlab.boards.evidence import of_a_nominal_unit
from benchlab.circuit.defects import defects
from benchlab.circuit.probes import AT_REST, Probes
from benchlab.sim.circuits.catalogue import fault_catalogue
from benchmarks.campaign import UNITS, run_rows
from benchmarks.netlist_limits import BOARDS
from benchmarks.summary import print_verdicts
from benchmarks.trials import FILTER, Trial
from benchmarks.verdicts import alternate_bench

FIRST_SEED = 7000  # once the diagnosis has been tuned on these units, measure it on others
GOOD_UNITS, RANDOM_FILTERS = 30, 30
# The least that counts as a change at a probed node: a share of a signal, and of a DC level, V.
CHANGE_SHARE, CHANGE_V = 0.01, 0.01
OVERRIDES = {"eeg-two-opamp": ["channels=2"]}  # its channels are all alike


def changing_defects(board):
    """The opens, shorts and stuck lines that change what `production` probes, in a nominal unit."""
    network = board.network
    probes = [one.probe for one in of_a_nominal_unit(board.narrowed(lab=False, only={}))]
    good = Probes(network, probes).solve(network.nominal, slopes=False).values
    levels = np.array([probe.lead == AT_REST for probe in probes])
    least = np.where(levels, CHANGE_V, CHANGE_SHARE * abs(good))
    for defect in defects(network.design):
        bad = Probes(network, probes, lambda word, defect=defect: defect.active(network, word))
        try:
            values = defect.values(network, network.nominal)
            change = abs(bad.solve(values, slopes=False, rails=True).values - good)
        except np.linalg.LinAlgError:
            change = np.inf
        if (change > least).any():
            yield defect.name


def rows(share):
    """Each row's trials, by its name, with a `share` of the full number of units."""
    table = {}

    def add(row, board, **unit):
        trials = table.setdefault(row, [])
        seed, options = FIRST_SEED + len(trials), {"overrides": OVERRIDES.get(board, [])}
        trials.append(Trial(board, alternate_bench(seed), seed, options, **unit))

    for name in (*BOARDS, *UNITS):
        board = load_board(name, OVERRIDES.get(name, []))
        catalogue = fault_catalogue(board.parts)
        for _ in range(GOOD_UNITS * (name in BOARDS)):
            add(f"good {board.name}", name)
        for defect in changing_defects(board):
            add(f"defects of {board.name}", name, fault=defect, cause=catalogue[defect])
    for _ in range(RANDOM_FILTERS):
        add("good random filters", FILTER)
    parts = load_board("pga-inverter").parts
    for bank, values in (("R2", parts.r2), ("R3", parts.r3)):
        for channel, ohms in enumerate(values):
            for factor, way in ((1.05, "high"), (0.95, "low")):
                wrong = {f"{bank}.{channel}": ohms * factor}
                cause = f"{bank} channel {channel} is * % {way}*"
                add("resistors 5 % off", "pga-inverter", parts=wrong, cause=cause)
    return {row: trials[: math.ceil(len(trials) * share)] for row, trials in table.items()}


def print_defects(results):
    """Returns how many were caught, and how many had the right part in their first cause."""
    caught = named = 0
    for result in results:
        trial, cause = Trial(**result["trial"]), next(iter(result["causes"]), "")
        caught += (failed := result["verdict"] == "fail")
        named += (right := failed and fnmatchcase(cause, trial.cause))
        if not right:
            what = trial.fault or trial.parts
            print(f"  seed {trial.seed} with {what}: {result['verdict']}: {cause[:150]}")
    print(f"{len(results)} units: {caught} caught, {named} named in the first cause")
    return caught, named


def main():
    totals = np.zeros(3, int)
    for name, results in run_rows(__doc__, rows):
        if name.startswith("good"):
            print_verdicts(results)
        else:
            counts = print_defects(results)
            totals += np.array([len(results), *counts]) * name.startswith("defects")
    print("\n{} defects in all: {} caught, {} named in the first cause".format(*totals))


if __name__ == "__main__":
    main()
