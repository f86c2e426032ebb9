import math
import socket
import subprocess
from contextlib import ExitStack
from datetime import datetime, time
from itertools import pairwise
from types import SimpleNamespace

import httpx2
import psutil
import pytest

from benchlab import BenchError, InputError
from benchlab.files.settings import Settings, load_settings
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.records import disk
from benchlab.records.journal import list_runs
from benchlab.records.model import Outcome, Run
from benchlab.station import ledger, unit
from benchlab.station.assignment import Assignment
from benchlab.station.labels import StrayScan
from benchlab.station.pace import seconds_left
from benchlab.station.station import Station
from benchmarks import BENCHLAB
from benchmarks.kills import seconds_until_safe, served_bench
from tests.records.database import postgres
from tests.station.conftest import until


@pytest.fixture
def open_station(workspace):
    with ExitStack() as stack:

        def opened(plans=("plan.py",), **settings):
            options = RunOptions.from_command(plans=plans)
            return stack.enter_context(
                Station(options, load_settings().model_copy(update=settings))
            )

        yield opened


def reply(station, text):
    prompt = until(lambda: station.state()["unit"]["prompt"])["id"]
    station.answer(prompt, text)
    return prompt


def outcome(station):
    until(lambda: station.state()["unit"]["verdict"] != "running")
    return station.state()["unit"]


def test_a_double_scan_starts_one_run_and_a_double_answer_answers_once(open_station, workspace):
    station = open_station()
    station.assign("--operator", "../lot")
    station.scan("--help")
    station.scan(" --help\r")
    with pytest.raises(InputError, match="SN2 was not started: --help is under test"):
        station.scan("SN2")
    first = reply(station, "again")
    until(lambda: station.state()["unit"]["prompt"])
    station.answer(first, "9")
    reply(station, "5")
    assert outcome(station)["word"] == "PASS"
    (run,) = list_runs(workspace / "results")
    assert (run.serial, run.operator, run.lot) == ("--help", "--operator", "../lot")
    assert run.station == "line 1"


def test_serial_numbers_are_checked(open_station):
    station = open_station(serial_pattern=r"SN\d{3}")
    for serial in ("", "SN12", "SN1234", "xSN123", "SN123\nSN124", "SN１２３"):
        with pytest.raises(InputError, match="serial number"):
            station.scan(serial)
    assert station.state()["unit"] is None


def test_a_refusal_shows_an_example_and_no_regular_expression(open_station):
    station = open_station(serial_pattern=r"SN\d{3}", serial_example="SN042")
    with pytest.raises(InputError, match=r"^L7 is not a serial .* looks like SN042\.$"):
        station.scan("L7")
    assert [station.labels.is_a_board(text) for text in ("L2651", "SN123")] == [False, True]
    station.scan("SN001")
    for scan in ("SN002", "10L7\x1d21"):  # as at the terminal, where nothing tells their speed
        with pytest.raises(StrayScan):
            reply(station, scan)
    with pytest.raises(InputError, match="does not match serial_pattern"):
        open_station(serial_pattern=r"SN\d{3}", serial_example="SN42")


def test_a_restart_keeps_the_operator_and_the_lot_or_says_what_they_were(tmp_path):
    def restart(setting="", **given):
        options = RunOptions(out=tmp_path, **{"lot": setting, **given})
        return Assignment(options, Settings(lot=setting, require=("operator", "lot")))

    first = restart("L1")
    assert first.missing == ["operator"]
    first.change(operator="Zoë", lot="L2")
    second = restart("L1")
    assert (second.values, second.missing) == ({"operator": "Zoë", "lot": "L2"}, [])
    assert second.notice == "The operator is still Zoë. The lot is still L2."
    assert restart("L1", station="another").values == {"operator": "", "lot": "L1"}
    assert restart("L3").values["lot"] == "L3"
    by_option = restart("L3", lot="L4")
    assert (by_option.values["lot"], "The lot was L3" in by_option.notice) == ("L4", True)
    for path in tmp_path.iterdir():
        path.write_text("[")
    assert "could not be read" in restart().notice


def test_a_full_disk_is_found_before_the_test(open_station, workspace, monkeypatch):
    free = SimpleNamespace(free=200e6)
    monkeypatch.setattr(disk, "shutil", SimpleNamespace(disk_usage=lambda _: free))
    station = open_station()
    assert "nearly full: 200 MB" in until(lambda: station.state()["troubles"])[0]
    free.free = 1e6
    with pytest.raises(BenchError, match=r"is full \(1.0 MB free\); move old runs"):
        station.scan("SN1")
    assert "is full" in station.state()["refusal"]
    with pytest.raises(BenchError, match="is full"):
        run_plans(RunOptions.from_command(plans=["plan.py"]))
    assert list_runs(workspace / "results") == []


def test_a_station_that_would_fail_every_unit_does_not_open(open_station):
    with pytest.raises(InputError, match="not a regular expression"):
        open_station(serial_pattern="(")
    with pytest.raises(InputError, match="no plan or file named"):
        open_station(plans=["nothing"])


