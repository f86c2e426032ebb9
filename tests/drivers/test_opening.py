"""Finding a driver, and what is said when the instrument is missing or is another."""

import os
import select
import socket
import threading
from contextlib import closing, suppress

import pytest

from benchlab.clock import VirtualClock
from benchlab.drivers.registry import Context, Entry, connect
from benchlab.errors import BenchError, InputError, OutOfRange


def open_(role, model, resource="", *, ask=input, **options):
    entry = Entry(model=model, resource=resource, **options)
    return connect(role, entry, Context(VirtualClock(), print, ask))


@pytest.mark.parametrize("listening", [False, True], ids=["absent", "mute"])
@pytest.mark.parametrize(
    ("role", "model", "resource", "advice"),
    [
        ("scope", "rigol-ds1000z", "TCPIP::127.0.0.1::{}::SOCKET", "the address"),
        ("dmm", "agilent-34401a", "ASRLsocket://127.0.0.1:{}::INSTR", "9600 baud 8N2"),
        ("chamber", "watlow-f4t", "127.0.0.1:{}", "Modbus address 1"),
        ("chamber", "watlow-f4", "socket://127.0.0.1:{}", "9600 baud 8N1 and Modbus address 1"),
    ],
)
def test_a_missing_instrument(role, model, resource, advice, listening, capfd):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        resource = resource.format(ours.getsockname()[1])
        with pytest.raises(BenchError) as caught:
            open_(role, model, resource, timeout=0.05)
    assert str(caught.value).startswith(f"The {role} ({model} at {resource}) does not answer (")
    assert str(caught.value).endswith(f"{advice}.") == listening
    assert ("refuses that port" in str(caught.value)) != listening
    assert capfd.readouterr().err == ""


def test_a_missing_serial_port(tmp_path):
    with pytest.raises(BenchError, match="this computer has no such port"):
        open_("dmm", "agilent-34401a", f"ASRL{tmp_path / 'tty'}::INSTR")
    with pytest.raises(BenchError, match="this computer has no such port"):
        open_("chamber", "watlow-f4", str(tmp_path / "tty"))


def test_the_wrong_instrument_is_named_and_sent_nothing(script):
    identity = "KEITHLEY INSTRUMENTS,MODEL DMM6500,1,1.7.3c"
    with pytest.raises(BenchError, match=f"answers as '{identity}'; check the model"):
        script("dmm", "keysight-34461a", [("*IDN?", identity)] * 2).connect()


@pytest.mark.parametrize(
    ("role", "model", "resource", "message"),
    [
        ("dmm", "keysight-3446a", "", "did you mean keysight-34461a"),
        ("dmm", "fluke", "", "the known ones are keysight-34461a, agilent-34401a"),
        ("dmm", "rigol-dg1000z", "", "is a generator, so it cannot be the dmm"),
        ("dmm", "keysight-34461a", "", "needs a resource"),
        ("dmm", "keysight-34461a", "TCPIP::::::::", "is not a VISA resource"),
        ("dmm", "keysight-34461a", "127.0.0.1:5025", "is not a VISA resource"),
        ("chamber", "watlow-f4t", "127.0.0.1:port", "is not a network address"),
    ],
)
def test_a_mistake_in_the_bench_file(role, model, resource, message):
    with pytest.raises(InputError, match=message):
        open_(role, model, resource)


@pytest.fixture
def terminal():
    """Gives a pseudo-terminal that leads to an emulator, to try the true serial path."""
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    master, slave = os.openpty()
    peer = socket.socket()

    def carry():
        while True:
            for end in select.select([master, peer], [], [])[0]:
                if end is master:
                    peer.sendall(os.read(master, 4096))
                elif data := peer.recv(4096):
                    os.write(master, data)
                else:
                    return

    def lead_to(resource):
        peer.connect(("127.0.0.1", int(resource.removesuffix("::INSTR").rpartition(":")[2])))
        thread.start()
        return os.ttyname(slave)

    thread = threading.Thread(target=carry, daemon=True)
    yield lead_to
    with suppress(OSError):
        peer.shutdown(socket.SHUT_RDWR)
    thread.join()
    peer.close()
    os.close(master)
    os.close(slave)


def test_34401a_on_a_serial_port(emulate, terminal):
    rig = emulate(generator="keysight-33500b", dmm="agilent-34401a")
    rig.generator.dc(0.5)
    entry = Entry(
        model="agilent-34401a", resource=f"ASRL{terminal(rig.served.resources['dmm'])}::INSTR"
    )
    with closing(connect("dmm", entry, Context(rig.clock, print, input))) as dmm:
        dmm.start(3, 1.0, 1)
        assert dmm.fetch().volts == pytest.approx([0.5] * 3, abs=0.01)


def test_f4_on_a_serial_port(emulate, terminal):
    port = terminal(emulate(chamber="watlow-f4").served.resources["chamber"])
    with closing(open_("chamber", "watlow-f4", port)) as chamber:
        assert chamber.temperature() == pytest.approx(25, abs=1.1)


def test_a_driver_from_another_package(tmp_path, monkeypatch):
    (tmp_path / "acme_oven.py").write_text(
        "class Oven:\n"
        "    role = 'chamber'\n"
        "    def __init__(self, entry, context):\n"
        "        self.identity = entry.options['zone']\n"
    )
    (info := tmp_path / "acme_oven-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-oven\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[benchlab.drivers]\nacme-oven = acme_oven:Oven\nacme-broken = acme_oven:Missing\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert open_("chamber", "acme-oven", options={"zone": "upper"}).identity == "upper"
    with pytest.raises(InputError, match="is a chamber, so it cannot be the dmm"):
        open_("dmm", "acme-oven")
    with pytest.raises(InputError, match="acme-broken does not load"):
        open_("chamber", "acme-broken")


class TestManualChamber:
    def test_asks_once_at_each_temperature_until_the_answer_fits(self):
        answers, prompts = iter(["", "43", "49.6 °C", "75"]), []
        chamber = open_("chamber", "manual", ask=lambda text: prompts.append(text) or next(answers))
        chamber.set_temperature(50.0)
        assert [chamber.temperature(), chamber.temperature()] == [49.6, 49.6]
        chamber.set_temperature(75.0)
        assert chamber.temperature() == 75
        assert [prompt.split(".")[0] for prompt in prompts] == [
            "Bring the chamber to 50 °C",
            "That is not a temperature",
            "That is more than 1 °C away",
            "Bring the chamber to 75 °C",
        ]

    def test_asks_nothing_on_the_way_to_the_safe_state(self, capsys):
        chamber = open_("chamber", "manual", ask=pytest.fail)
        chamber.set_temperature(100.0)
        chamber.park()
        chamber.close()
        assert "at 100 °C; bring it back" in capsys.readouterr().err

    def test_gives_up_with_no_operator(self):
        def nobody(_):
            raise EOFError

        with pytest.raises(BenchError, match="needs an operator"):
            open_("chamber", "manual", ask=nobody).temperature()
        with pytest.raises(BenchError, match="was not brought to 25 °C"):
            open_("chamber", "manual", ask=lambda _: "").temperature()

    def test_refuses_what_it_cannot_reach(self):
        with pytest.raises(OutOfRange, match="-40 to 130 °C"):
            open_("chamber", "manual").set_temperature(200.0)
