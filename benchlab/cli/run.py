"""`benchlab run` and `benchlab resume`."""

import contextlib
import gc
import os
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from benchlab.cli import options as shared
from benchlab.errors import BenchError

if TYPE_CHECKING:
    from benchlab.records.model import Run


class WithPytestArgs(TyperCommand):
    """Keeps what follows `--` apart from the plans."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        ctx.meta["pytest_args"] = args[cut + 1 :]
        return super().parse_args(ctx, args[:cut])


def _text(help: str, metavar: str = "TEXT", panel: str = "Characterisation", *names: str) -> Any:
    return typer.Option(
        *names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def run(
    ctx: typer.Context,
    plans: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PLAN",
            help="A path, a plan's name, production (the default) or characterisation.",
        ),
    ] = None,
    board: shared.Board = None,
    overrides: shared.Overrides = None,
    bench: shared.Bench = None,
    sim_unit: shared.SimUnit = None,
    serial: shared.Serial = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
    guard_band: shared.GuardBand = None,
    operator: Annotated[str | None, _text("Who runs the test.", panel="Record")] = None,
    lot: Annotated[str | None, _text("The unit's production lot.", panel="Record")] = None,
    station: Annotated[str | None, _text("This station's name.", panel="Record")] = None,
    run_id: Annotated[str | None, _text("The name of the run's folder.", panel="Record")] = None,
    compact: Annotated[
        bool,
        _text("Keep it in three files; reports are made on demand.", "", "Record", "--compact"),
    ] = False,
    method: Annotated[str | None, _text("The slow one is the reference.", "fast|textbook")] = None,
    only: Annotated[list[str] | None, _text("Only such cases, as in g=47,100.", "KEY=LIST")] = None,
    frequencies: Annotated[str | None, _text("Of the sweeps, as in 1,10,1k.", "LIST")] = None,
    temperatures: Annotated[str | None, _text("For drift, in °C, as in 40,60.", "LIST")] = None,
    repeat: Annotated[int | None, _text("Run N times and show the scatter.", "N")] = None,
    estimate: Annotated[
        bool, typer.Option("--estimate", metavar="", help="Only say how long the run would take.")
    ] = False,
) -> None:
    """Test a board, from plans to a verdict and reports.

    What follows -- goes to pytest.

    Exit status: 0 pass, 1 fail, 2 bad input, 3 bench error or aborted, 4 inconclusive.
    """
    gc.set_threshold(50_000)  # the default would search the growing record for cycles, in vain
    from benchlab.plugin.options import RunOptions
    from benchlab.plugin.runner import run_plans
    from benchlab.report.terminal import ask

    options = RunOptions.from_command(
        plans=plans,
        board=board,
        overrides=overrides,
        bench=bench,
        sim_unit=sim_unit,
        serial=serial,
        out=out,
        guard_band=guard_band,
        operator=operator,
        lot=lot,
        station=station,
        run_id=run_id,
        compact=compact,
        method=method,
        only=only,
        frequencies=frequencies,
        temperatures=temperatures,
        repeat=repeat,
        pytest_args=ctx.meta["pytest_args"],
    )
    if estimate:
        from benchlab.plugin.runner import estimate_run

        _print_estimate(_watched(lambda watch: estimate_run(options, watch), as_json), as_json)
    else:
        conclude(_watched(lambda watch: run_plans(options, watch, ask), as_json), as_json)


def resume(
    name: shared.RunName = None, out: shared.Out = None, as_json: shared.Json = False
) -> None:
    """Go on with a run that was broken off."""
    from benchlab.plugin.runner import resume_run
    from benchlab.records.journal import find_run
    from benchlab.report.terminal import ask

    stopped = find_run(name, shared.results_folder(out))
    conclude(_watched(lambda watch: resume_run(stopped, watch, ask), as_json), as_json)


def conclude(run: "Run", as_json: bool) -> NoReturn:
    """Print a finished run, and exit with the status of its verdict."""
    from benchlab.records.journal import to_json
    from benchlab.records.model import EXIT_STATUS
    from benchlab.report.terminal import print_summary

    if as_json:
        shared.print_json(to_json(run))
    else:
        print_summary(run)
    for error in run.errors:
        print(f"benchlab: {error}", file=sys.stderr)
    gc.freeze()  # so that leaving does not search it either
    raise typer.Exit(EXIT_STATUS[run.verdict])


def _print_estimate(run: "Run", as_json: bool) -> None:
    from benchlab.records import formatting

    if run.verdict in ("error", "aborted"):
        cause = [*run.errors, *(t.message for t in run.tests if t.verdict == "error"), "Aborted."]
        raise BenchError(f"There is no estimate, as the simulated run did not end. {cause[0]}")
    plans: dict[str, float] = {}
    before = 0.0
    for m in run.measurements:
        plan = formatting.plan(m.test)
        plans[plan], before = plans.get(plan, 0.0) + m.bench_seconds - before, m.bench_seconds
    if as_json:
        seconds = {"bench_seconds": run.bench_seconds, "plans": plans}
        shared.print_json({"format": 1, "board": run.board, "simulated": True, **seconds})
        return
    for plan, spent in [*plans.items(), ("in all", run.bench_seconds)]:
        print(f"{plan:<16}{formatting.duration(spent):>12}")
    print("Bench time estimated on a simulated bench of the same models; nothing was stored.")


def _watched(start: "Callable[[Callable[[Run], None]], Run]", as_json: bool) -> "Run":
    from benchlab.report.terminal import Progress

    try:
        with _stdout_to_stderr() if as_json else contextlib.nullcontext(), Progress() as progress:
            return start(progress)
    except KeyboardInterrupt:
        raise BenchError("The run was aborted.") from None


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """For the process as well as for Python: a plan may call a library or a program that prints."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
