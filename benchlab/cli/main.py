"""The `benchlab` command."""

import os
import sys
import traceback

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

_FAILED, _BAD_INPUT, _ERROR = 1, 2, 3  # exit statuses; only a board's verdict may give 1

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
    _BENCH: (bench.doctor, bench.calibrate, bench.safe),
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
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _ERROR)
    except MemoryError:
        print("benchlab: There is not enough memory to go on.", file=sys.stderr)
        sys.exit(_ERROR)
    except SystemExit as end:
        # Libraries also leave with 1, as on a closed pipe; so does `sys.exit("text")`.
        if not isinstance(end.code, int | None):
            print(f"benchlab: {end.code}", file=sys.stderr)
        elif end.code != _FAILED or isinstance(end.__context__, typer.Exit):
            raise
        sys.exit(_ERROR)
    except Exception:
        traceback.print_exc()
        print(
            "benchlab: This error was not foreseen, and says nothing of the board.", file=sys.stderr
        )
        sys.exit(_ERROR)
