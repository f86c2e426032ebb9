"""`benchlab coverage`."""

from dataclasses import asdict
from typing import Annotated

import typer

from benchlab.cli import options
from benchlab.errors import InputError


def coverage(
    plans: Annotated[
        list[str] | None,
        typer.Argument(metavar="PLAN", help="As for run; production unless given."),
    ] = None,
    board: options.Board = None,
    overrides: options.Overrides = None,
    units: Annotated[int, typer.Option(metavar="N", min=0, help="How many good units.")] = 20,
    faults: Annotated[
        list[str] | None,
        typer.Option("--fault", metavar="NAME", help="Only this fault; all unless given."),
    ] = None,
    each: Annotated[
        int, typer.Option(metavar="N", min=0, help="How many units with each fault.")
    ] = 1,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The first unit's seed.")] = 1,
    guard_band: options.GuardBand = None,
    json: options.Json = False,
) -> None:
    """Count escapes and false rejects over many simulated units."""
    from rich.console import Console
    from rich.progress import track
    from rich.table import Table
    from rich.text import Text

    from benchlab.boards.circuit_board import CircuitBoard
    from benchlab.boards.file import load_board
    from benchlab.plugin import population
    from benchlab.plugin.options import RunOptions
    from benchlab.report.coverage import show
    from benchlab.sim.circuits.catalogue import fault_catalogue, usual_faults

    wanted = RunOptions.from_command(
        plans=plans or None, board=board, overrides=overrides, bench="sim", guard_band=guard_band
    )
    loaded = load_board(wanted.board, wanted.overrides)
    catalogue = fault_catalogue(loaded.parts)
    if unknown := set(faults or ()) - set(catalogue):
        raise InputError(f"No fault is named {min(unknown)!r}; there are {', '.join(catalogue)}.")
    tried = population.population(units, faults or usual_faults(loaded.parts), each, seed)
    predicted = {}
    if (
        isinstance(loaded, CircuitBoard)
        and loaded.network.design.has_components
        and not (faults or plans)
    ):
        found = loaded.narrowed(lab=False, only={}).coverage()
        predicted = {"circuit": {"share": found.share, **asdict(found)}}
        if not json:
            show(found)
        elif not tried:
            options.print_json(predicted)
        if not tried:
            return
    if not tried:
        raise InputError("With --units 0 and --each 0 there is nothing to run.")
    runs = population.run_units(wanted, tried)
    shown = track(runs, "Simulated units", len(tried), console=Console(stderr=True), transient=True)
    trials = [population.trial(u, run, catalogue) for u, run in zip(tried, shown, strict=True)]
    totals = population.summary(trials)
    if json:
        options.print_json(
            {"simulated": True, **totals, **predicted, "units": list(map(asdict, trials))}
        )
        return
    table = Table("Seed", "Fault", "Verdict", "Cause named first", "Right", box=None)
    for one in trials:
        if one.fault or one.verdict != "pass":
            cells = one.seed, one.fault or "none", one.verdict, one.cause or ""
            right = "yes" if one.diagnosed else "no" if one.fault else ""
            table.add_row(*(Text(str(cell)) for cell in cells), right)
    if table.rows:
        Console().print(table)
    said = []
    if totals["good"]:
        said.append(f"{totals['false_rejects']} of {totals['good']} good units not passed")
    if totals["faulty"]:
        said.append(f"{totals['escapes']} of {totals['faulty']} faulty units passed")
        said.append(f"the right cause was named first for {totals['diagnosed']}")
    print(f"Simulated: {'; '.join(said)}.")
