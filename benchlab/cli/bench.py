"""`benchlab doctor`, `benchlab calibrate` and `benchlab safe`."""

import shutil
import sys
import textwrap
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from benchlab.cli import options as shared
from benchlab.errors import BenchError, InputError, Unconfirmed

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.bench.file import BenchFile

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
    from benchlab.doctor.checks import examine

    findings = []
    try:
        with _opened(_bench_file(bench), board, overrides, sim_unit) as opened:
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


def calibrate(
    bench: shared.Bench = None,
    board: shared.Board = None,
    overrides: shared.Overrides = None,
    sim_unit: shared.SimUnit = None,
) -> None:
    """Calibrate the scope's two channels against each other, for a bench with direct wiring.

    Connect a working board first. You are asked to move one probe, and to move it back.
    """
    from benchlab.boards.parts.fixture import Hookup
    from benchlab.measure import channel_file, channels

    file = _bench_file(bench)
    if file.wiring != "direct":
        raise InputError(f"{file.path} has {file.wiring} wiring, so each run calibrates itself.")
    by_hand = file.settings.model_copy(
        update={"wiring": "manual", "attenuator": file.settings.attenuator}
    )
    with _opened(replace(file, settings=by_hand), board, overrides, sim_unit) as opened:
        fitted = opened.board
        ratio = next(iter(opened.wiring.dividers), 1.0)
        cabled = Hookup("plus", ratio, probe=fitted.probe(fitted.settings[0]))
        try:
            opened.connect(cabled)
            found = channels.calibrate(opened)
            opened.connect(cabled)
        except Unconfirmed as error:
            raise BenchError(str(error)) from None
        if not found.scales:
            raise InputError(f"The max_input of {fitted.name} is too small to fill any scale.")
        path = channel_file.save(opened, found)
    scales, days = len(found.scales) // 2, channel_file.VALID_DAYS
    print(f"Calibrated {scales} scales of each channel. Runs use {path} for {days} days.")
    if opened.simulated:
        print(_SIMULATED)


def safe(bench: shared.Bench = None) -> None:
    """Make a bench safe: generator off, relays open, supply off, chamber to 25 °C."""
    from benchlab.bench.locks import run_locks
    from benchlab.bench.rack import Rack, unsafe, with_safe_state
    from benchlab.clock import RealClock
    from benchlab.drivers.registry import Context, connect
    from benchlab.drivers.roles import ROLES

    file = _bench_file(bench)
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


def _bench_file(bench: str | None) -> "BenchFile":
    from benchlab.bench.file import load_bench
    from benchlab.files.settings import load_settings

    return load_bench(bench or load_settings().bench)


def _opened(
    file: "BenchFile", board: str | None, overrides: list[str] | None, sim_unit: Path | None
) -> "Bench":
    from benchlab.bench.opening import open_file
    from benchlab.boards.file import load_board
    from benchlab.files.settings import load_settings
    from benchlab.report.terminal import ask

    def tell(words: str) -> None:
        print(f"{words} (A simulated operator does it.)", file=sys.stderr)

    fitted = load_board(board or load_settings().board, overrides or ())
    return open_file(file, fitted, sim_unit, "fast", None, ask, tell)


def _print_row(status: str, what: str, text: str) -> None:
    from benchlab.records.formatting import printable

    start = f"{status if status in ('ok', 'skipped') else status.upper():<9}{what:<19}"
    width = max(shutil.get_terminal_size((200, 0)).columns - len(start), 40)
    lines = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    print(start + f"\n{' ' * len(start)}".join(lines), flush=True)