def test_a_crash_is_a_bench_error_and_the_station_goes_on(open_station, workspace):
    station = open_station()
    station.scan("SN1")
    reply(station, "crash")
    shown = outcome(station)
    assert (shown["word"], "status 9" in shown["cause"]) == ("BENCH ERROR", True)
    (run,) = list_runs(workspace / "results")
    assert (run.verdict, len(run.measurements)) == ("error", 1)
    (workspace / "plan.py").write_text("def broken(:")
    station.scan("SN2")
    assert "cannot be loaded" in outcome(station)["cause"]


@pytest.mark.parametrize("plan", ["wait", "hang"])
def test_abort_leaves_a_real_bench_safe(open_station, workspace, monkeypatch, plan):
    """A plan that sleeps is woken, and cleans up; one that ignores the abort is killed."""
    monkeypatch.setattr(unit, "GRACE", 0.1 if plan == "hang" else 60)
    (workspace / "benchlab.toml").write_text('bench = "bench.toml"')
    with served_bench(workspace / "bench.toml") as served:
        station = open_station()
        station.scan("SN1")
        reply(station, f"drive and {plan}")
        until(lambda: station.state()["unit"]["measured"] == 2)
        assert set(served.hazards) == {"generator", "controller"}
        assert not station.state()["simulated"]
        station.abort()
        assert outcome(station)["verdict"] == "aborted"
        assert plan == "hang" or not served.hazards
        assert math.isfinite(seconds_until_safe(served, workspace / "bench.toml"))
    assert (workspace / "switched-off").exists() == (plan == "wait")


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_no_run_outlives_its_station(serving, workspace, ending):
    process, address = serving()
    httpx2.post(f"{address}/api/scan", json={"serial": "SN1"}, trust_env=False)
    until(lambda: httpx2.get(f"{address}/api/state", trust_env=False).json()["unit"]["prompt"])
    workers = psutil.Process(process.pid).children()
    getattr(process, ending)()

    def is_gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(lambda: all(map(is_gone, workers)))
    (run,) = list_runs(workspace / "results")
    assert (run.verdict, bool(run.finished)) == ("aborted", True)
    assert (workspace / "switched-off").exists()


def test_the_line_goes_on_while_the_server_is_down(open_station, workspace, monkeypatch):
    monkeypatch.setattr(ledger, "PERIOD", 0.1)
    with postgres.running() as server:
        monkeypatch.setenv("BENCHLAB_DATABASE", server.new_database())
        server.stop()
        try:
            station = open_station()
            station.scan("SN1")
            reply(station, "5")
            until(lambda: station.state()["shift"]["units"] and station.state()["troubles"])
            assert postgres.PASSWORD not in str(station.state())
        finally:
            server.start()
        until(lambda: not station.state()["troubles"])
        with station.ledger.database.reading() as connection:
            assert connection.exec_driver_sql("SELECT serial FROM runs").all() == [("SN1",)]
        monkeypatch.setattr(ledger, "MOST_CLOCK_ERROR_S", 0)
        assert "the database server's" in until(lambda: station.state()["troubles"])[0]
    until(lambda: station.state()["unit"]["report"])
    kept = (path.read_bytes() for path in workspace.rglob("*") if path.is_file())
    assert not any(postgres.PASSWORD.encode() in content for content in kept)


def test_the_terminal_loop(workspace):
    (workspace / "benchlab.toml").write_text('require = ["lot"]\nserial_pattern = "SN[0-9]"')
    typed = "\nL7\n\nSN1\nSN3\nn\n7\nSN2\n5\n"
    command = [*BENCHLAB, "station", "plan.py", "--terminal"]
    done = subprocess.run(command, input=typed, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr) == (0, "")
    for expected in ("Scan or type", "What now?", "FAIL   SN1", "PASS   SN2", "Simulated bench"):
        assert expected in done.stdout
    assert [run.lot for run in list_runs(workspace / "results")] == ["L7", "L7"]
    assert "That was a scan" in done.stdout
    assert "2 tested, 50.0 % first pass" in done.stdout


def test_a_port_in_use_is_one_sentence(workspace):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [*BENCHLAB, "station", "plan.py", f"--port={taken.getsockname()[1]}"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "Cannot listen" in done.stderr


def test_the_night_shift_began_yesterday():
    shifts = [time(6), time(22), time(14)]
    assert ledger.shift_start(shifts, datetime(2026, 3, 2, 5, 59)) == datetime(2026, 3, 1, 22)
    assert ledger.shift_start(shifts, datetime(2026, 3, 2, 14)) == datetime(2026, 3, 2, 14)


def test_time_left_follows_the_previous_unit_or_else_the_pace_so_far():
    def run(*stops):
        tests = [Outcome("", "pass", start=a, stop=b) for a, b in pairwise((0, *stops))]
        return Run("", "", "", True, "1970-01-01T00:00:00+00:00", collected=4, tests=tests)

    previous = run(1, 2, 12, 42)
    assert seconds_left(run(1, 2), previous, now=6) == 36
    assert seconds_left(run(1, 2), previous, now=99) == 30  # a late test does not eat the rest
    assert seconds_left(run(5, 7), None, now=7) == 4
    assert seconds_left(run(5), None, now=7) is None
