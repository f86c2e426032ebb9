"""The controller's driver on a bad link. tests/firmware has it on the real firmware."""

import socket
import time
from contextlib import closing

import pytest

from benchlab.boards.file import load_board
from benchlab.clock import VirtualClock
from benchlab.drivers import controller as driver
from benchlab.drivers.registry import Context, Entry
from benchlab.errors import BenchError, InputError, OutOfRange
from benchlab.sim.serve import serve
from benchlab.sim.unit import Unit
from benchlab.sim.world import World


@pytest.fixture
def served():
    board = load_board()
    world = World(board.parts, board.fixture, Unit(), VirtualClock())
    with serve(world, {"controller": "benchlab-controller", "dmm": "keysight-34461a"}) as served:
        yield served


@pytest.fixture
def log():
    return []


@pytest.fixture
def controller(served, log):
    with closing(connect(served.resources["controller"], log.append)) as controller:
        yield controller


def connect(resource, log=print, timeout=0.4):
    entry = Entry(model="benchlab-controller", resource=resource, timeout=timeout)
    return driver.SerialController(entry, Context(VirtualClock(), log, input))


def test_the_exchange(controller, log):
    log.clear()
    controller.set_lines(0x2A)
    controller.set_relays(1 << 47)
    assert [line.removeprefix("controller ") for line in log] == [
        *("> LINE 002A", "< OK", "> LINE?", "< 002A"),
        *("> REL 800000000000", "< OK", "> REL?", "< 800000000000"),
    ]


def test_a_word_that_does_not_fit_is_refused(controller):
    for setter, word in [("set_lines", 1 << 16), ("set_relays", 1 << 48), ("set_relays", -1)]:
        with pytest.raises(OutOfRange):
            getattr(controller, setter)(word)
    controller.confirm()


@pytest.mark.parametrize("on", ["REL 0", "REL?"])
@pytest.mark.parametrize("kind", ["late", "split", "cut", "doubled", "garbled", "dropped"])
def test_one_fault_is_got_over(served, controller, kind, on):
    served.inject("controller", kind, on=on)
    controller.set_relays(5)
    assert served.hazards == {"controller": "relays 000000000005 are closed"}
    controller.set_relays(6)
    controller.confirm()
    assert len(served.struck) == 1


def test_a_reply_or_a_heartbeat_held_up_for_a_second_leaves_the_relays_closed(served):
    with closing(connect(served.resources["controller"], timeout=5)) as controller:
        served.inject("controller", "late", on="PING", delay=1.05)
        served.inject("controller", "late", on="REL?", delay=1.05)
        controller.set_relays(5)
        while len(served.struck) < 2:
            time.sleep(0.05)
        controller.confirm()
        assert served.hazards == {"controller": "relays 000000000005 are closed"}


@pytest.mark.parametrize("kind", ["silent", "garbled", "dropped"])
def test_a_lasting_fault_names_the_controller_and_the_command(served, controller, log, kind):
    served.inject("controller", kind, on="LINE 0", times=99)
    with pytest.raises(BenchError, match=r"^The controller at socket://.* LINE 0007"):
        controller.set_lines(7)
    assert len(served.struck) == 3
    assert sum(line.startswith("controller !") for line in log) >= 3


def test_a_power_cycle_is_noticed_even_if_nothing_was_set(served, controller):
    served.power_cycle("controller")
    with pytest.raises(BenchError, match="has restarted"):
        controller.confirm()


def test_the_heartbeat_outlasts_the_watchdog_and_a_dropped_link(served, monkeypatch):
    monkeypatch.setattr(driver, "_WATCHDOG", 2)
    with closing(connect(served.resources["controller"])) as controller:
        controller.set_relays(1)
        served.inject("controller", "dropped", on="PING")
        time.sleep(2.8)
        controller.confirm()
    assert served.struck


def test_a_tripped_watchdog_is_an_error_until_the_next_connection(served, monkeypatch):
    monkeypatch.setattr(driver, "_WATCHDOG", 1)
    monkeypatch.setattr(driver, "_HEARTBEAT", 600)
    with closing(connect(served.resources["controller"])) as controller:
        controller.set_relays(1)
        while served.hazards:
            time.sleep(0.05)
        with pytest.raises(BenchError, match="watchdog opened the relays"):
            controller.confirm()
    with closing(connect(served.resources["controller"])) as controller:
        controller.confirm()


def test_another_instrument_at_the_address(served):
    port = served.resources["dmm"].split("::")[2]
    with pytest.raises(BenchError, match=r"34461A.*not a benchlab controller"):
        connect(f"socket://127.0.0.1:{port}", timeout=0.2)


def test_a_port_that_is_silent_missing_or_not_given(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(BenchError, match="8N1"):
        connect(f"socket://127.0.0.1:{silent.getsockname()[1]}", timeout=0.05)
    with pytest.raises(BenchError, match="cannot be opened"):
        connect(str(tmp_path / "ttyUSB0"))
    with pytest.raises(InputError, match="needs a resource"):
        connect("")
