"""Every way out leaves the bench safe, as the instruments themselves see it."""

import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from benchlab import BenchError, open_bench
from benchlab.bench.file import load_bench
from benchlab.boards.file import load_board
from benchlab.boards.parts.fixture import Hookup
from benchlab.cli.main import app
from benchlab.clock import RealClock, VirtualClock
from benchlab.drivers.registry import Context, connect
from benchlab.sim.serve import serve
from benchlab.sim.unit import Unit
from benchlab.sim.world import World
from benchmarks.kills import campaign, kill

EVERYTHING = {"generator", "controller", "chamber"}
SCRIPT = """
import signal, sys, time
from benchlab import open_bench
from benchlab.boards.parts.fixture import Hookup
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
with open_bench(sys.argv[1], transcript=sys.argv[2]) as bench:
    bench.connect(Hookup("plus", 0.001))
    bench.generator.dc(1)
    bench.chamber.set_temperature(80)
    print("live", flush=True)
    time.sleep(600)
"""


def energise(bench):
    bench.connect(Hookup("plus", 0.001))
    bench.generator.dc(1)
    bench.chamber.set_temperature(80)


@pytest.fixture
def live_run(file, served, wire):
    command = [sys.executable, "-c", SCRIPT, file, wire]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            assert process.stdout.readline().strip() == b"live"
            assert set(served.hazards) == EVERYTHING
            yield process
        finally:
            process.kill()


def test_an_exception(file, served):
    with pytest.raises(ZeroDivisionError), open_bench(file) as bench:
        energise(bench)
        assert set(served.hazards) == EVERYTHING
        raise ZeroDivisionError
    assert served.hazards == {}


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_request_to_stop_needs_no_guardian(served, live_run, wire, name):
    if sys.platform == "win32":
        pytest.skip("Windows cannot send these to another process")
    live_run.send_signal(getattr(signal, name))
    live_run.wait(60)
    assert served.hazards == {}
    assert "guardian" not in wire.read_text()


@pytest.mark.parametrize("group", [False, True])
def test_a_kill_and_the_bench_stays_locked_until_it_is_safe(file, served, live_run, wire, group):
    served.inject("generator", "late", on="*IDN?", delay=1.0)
    kill(live_run, group=group)
    with open_bench(file):
        assert served.hazards == {}
    assert wire.read_text().endswith("guardian ! the bench is safe\n")


@pytest.mark.parametrize(("deaf", "kind"), [("generator", "garbled"), ("controller", "dropped")])
def test_each_is_tried_though_another_fails_and_the_guardian_persists(file, served, deaf, kind):
    bench = open_bench(file)
    energise(bench)
    served.inject(deaf, kind, times=10_000)
    with pytest.raises(BenchError, match=f"may not be safe, so check the {deaf} by hand"):
        bench.close()
    assert set(served.hazards) <= {deaf}
    served.mend()
    with open_bench(file):
        assert served.hazards == {}


def test_a_silent_generator_does_not_hold_up_the_rest(file, served, wire):
    with open_bench(file, transcript=wire) as bench:
        energise(bench)
        served.inject("generator", "late", on="OUTP1 OFF", delay=3.0)
        said = len(wire.read_text())
    after = wire.read_text()[said:]
    assert after.index("controller > REL 000000000000") < after.index("generator <")


def test_a_failure_to_be_safe_does_not_hide_the_first_error(capsys):
    unit = Unit(link=({"role": "controller", "kind": "dropped", "on": "REL 0000000", "times": 99},))
    with pytest.raises(ZeroDivisionError), open_bench(sim_unit=unit) as bench:
        bench.connect(Hookup(probe=1))
        raise ZeroDivisionError
    assert "check the controller by hand" in capsys.readouterr().err


def test_the_operator_is_told_of_a_manual_chamber_left_hot(file, capsys):
    file.write_text('[chamber]\nmodel = "manual"')
    with open_bench(file, ask=lambda prompt: "70") as bench:
        bench.chamber.set_temperature(70)
        assert bench.chamber.temperature() == 70
    assert "left at 70 °C" in capsys.readouterr().err


def test_another_file_for_the_same_instrument_cannot_have_it(file, served, tmp_path):
    other = tmp_path / "other.toml"
    resource = served.resources["dmm"].replace("TCPIP::127.0.0.1", "tcpip0::localhost")
    other.write_text(f'[dmm]\nmodel = "keysight-34461a"\nresource = "{resource}"')
    with open_bench(file):
        with pytest.raises(BenchError, match=r"The dmm at .* is in use by another run"):
            open_bench(other)
        assert "in use" in str(CliRunner().invoke(app, ["safe", "--bench", str(file)]).exception)
    open_bench(other).close()


def test_safe_by_hand(file, served):
    entries, context = load_bench(file).entries, Context(RealClock(), print, input)
    left = {role: connect(role, entries[role], context) for role in EVERYTHING}
    left["generator"].dc(1)
    left["controller"].set_relays(1)
    left["chamber"].set_temperature(80)
    assert set(served.hazards) == EVERYTHING
    for instrument in left.values():
        instrument.close()
    result = CliRunner().invoke(app, ["safe", "--bench", str(file)])
    assert (result.exit_code, served.hazards) == (0, {})
    assert "Every relay is open" in result.output


@pytest.mark.parametrize("model", ["watlow-f4t", "watlow-f4"])
def test_safe_does_not_claim_a_chamber_that_runs_a_profile(file, model):
    board = load_board()
    world = World(board.parts, board.fixture, Unit(), VirtualClock())
    with serve(world, {"chamber": model}, [{"role": "chamber", "kind": "profile"}]) as served:
        file.write_text(f'[chamber]\nmodel = "{model}"\nresource = "{served.resources["chamber"]}"')
        result = CliRunner().invoke(app, ["safe", "--bench", str(file)])
        assert served.hazards == {"chamber": "the set point is 120.0 °C"}
    assert "heading for room" not in result.output
    assert "stop the profile at its panel" in str(result.exception)


def test_kills_at_random_moments(tmp_path):
    tally = campaign(tmp_path, kills=2, seed=2, tests=3, longest=1.0)
    assert tally.failures == []
    assert tally.hazards
    assert max(tally.seconds_to_safe) < float("inf")
    assert tally.readings >= 6
