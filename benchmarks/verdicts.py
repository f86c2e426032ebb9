"""How many good units do not pass, how often the truth is inside ±U, and how large U is.

python -m benchmarks.verdicts --board pga-tee --units 30 --hum 20µV
python -m benchmarks.verdicts --stages 200
python -m benchmarks.verdicts --stages 1 --seed 1017      one of them again, with its board file
"""

import argparse
from pathlib import Path

from benchmarks.summary import print_errors, print_verdicts
from benchmarks.trials import STAGES, Trial, run_trials
from tests.boards.random_stages import random_board

BENCHES = ("sim", "sim-rigol")
FIRST_SEED = 1000
FLAWS = ("hum", "mains", "stray", "latency")  # the keys of a unit's [bench] table


def alternate_bench(seed):
    """The benches in turn, so that a seed always has the same one."""
    return BENCHES[seed % len(BENCHES)]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--board", default="pga-inverter")
    add("--units", type=int, default=30, help="good units of the board")
    add("--stages", type=int, metavar="N", help="instead, N random boards with one good unit each")
    add("--seed", type=int, default=FIRST_SEED, help="of the first unit")
    add("--bench", help="sim unless given; random boards take both in turn")
    add("--plan", action="append")
    add("--method", default="fast")
    add("--set", action="append", default=[], metavar="KEY=VALUE")
    add("--only", action="append", default=[], metavar="CONDITION=VALUES")
    add("--part", action="append", default=[], metavar="NAME=VALUE", help="as in [parts]")
    for key in FLAWS:
        add(f"--{key}", help="as in [bench]")
    add("--hold-ups", type=int, default=0, metavar="N", help="replies in a run that are 1 s late")
    add("--jobs", type=int)
    add("--results", type=Path, help="a file that keeps each run, to go on from")
    given = parser.parse_args()

    options = {
        "plans": given.plan or ["production"],
        "overrides": given.set,
        "only": given.only,
        "method": given.method,
    }
    trials = [
        Trial(
            STAGES if given.stages else given.board,
            given.bench or (alternate_bench(seed) if given.stages else BENCHES[0]),
            seed,
            options,
            flaws={key: value for key in FLAWS if (value := getattr(given, key))},
            parts=dict(part.split("=", 1) for part in given.part),
            hold_ups=given.hold_ups,
        )
        for seed in range(given.seed, given.seed + (given.stages or given.units))
    ]
    if given.stages == 1:
        print(random_board(given.seed))
    results = run_trials(trials, given.jobs, given.results)
    print_verdicts(results)
    print_errors(results)


if __name__ == "__main__":
    main()
