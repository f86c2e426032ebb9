"""The `benchlab` command."""

import os
import sys

import typer

from benchlab.cli import (
    bench,
    compare,
    coverage,
    database,
    init,
    judge,
    limits,
    run,
    runs,
    sim,
    station,
    stats,
)
from benchlab.errors import BenchError, InputError
from benchlab.files.ascii import spell_out_on

app = typer.Typer(
    help="Test analogue boards on the bench, against limits from their circuits.",
    epilog="Begin with: benchlab run. Until you name a bench, it is simulated.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


_TEST, _RESULTS, _BENCH, _SIMULATE = "Testing", "Results", "A real bench", "Simulation"

app.command(rich_help_panel=_TEST, cls=run.WithPytestArgs)(run.run)
for panel, commands in {
    _TEST: (run.resume, station.station, judge.judge, limits.limits, init.init),
    _RESULTS: (runs.runs, runs.report, compare.compare, database.export),
    _BENCH: (bench.doctor, bench.safe),
    _SIMULATE: (sim.sim, coverage.coverage),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(stats.app, name="stats", rich_help_panel=_RESULTS)
app.add_typer(database.app, name="db", rich_help_panel=_RESULTS)


def main() -> None:
    # The matrices are small, and idle threads of numpy's spin on the cores that the run needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    spell_out_on(sys.stdout, sys.stderr)
    try:
        app()
    except (InputError, BenchError) as error:
        print(f"benchlab: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
