"""The process in which one unit is tested: `benchlab run`, started ahead of the scan.

It loads the slow libraries, then waits for a line of JSON with the command's arguments. Later lines
answer prompts. The end of the input aborts the run as Ctrl-C would: that needs no console and no
signal from outside, so it is the same on Windows, and it also happens if the station dies.
"""

import importlib
import json
import os
import signal
import sys
import threading
from typing import BinaryIO

_SLOW_MODULES = (
    "benchlab.plugin.runner",
    "benchlab.report.terminal",
    "benchlab.boards.file",
    "benchlab.measure",
    "benchlab.bench.opening",
    "benchlab.drivers.links.scpi",
    "benchlab.sim.serve",
    "benchlab.sim.world",
    "pymodbus.client",
    "pyvisa_py",
)


def _relay(orders: BinaryIO, answers: int) -> None:
    for line in orders:
        os.write(answers, line)
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:  # only the thread that gets the signal wakes from its sleep
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    os.close(answers)  # on Windows, nothing else ends a wait for an answer


def _serve() -> None:
    from benchlab.cli.main import main

    # Windows cannot load a library while a thread is reading standard input, so read a copy.
    orders = os.fdopen(os.dup(0), "rb", buffering=0)
    reading, writing = os.pipe()
    os.dup2(reading, 0)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for name in _SLOW_MODULES:
        importlib.import_module(name)
    if line := orders.readline():
        sys.argv = ["benchlab", "run", *json.loads(line)]
        threading.Thread(target=_relay, args=(orders, writing), daemon=True).start()
        main()


if __name__ == "__main__":
    _serve()
