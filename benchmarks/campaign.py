"""Every campaign behind the verdicts in docs/figures.md. It takes hours, and can be interrupted.

python -m benchmarks.campaign results.jsonl [--row stages] [--share 0.1] [--report]

Each run is appended to the file, and the same command goes on from there. Use a new file once
benchlab has changed.
"""

import argparse
import math
from pathlib import Path

from benchlab import load_board
from benchlab.sim.circuits.catalogue import usual_faults
from benchmarks.summary import print_errors, print_verdicts
from benchmarks.trials import CPU_LIMIT_S, STAGES, Trial, read_results, run_trials
from benchmarks.verdicts import BENCHES, FIRST_SEED, alternate_bench

UNITS = {
    "pga-inverter": 100,
    "pga-tee": 30,
    "ecg-ac-coupled": 30,
    "eeg-two-opamp": 30,
    "universal-front-end": 30,
}
RANDOM_BOARDS = 200
HUM_UNITS, SLOW_UNITS = 10, 4  # of each board
SLOW_LINK = {"flaws": {"latency": "25 ms"}, "hold_ups": 4}


def rows(share):
    """Each row's trials, by its name, with a `share` of the full number of units."""

    def seeds(count, first=FIRST_SEED):
        return range(first, first + math.ceil(count * share))

    table = {}
    for board, count in UNITS.items():
        for index, bench in enumerate(BENCHES):  # other units on each, so that all are independent
            units = seeds(count, FIRST_SEED * (index + 1))
            table[f"{board} on {bench}"] = [Trial(board, bench, seed) for seed in units]
    table["stages"] = [Trial(STAGES, alternate_bench(seed), seed) for seed in seeds(RANDOM_BOARDS)]
    table["hum"] = [
        Trial(board, alternate_bench(seed), seed, flaws={"hum": "20 µV"})
        for board in (*UNITS, STAGES)
        for seed in seeds(HUM_UNITS)
    ]
    table["latency"] = [
        Trial(board, alternate_bench(seed), seed, fault=fault, **SLOW_LINK)
        for board in UNITS
        for faults in [sorted(usual_faults(load_board(board).parts))]
        for seed in seeds(SLOW_UNITS)
        for fault in (None, faults[7 * seed % len(faults)])  # a stride that skips a fault's kin
    ]
    return table


def run_rows(description, rows):
    """Runs the rows that the command line asks for, and yields each one's name and results."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("results", type=Path)
    add("--row", action="append", help="only the rows whose names hold this text")
    add("--share", type=float, default=1.0, help="of each row's units")
    add("--report", action="store_true", help="run nothing, and print what the file holds")
    add("--jobs", type=int)
    add("--cpu-limit", type=float, default=CPU_LIMIT_S, help="for each run, s")
    given = parser.parse_args()

    table = rows(given.share)
    if not (chosen := [name for name in table if any(r in name for r in given.row or [""])]):
        parser.error(f"the rows are: {', '.join(table)}")
    if not given.report:
        # The rows advance together, so that an interrupted campaign has some of each.
        order = [(n / len(table[row]), t) for row in chosen for n, t in enumerate(table[row])]
        order.sort(key=lambda pair: pair[0])
        run_trials([trial for _, trial in order], given.jobs, given.results, given.cpu_limit)
    stored = read_results(given.results)
    for name in chosen:
        results = [stored[trial.key] for trial in table[name] if trial.key in stored]
        print(f"\n{name}: {len(results)} of {len(table[name])} runs")
        yield name, results


def main():
    shipped = []
    for name, results in run_rows(__doc__, rows):
        print_verdicts(results)
        print_errors(results)
        shipped += results if name.startswith(tuple(UNITS)) else []
    if shipped:
        print("\nthe shipped boards together")
        print_errors(shipped)


if __name__ == "__main__":
    main()
