"""Good units on each wiring without a fixture, and on the Siglent, DHO and Keithley models.

python -m benchmarks.wirings results.jsonl [--row manual] [--share 0.1] [--report]

Each run is appended to the file, and the same command goes on from there.
"""

import math
from pathlib import Path

from benchmarks.campaign import run_rows
from benchmarks.summary import print_errors, print_verdicts
from benchmarks.trials import Trial

UNITS, FIRST_SEED = 30, 8000
HERE = Path(__file__).parent.relative_to(Path.cwd())
NETLISTS = [
    str(HERE / "netlists" / f"{n}.toml") for n in ("hum-notch", "anti-alias", "battery-emg")
]


def rows(share):
    """The three netlists take turns."""
    count = math.ceil(UNITS * share)
    benches = {path.stem: str(path) for path in (HERE / "benches").glob("*.toml")}
    table = {
        "direct": (NETLISTS, benches["direct"], False),
        "direct, calibrated": (NETLISTS, benches["direct-siglent"], True),
        "direct, ×10 probes": (NETLISTS, benches["direct-x10"], False),
        "manual, no meter": (NETLISTS, benches["manual-no-meter"], False),
        "manual, pga-inverter": (["pga-inverter"], benches["manual"], False),
        "sim-siglent, pga-inverter": (["pga-inverter"], "sim-siglent", False),
        "sim-dho, pga-inverter": (["pga-inverter"], "sim-dho", False),
        "supply": ([str(HERE / "netlists" / "supplied-notch.toml")], benches["supply"], False),
    }
    return {
        name: [
            Trial(boards[n % len(boards)], bench, FIRST_SEED + 100 * row + n, calibrated=calibrated)
            for n in range(count)
        ]
        for row, (name, (boards, bench, calibrated)) in enumerate(table.items())
    }


def main():
    for _, results in run_rows(__doc__, rows):
        print_verdicts(results)
        print_errors(results)
        errors = [abs(one["error"]) for result in results for one in result["readings"]]
        inside = sum(error <= 1 for error in errors) / max(len(errors), 1)
        print(f"all {len(errors)} readings: {inside:.1%} inside U")
        print(*{note for r in results for note in r.get("notes", []) if "moves" in note}, sep="\n")


if __name__ == "__main__":
    main()
