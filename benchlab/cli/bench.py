"""`benchlab doctor` and `benchlab safe`."""

import shutil
import textwrap
from dataclasses import asdict

import typer

from benchlab.cli import options as shared
from benchlab.errors import BenchError

_SIMULATED = "SIMULATED bench: this says nothing about real instruments."


def doctor(
    bench: shared.Bench = None,
    board: shared.Board = None,
    overrides: shared.Overrides = None,
    sim_unit: shared.SimUnit = None,
    as_json: shared.Json = False,
) -> None:
    """Check a bench's links, calibration dates and wiring.

    Fit a good board first.

    Exit status: 0 sound, 2 bad input, 3 something is wrong, 4 the wiring needs a board.
    """
    from benchlab.bench.opening import open_bench
    from benchlab.boards.file import load_board
    from benchlab.doctor.checks import examine
    from benchlab.files.settings import load_settings

    settings, findings = load_settings(), []
    fitted = load_board(board or settings.board, overrides or ())
    try:
        with open_bench(bench or settings.bench, fitted, sim_unit=sim_unit) as opened:
            for finding in examine(opened):
                findings.append(finding)
                if not as_json:
                    _print_row(finding.status, finding.check, finding.text)
    except KeyboardInterrupt:
        raise BenchError("The checks were stopped before their end.") from None
    statuses = {finding.status for finding in findings}
    if as_json:
        listed = [asdict(finding) for finding in findings]
        shared.print_json({"format": 1, "simulated": opened.simulated, "findings": listed})
    elif opened.simulated:
        print(_SIMULATED)
    raise typer.Exit(3 if "fault" in statuses else 4 if "unsure" in statuses else 0)


def safe(bench: shared.Bench = None) -> None:
    """Make a bench safe: generator off, relays open, chamber to 25 °C."""
    from benchlab.bench.file import load_bench
    from benchlab.bench.locks import run_locks
    from benchlab.bench.rack import Rack, unsafe, with_safe_state
    from benchlab.clock import RealClock
    from benchlab.drivers.registry import Context, connect
    from benchlab.drivers.roles import ROLES
    from benchlab.files.settings import load_settings

    file = load_bench(bench or load_settings().bench)
    if file.in_process:
        print("This bench is SIMULATED within each run, so nothing was done; name a real one.")
        return
    context = Context(RealClock(), lambda line: None, input)
    rack = Rack(file.entries, lambda name: connect(name, file.entries[name], context))
    with run_locks(file.resources):
        failures = rack.make_safe(file.addressed)
        rack.close()
    for name in (name for name in with_safe_state(file.entries) if name not in failures):
        if name in file.addressed:
            _print_row("ok", name, ROLES[file.entries[name].role].safe_state)
        else:
            _print_row("skipped", name, "It has no link, so turn it down by hand.")
    if file.served:
        print(_SIMULATED)
    if failures:
        raise unsafe(failures)


def _print_row(status: str, what: str, text: str) -> None:
    from benchlab.records.formatting import printable

    start = f"{status if status in ('ok', 'skipped') else status.upper():<9}{what:<19}"
    width = max(shutil.get_terminal_size((200, 0)).columns - len(start), 40)
    lines = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    print(start + f"\n{' ' * len(start)}".join(lines), flush=True)
