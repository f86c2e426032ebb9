"""The checks in order. Each relies on those before it, so a wiring fault ends the tracing."""

from collections.abc import Generator, Iterator
from datetime import date

from benchlab.bench.bench import Bench
from benchlab.bench.file import BenchFile
from benchlab.bench.rack import the
from benchlab.boards.no_circuit import NoCircuit
from benchlab.doctor import bus, cables, drive, hum, leads, services, stray
from benchlab.doctor.finding import Finding
from benchlab.errors import BenchError, Lacking
from benchlab.measure.mains import survey


def examine(bench: Bench) -> Iterator[Finding]:
    links = []
    for role in bench.file.entries:
        links.append(_link(bench, role))
        yield links[-1]
    yield from _calibration(bench.file)
    working = {link.check for link in links if link.status == "ok"}
    whole_fixture = (
        bench.wiring.has_relays and bench.file.relays is None and "dmm" in bench.file.entries
    )
    needed = ("generator", "scope", *("controller",) * bench.wiring.has_relays)
    needed += tuple(role for role in ("dmm", "supply") if role in bench.file.entries)
    if lacking := [role for role in needed if role not in working]:
        yield Finding("wiring", "skipped", f"Tracing it needs {the(lacking)}.")
        return
    if not (
        (yield from _sound(services.rails(bench))) and (yield from _sound(services.switches(bench)))
    ):
        return
    if isinstance(bench.board, NoCircuit):
        yield Finding("wiring", "skipped", "Tracing it needs a board with a circuit.")
        return
    try:
        yield from _wiring(bench) if whole_fixture else _cables(bench)
    except (BenchError, Lacking) as error:
        yield Finding("wiring", "fault", str(error))


def _cables(bench: Bench) -> Iterator[Finding]:
    if (yield from _sound(cables.check(bench))):
        judge = hum.judge if bench.wiring.has_relays else hum.on_cables
        yield judge(bench.board, survey(bench, bench.board))


def _wiring(bench: Bench) -> Iterator[Finding]:
    if not (yield from _sound(bus.check(bench))):
        return
    mains = survey(bench, bench.board)
    pick_up = hum.judge(bench.board, mains)
    if pick_up.status == "fault":
        yield pick_up
        if hum.swamps(bench.board, mains):
            yield Finding("wiring", "skipped", "The rest cannot be traced under so much hum.")
            return
    if not (yield from _sound(drive.check(bench))):
        return
    if pick_up.status != "fault":  # a path that is open has no hum either
        yield pick_up
    if (yield from _sound(leads.check(bench))):
        yield from stray.check(bench)


def _sound(findings: Iterator[Finding]) -> Generator[Finding, None, bool]:
    """Passes the findings on, and then says whether the next stage can rely on this one."""
    sound = True
    for finding in findings:
        sound &= finding.status in ("ok", "skipped")
        yield finding
    return sound


def _link(bench: Bench, role: str) -> Finding:
    try:
        identity = bench.identify(role)
        if role == "chamber" and role in bench.file.addressed:
            identity += f", at {bench.chamber.temperature():.1f} °C"
    except BenchError as error:
        return Finding(role, "fault", str(error))
    return Finding(role, "ok", identity)


def _calibration(file: BenchFile) -> Iterator[Finding]:
    dates: dict[str, date | None] = {
        role: entry.calibration_due for role, entry in file.entries.items() if role != "controller"
    }
    for role in file.overdue:
        due = file.entries[role].calibration_due
        yield Finding("calibration", "fault", f"The {role}'s ran out on {due}.")
    if valid := [
        f"{role} {due}" for role, due in dates.items() if due and role not in file.overdue
    ]:
        yield Finding("calibration", "ok", f"Next due: {', '.join(valid)}.")
    if undated := [role for role, due in dates.items() if not due]:
        yield Finding("calibration", "skipped", f"No calibration_due for: {', '.join(undated)}.")
