"""The station without a browser: scan, watch, read the verdict, scan again."""

from __future__ import annotations

import contextlib
import sys
import time
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from benchlab.errors import BenchError, InputError
from benchlab.records import formatting
from benchlab.records.disk import disk_trouble
from benchlab.report import where_the_report_is
from benchlab.report.terminal import plain_console
from benchlab.station.labels import StrayScan
from benchlab.station.station import Station
from benchlab.station.stats.answer import percent

_STYLES = {"pass": "white on green", "fail": "white on red", "inconclusive": "black on yellow"}


def loop(station: Station) -> None:
    """Until the end of the input, or Ctrl-C between units."""
    console = plain_console()
    console.print("Ctrl-C aborts a test; between tests, it ends the station.")
    with contextlib.suppress(EOFError, KeyboardInterrupt):
        while True:
            _show_status(console, station.state())
            try:
                _ask_for_what_is_missing(station)
                _test(console, station, input("Serial number: "))
            except (BenchError, InputError) as error:
                console.print(formatting.printable(str(error)), style="bold red")
    console.print()


def _ask_for_what_is_missing(station: Station) -> None:
    while (state := station.state())["missing"]:
        name = state["missing"][0]
        state[name] = input(f"{name.capitalize()}: ")
        station.assign(state["operator"], state["lot"])


def _answer(station: Station, prompt: dict[str, Any]) -> None:
    text = input(f"{formatting.printable(prompt['line'])} ")
    try:
        station.answer(prompt["id"], text)
    except StrayScan as error:
        if input(f"{error} Use it as the answer all the same? [y/n] ").lower() in ("y", "yes"):
            station.answer(prompt["id"], text, confirmed=True)


def _test(console: Console, station: Station, serial: str) -> None:
    station.scan(serial)
    while (unit := station.state()["unit"])["verdict"] == "running":
        try:
            _show_progress(console, station)
            if prompt := station.state()["unit"]["prompt"]:
                _drop_typed_ahead()
                _answer(station, prompt)
        except InputError as error:
            console.print(str(error), style="bold red")
        except (EOFError, KeyboardInterrupt):
            station.abort()
    _drop_typed_ahead()
    style = f"bold {_STYLES.get(unit['verdict'], 'white on blue')}"
    banner = Text(f"{unit['word']}   {unit['shown_serial']}", justify="center")
    console.print(Panel(banner, style=style, padding=1), soft_wrap=False)
    for line in filter(None, (unit["cause"], unit["advice"], unit["tally"])):
        console.print(formatting.printable(line))
    if unit["measured"] and not disk_trouble(station.out):
        console.print(where_the_report_is(station.out / unit["run_id"], station.compact))
    station.ledger.catch_up()


def _show_progress(console: Console, station: Station) -> None:
    """Until there is a verdict or a question."""
    with Live(console=console, transient=True, auto_refresh=False) as live:
        while (unit := station.state()["unit"])["verdict"] == "running" and not unit["prompt"]:
            parts = [f"{unit['word']} {unit['done']} of {unit['total']}"]
            if unit["seconds_left"] is not None:
                parts.append(f"{formatting.duration(unit['seconds_left'])} left")
            parts += [f"{row['name']} {row['value']}" for row in unit["rows"][:1]]
            live.update(Text(formatting.printable(" · ".join(parts))), refresh=True)
            time.sleep(0.1)


def _show_status(console: Console, state: dict[str, Any]) -> None:
    if (shift := state["shift"])["units"]:
        first, final = percent(shift["first_pass_yield"]), percent(shift["final_yield"])
        console.print(f"This shift: {shift['units']} tested, {first} first pass, {final} final")
    for line in filter(None, [state["notice"], *state["troubles"]]):
        console.print(formatting.printable(line), style="yellow")
    if state["simulated"]:
        console.print(formatting.SIMULATED, style="bold white on magenta")


def _drop_typed_ahead() -> None:
    """A scan during a test must not answer a question, nor test this board under that number."""
    if not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
