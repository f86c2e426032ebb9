"""Whole runs of netlist boards on both simulated benches: good units, and every open and short.

python -m benchmarks.netlist_defects [BOARD ...] [--units 100] [--defects N] [--filters N]
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from benchlab.boards.netlist.coverage import expected_value

from benchlab import load_board
from benchlab.circuit.defects import defects
from benchlab.plugin import population
from benchlab.plugin.options import RunOptions
from benchlab.records import formatting
from benchlab.sim.circuits.catalogue import fault_catalogue
from benchmarks.netlist_limits import BOARDS
from benchmarks.verdicts import BENCHES, FIRST_SEED
from tests.circuit.filters import as_netlist, random_filter

CHANGES = {"magnitude": 0.1, "offset": 0.01, "dc_level": 0.01}  # dB or V, that count as a change


def changes_a_probed_node(board, defect):
    model = board.model
    values = defect.values(model.network, model.network.nominal)
    for spec in (spec for spec in board.specs if spec.name in CHANGES):
        good = model.solver(spec.conditions)
        bad = type(good)(model.network, defect.selected(model.network, good.positions), values)
        try:
            change = expected_value(model, bad.within_rails(), spec) - expected_value(
                model, good, spec
            )
        except np.linalg.LinAlgError:
            return True
        if abs(change) > CHANGES[spec.name]:
            return True
    return False


def runs(name, units, jobs):
    """Each unit with its run, on the benches in turn."""
    for turn, bench in enumerate(BENCHES):
        some = [unit for unit in units if unit.seed % len(BENCHES) == turn]
        found = population.run_units(RunOptions(board=name, bench=bench), some, jobs)
        yield from zip(some, found, strict=True)


def good_units(name, count, seed, jobs):
    verdicts = Counter()
    for unit, run in runs(name, population.population(count, [], 0, seed), jobs):
        verdicts[run.verdict] += 1
        if run.verdict != "pass":
            reason = formatting.not_passed(run.measurements) or run.errors
            print(f"  {run.board} seed {unit.seed}: {run.verdict}: {reason}")
    return verdicts


def defective_units(name, most, seed, jobs):
    board = load_board(name)
    catalogue = fault_catalogue(board.parts)
    shown = [d.name for d in defects(board.model.network) if changes_a_probed_node(board, d)]
    trials = []
    for unit, run in runs(name, population.population(0, shown[:most], 1, seed), jobs):
        trials.append(one := population.trial(unit, run, catalogue))
        if one.verdict != "fail" or not one.diagnosed:
            print(f"  {board.name} seed {one.seed} with {one.fault}: {one.verdict}: {one.cause}")
    return trials


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("boards", nargs="*", default=BOARDS)
    parser.add_argument("--units", type=int, default=100, help="good ones of each board")
    parser.add_argument("--defects", type=int, help="of each board; all unless given")
    parser.add_argument("--filters", type=int, default=0, help="random ones, a good unit of each")
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    parser.add_argument("--jobs", type=int)
    given, verdicts, trials = parser.parse_args(), Counter(), []
    for name in given.boards:
        verdicts += good_units(name, given.units, given.seed, given.jobs)
        trials += defective_units(name, given.defects, given.seed, given.jobs)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(given.seed, given.seed + given.filters):
            (path := Path(folder, f"filter{seed}.cir")).write_text(as_netlist(random_filter(seed)))
            verdicts += good_units(str(path), 1, seed, 1)
    caught, named = sum(t.verdict == "fail" for t in trials), sum(t.diagnosed for t in trials)
    print(f"{verdicts.total()} good units: {dict(verdicts)}")
    print(f"{len(trials)} defects that change a probed node: {caught} caught, {named} named first")
    sound = not (verdicts["fail"] or verdicts["error"])
    decided = verdicts["inconclusive"] <= 0.02 * verdicts.total()
    return (
        0
        if sound and decided and caught >= 0.99 * len(trials) and named >= 0.95 * len(trials)
        else 1
    )


if __name__ == "__main__":
    sys.exit(main())
