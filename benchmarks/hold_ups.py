"""Verdicts on a bench that is slow and now and then held up.

Every reply takes 25 ms longer. Each instrument's requests and replies, and the computer, are held
up for a second at seeded moments. Half of the units are good, and half have a catalogued fault.
A unit whose verdict is not the expected one is run again on a prompt bench, for comparison.

    python -m benchmarks.hold_ups [--units 20] [--plan production] [--bench sim] [--every 300]
"""

import argparse
import random
import sys

from benchlab import load_board
from benchlab.plugin.options import RunOptions
from benchlab.plugin.population import run_units
from benchlab.records.formatting import sentence
from benchlab.sim.circuits.catalogue import fault_catalogue
from benchlab.sim.unit import Unit

LATENCY_S = 0.025
HOLD_UP_S = 1.0
ROLES = ("generator", "dmm", "scope", "chamber", "controller")
MOMENTS_A_REQUEST = 20  # at which the computer can be held up, over all the roles; roughly


def troubled(unit, every):
    """`unit` on a bench where about one exchange in `every` meets each sort of hold-up."""
    chance = random.Random(unit.seed)
    places = [(role, kind, every) for role in ROLES for kind in ("slow", "slow-request")]
    places.append(("computer", "hold-up", every * MOMENTS_A_REQUEST))
    link = [
        {
            "role": role,
            "kind": kind,
            "delay": HOLD_UP_S,
            "after": chance.randrange(period),
            "every": chance.randint(period // 2 + 1, 3 * period // 2),
            "times": sys.maxsize,
        }
        for role, kind, period in places
    ]
    return Unit(seed=unit.seed, faults=unit.faults, link=link, bench={"latency": LATENCY_S})


def reason(run):
    doubtful = (sentence(m) for m in run.measurements if m.verdict != "pass")
    return next(iter(run.errors), None) or next(doubtful, "every reading passed")


def campaign(options, units, every, jobs):
    """Print how the units fared, and return how many verdicts the trouble changed."""
    runs = list(run_units(options, [troubled(unit, every) for unit in units], jobs))
    unexpected = [
        (unit, run)
        for unit, run in zip(units, runs, strict=True)
        if run.verdict != ("fail" if unit.faults else "pass")
    ]
    changed = 0
    prompt_runs = run_units(options, [unit for unit, _ in unexpected], jobs)
    for (unit, run), prompt in zip(unexpected, prompt_runs, strict=True):
        changed += run.verdict != prompt.verdict
        print(
            f"  seed {unit.seed} ({', '.join(unit.faults) or 'good'}): {run.verdict}, "
            f"and {prompt.verdict} on a prompt bench: {reason(run)}"
        )
    print(
        f"{options.bench}: {len(units) - len(unexpected)} of {len(units)} verdicts as expected, "
        f"{changed} changed by the trouble; "
        f"longest run {max(run.bench_seconds for run in runs):.0f} s",
        flush=True,
    )
    return changed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--units", type=int, default=20, help="on each bench")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--every", type=int, default=300, help="exchanges between hold-ups")
    parser.add_argument("--board", default="pga-inverter")
    parser.add_argument("--jobs", type=int)
    for repeatable in ("--plan", "--bench", "--only"):
        parser.add_argument(repeatable, action="append", default=[])
    given = parser.parse_args()
    faults, chance = (
        sorted(fault_catalogue(load_board(given.board).parts)),
        random.Random(given.seed),
    )
    changed = 0
    for bench in given.bench or ("sim", "sim-rigol"):
        units = [
            Unit(seed=given.seed + index, faults=[chance.choice(faults)] if index % 2 else [])
            for index in range(given.units)
        ]
        plans = given.plan or ["production"]
        options = RunOptions(plans=plans, board=given.board, bench=bench, only=given.only)
        changed += campaign(options, units, given.every, given.jobs)
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main())
