"""How often the truth is inside ±U, how large U is, and how many good units do not pass.

python -m benchmarks.verdicts [--units 200] [--plan production] [--bench sim] [--set KEY=VALUE]
"""

import argparse
from collections import Counter, defaultdict

import numpy as np

from benchlab import load_board
from benchlab.plugin.options import RunOptions
from benchlab.plugin.population import population, run_units
from benchlab.records.formatting import sentence
from tests.sim.truth import Truth

RELATIVE = {"gain", "highpass_corner", "lowpass_corner", "undershoot", "noise", "recovery_time"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--plan", action="append")
    parser.add_argument("--board", default="pga-inverter")
    parser.add_argument("--bench", default="sim")
    parser.add_argument("--method", default="fast")
    parser.add_argument("--set", action="append", default=[])
    given = parser.parse_args()
    options = RunOptions(
        plans=given.plan or ["production"],
        board=given.board,
        overrides=given.set,
        bench=given.bench,
        method=given.method,
    )
    board, units = load_board(given.board, given.set), population(given.units, [], 0, given.seed)
    errors, sizes, verdicts, seconds = defaultdict(list), defaultdict(list), Counter(), []
    for unit, run in zip(units, run_units(options, units), strict=True):
        truth = Truth(board, unit)
        verdicts[run.verdict] += 1
        seconds.append(run.bench_seconds)
        for text in [*run.errors, *(sentence(m) for m in run.measurements if m.verdict != "pass")][
            :2
        ]:
            print(f"seed {unit.seed}: {text}")
        for m in run.measurements:
            if m.value is None:
                continue
            error = (m.value - truth.of(m)) / m.uncertainty
            errors[m.name].append(max(error, 0.0) if m.bound == "at least" else error)
            sizes[m.name].append(m.uncertainty / (m.value if m.name in RELATIVE else 1))

    print(f"{len(units)} simulated units and benches: {dict(verdicts)}")
    print(f"bench time: median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s")
    print(f"{'':18} readings  inside U  mean/U  rms/U   median U     most U")
    for name, values in errors.items():
        ratios, form = np.array(values), ".2%" if name in RELATIVE else ".2g"
        print(
            f"{name:18}{len(ratios):9}{np.mean(abs(ratios) <= 1):10.1%}{ratios.mean():8.2f}"
            f"{np.sqrt(np.mean(ratios**2)):7.2f}"
            f"{np.median(sizes[name]):11{form}}{max(sizes[name]):11{form}}"
        )


if __name__ == "__main__":
    main()
