"""The real firmware in simavr, and the simulated controller, each behind a serial port."""

import os
import queue
import shutil
import subprocess
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from benchlab.boards.file import load_board
from benchlab.clock import VirtualClock
from benchlab.sim.serve import serve
from benchlab.sim.unit import Unit
from benchlab.sim.world import World

FIRMWARE = Path(__file__).parents[2] / "fixtures" / "firmware"


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    for tool in ("avr-gcc", "make", "cc", "simavr"):
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")
    includes = [Path(shutil.which("simavr")).parents[1] / "include", Path("/usr/include")]
    headers = [folder / "simavr" for folder in includes if (folder / "simavr").is_dir()]
    if not headers:
        pytest.skip("simavr's headers (libsimavr-dev) are not installed")
    build = tmp_path_factory.mktemp("firmware")
    subprocess.run(["make", "-s", "-C", FIRMWARE, f"BUILD={build}", "SERIAL=T1"], check=True)
    runner = [Path(__file__).with_name("runner.c"), "-o", build / "runner"]
    subprocess.run(["cc", "-O2", f"-I{headers[0]}", *runner, "-lsimavr"], check=True)
    return build


class Chip:
    """runner.c at work."""

    def __init__(self, build, boot):
        import pty
        import tty

        self._ends = pty.openpty()
        tty.setraw(self._ends[1])
        self.resource = os.ttyname(self._ends[1])
        self._process = subprocess.Popen(
            [build / "runner", build / "controller.elf", str(self._ends[0]), str(boot)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=self._ends[:1],
            text=True,
        )
        self._printed = queue.Queue()
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self):
        for line in self._process.stdout:
            self._printed.put(line)

    def change(self):
        """The next change of the outputs: its simulated time in seconds, the relays, the lines."""
        while not (line := self._printed.get(timeout=30))[0].isdigit():
            pass
        microseconds, relays, lines = map(int, line.split())
        return microseconds / 1e6, relays, lines

    def order(self, order, bit=0):
        """Returns the changes that had not been looked at."""
        print(order, bit, file=self._process.stdin, flush=True)
        lines = iter(lambda: self._printed.get(timeout=30), f"{order} {bit}\n")
        return [tuple(map(int, line.split()[1:])) for line in lines if line[0].isdigit()]

    def close(self):
        with self._process:
            self._process.kill()
            self._reader.join()
        for end in self._ends:
            os.close(end)


@pytest.fixture
def power_up(built):
    with ExitStack() as stack:

        def start(boot=0.0):
            chip = Chip(built, boot)
            stack.callback(chip.close)
            return chip

        yield start


@pytest.fixture
def chip(power_up):
    return power_up()


@pytest.fixture(params=["firmware", "emulator"])
def resource(request):
    if request.param == "firmware":
        yield request.getfixturevalue("chip").resource
        return
    board = load_board()
    world = World(board.parts, board.fixture, Unit(), VirtualClock())
    with serve(world, {"controller": "benchlab-controller"}) as served:
        yield served.resources["controller"]
