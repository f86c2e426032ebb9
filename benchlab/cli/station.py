"""`benchlab station`."""

import os
import signal
from typing import Annotated

import typer

from benchlab.cli import options as shared


def station(
    plans: Annotated[
        list[str] | None,
        typer.Argument(metavar="PLAN", help="As for run; production unless given."),
    ] = None,
    board: shared.Board = None,
    overrides: shared.Overrides = None,
    bench: shared.Bench = None,
    sim_unit: shared.SimUnit = None,
    out: shared.Out = None,
    operator: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Who runs the tests.")
    ] = None,
    lot: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The units' production lot.")
    ] = None,
    host: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="Any but loopback needs a secret in BENCHLAB_TOKEN."),
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free one.")
    ] = 8470,
    terminal: Annotated[
        bool,
        typer.Option("--terminal", metavar="", help="Work in this terminal, and serve no page."),
    ] = False,
) -> None:
    """Test board after board from the operator's page."""
    from benchlab.files.settings import load_settings
    from benchlab.plugin.options import RunOptions
    from benchlab.station.station import Station

    options = RunOptions.from_command(
        plans=plans,
        board=board,
        overrides=overrides,
        bench=bench,
        sim_unit=sim_unit,
        out=out,
        operator=operator,
        lot=lot,
        compact=load_settings().compact_station_runs,
    )
    if terminal:
        from benchlab.station.terminal import loop

        with Station(options, load_settings()) as opened:
            loop(opened)
        return

    from benchlab.records.formatting import SIMULATED
    from benchlab.station.app import create_app, listen, serve
    from benchlab.station.guard import Guard
    from benchlab.station.process import TOKEN_VARIABLE

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop in good order, as on Ctrl-C
    guard = Guard(host, os.environ.get(TOKEN_VARIABLE, ""))
    with (
        listen(host, port) as listener,
        Station(options, load_settings()) as opened,
    ):
        if opened.state()["simulated"]:
            print(SIMULATED)
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        print(f"The station is at {address}{'?token=…' * bool(guard.token)}", flush=True)
        serve(create_app(opened, guard), listener)
