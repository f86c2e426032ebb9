"""`benchlab sim`."""

import signal
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchlab.cli import options as shared
from benchlab.errors import InputError
from benchlab.files.whole import written_whole

if TYPE_CHECKING:
    from benchlab.bench.file import BenchFile

_HEADING = "# Written by benchlab sim, and good only while that runs.\n"


def sim(
    write_bench: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the served bench's file.")
    ],
    board: shared.Board = None,
    overrides: shared.Overrides = None,
    sim_unit: shared.SimUnit = None,
    bench: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE", help="The bench whose instruments and wiring to simulate."
        ),
    ] = "sim",
) -> None:
    """Serve a simulated bench in real time, until stopped."""
    from benchlab.bench.file import load_bench
    from benchlab.bench.simulation import serving, world_for
    from benchlab.boards.file import load_board
    from benchlab.clock import RealClock
    from benchlab.files.settings import load_settings
    from benchlab.sim.unit import load_unit

    file, unit = load_bench(bench), load_unit(sim_unit)
    if not file.in_process:
        raise InputError(f'{file.path} is not a simulated bench; each resource must be "sim".')
    fitted = load_board(board or load_settings().board, overrides or ())
    world = world_for(file, fitted, unit, RealClock())
    stops: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: stops.append(number))
    with serving(file, fitted, world, unit.link) as served:
        _write(write_bench, file, served.resources)
        print(f"Simulating {fitted.name} in real time, as {write_bench} says. Ctrl-C stops it.")
        for name, resource in served.resources.items():
            print(f"  {name:<12}{file.emulated.get(name, name):<24}{resource}", flush=True)
        while not stops:
            time.sleep(0.05)


def _write(path: Path, file: "BenchFile", resources: dict[str, str]) -> None:
    """Whole or not at all, since a script may be waiting for the file to appear."""
    import tomli_w

    from benchlab.bench.file import OPERATOR, SWITCHES

    settings = file.settings.model_dump(exclude_unset=True, mode="json")
    settings["simulated"] = True
    if OPERATOR in resources:
        settings["simulated_operator"] = resources[OPERATOR]
    if SWITCHES in resources:
        settings[SWITCHES]["resource"] = resources[SWITCHES]
    tables = {
        name: entry.model_dump(exclude_unset=True) | {"resource": resources.get(name, "")}
        for name, entry in file.entries.items()
    }
    text = _HEADING + tomli_w.dumps({"format": 1, **settings, **tables})
    try:
        if path.exists() and path.stat().st_size and not _ours(path):
            raise InputError(f"{path} was not written by benchlab sim; choose another name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as written:
            written.write(text.encode())
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _ours(path: Path) -> bool:
    with path.open("rb") as stream:
        return b"simulated = true" in stream.read(1000)
