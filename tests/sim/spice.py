"""Runs ngspice, and puts a simulated board in the same state for comparison."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from benchlab.clock import VirtualClock
from benchlab.sim.signal import Signal
from benchlab.sim.unit import Unit
from benchlab.sim.world import World

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

QUIET = {"hum": 0, "stray": "0.15 pF"}  # a unit's [bench], as the SPICE netlists have it

# A one-pole op-amp. Diodes hold its internal node at the rails, so that it does not wind up.
OPAMP = """
.model sharp D(n=0.01)
.subckt opamp plus minus out gain=2e5 gbw=3e6 vos=0 ib=0 low=-13.5 high=13.5
Iplus plus 0 {ib}
Iminus minus 0 {ib}
Vos inner plus {vos}
G1 0 pole inner minus 1e-3
R1 pole 0 {gain*1e3}
C1 pole 0 {1e-3/(6.283185307*gbw)}
Dhigh pole top sharp
Dlow bottom pole sharp
Vtop top 0 {high-0.006}
Vbottom bottom 0 {low+0.006}
E1 out 0 pole 0 1
.ends
"""


def ngspice(netlist, analysis, *vectors):
    """The analysis's own axis, then each vector. `netlist` may use the `opamp` subcircuit."""
    with tempfile.TemporaryDirectory() as folder:
        control = f"set wr_singlescale\nset numdgt=12\n{analysis}\nwrdata out {' '.join(vectors)}"
        deck = f"check\n{OPAMP}\n{netlist}\n.control\n{control}\nquit\n.endc\n.end\n"
        Path(folder, "deck.cir").write_text(deck)
        done = subprocess.run(
            ["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, timeout=120
        )
        log = done.stdout + done.stderr
        # ngspice exits with 0 after a failed analysis.
        assert not re.search(r"error|aborted|too small|singular", log, re.IGNORECASE), log
        return np.loadtxt(Path(folder, "out"), ndmin=2).T


class Probe:
    """A simulated board in its fixture, with a perfect generator and a perfect meter."""

    def __init__(self, board, unit=None):
        self.board, self.clock = board, VirtualClock()
        self.world = World(board.parts, board.fixture, unit or Unit(ideal=True), self.clock)

    def arrange(self, setting, hookup):
        self.world.switch(self.board.lines(setting), self.board.fixture.relays(hookup))

    def hold(self, volts):
        self.world.drive(Signal("dc", volts, volts))

    def record(self, seconds, count=1, point="probe"):
        """Times from now, and the mean voltage about each."""
        start, interval = self.clock.now(), seconds / count
        self.clock.sleep(seconds)
        volts = self.world.sample(point, start, interval, count, interval)
        return (np.arange(count) + 0.5) * interval, volts

    def gain(self, frequency, peak, settle, seconds=1.0):
        """From the generator's terminals to the probe, by driving a sine through the circuit."""
        self.world.drive(Signal("sine", -peak, peak, frequency))
        self.clock.sleep(settle)
        cycles = int(np.clip(frequency * seconds, 2, 1000))
        start, interval, count = self.clock.now(), 1 / frequency / 16, 16 * cycles
        self.clock.sleep(count * interval)
        wave = np.exp(-2j * np.pi * np.arange(count) / 16)
        output, drive = (
            self.world.sample(point, start, interval, count, interval) @ wave
            for point in ("probe", "generator")
        )
        return output / drive
