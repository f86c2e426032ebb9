"""Small benches with no fixture, and a board that is quick to simulate."""

from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.sim.unit import Unit

GENERATOR = 'generator = { model = "keysight-33500b", resource = "sim" }\n'
SCOPE = 'scope = { model = "keysight-infiniivision", resource = "sim" }\n'
METER = 'dmm = { model = "keysight-34461a", resource = "sim" }\n'
DIRECT = f'wiring = "direct"\n{GENERATOR}{SCOPE}'
MANUAL = f'wiring = "manual"\n{GENERATOR}{SCOPE}'
ATTENUATOR = 'attenuator = { top = "99 kΩ", bottom = "1 kΩ", tolerance = "0.1 %" }\n'

# A gain of 1 + RF / 1 kΩ behind one pole at 1591.5 Hz.
AMPLIFIER = """low-pass amplifier
VP vp 0 15
VN vn 0 -15
VIN in 0 AC 1
R1 in a 10k
C1 a 0 10n
XU1 a b vp vn out TL072
RF out b {feedback}
RG b 0 1k
.end
"""
OPAMP = """
[opamps.TL072]
pins = ["+", "-", "V+", "V-", "out"]
open_loop_gain = 1e7
gain_bandwidth = "100 MHz"
vos_max = "3 mV"
ib_max = "200 pA"
headroom = "1.5 V"
"""


def amplifier(folder, feedback="9k", keys="", tables=""):
    (folder / "amp.cir").write_text(AMPLIFIER.format(feedback=feedback))
    path = folder / "amp.toml"
    path.write_text(
        f'name = "amp"\ncircuit = "amp.cir"\n{keys}\n{OPAMP}\n{tables}', encoding="utf-8"
    )
    return str(path)


def bench_file(folder, text):
    (path := folder / "bench.toml").write_text(text, encoding="utf-8")
    return str(path)


def run(board, bench, *faults, parts=None, ideal=False, **options):
    unit = Unit(faults=faults, parts=parts or {}, ideal=ideal)
    return run_plans(RunOptions(board=board, bench=bench, sim_unit=unit, **options))


def named(run, name):
    return [m for m in run.measurements if m.name == name]
