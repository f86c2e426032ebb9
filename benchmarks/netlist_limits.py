"""The solver against ngspice, limits against Monte-Carlo units, and the time that both take.

python -m benchmarks.netlist_limits [BOARD ...] [--filters 100] [--units 10000] [--parts 100 1000]
"""

import argparse
import contextlib
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchlab import load_board
from benchlab.circuit import solver
from benchlab.circuit.figures import NoFigure
from benchlab.circuit.lowering import addresses_of, design_of
from benchlab.circuit.network import Network
from benchlab.circuit.tolerances import responses
from benchmarks import BENCHLAB
from tests.boards.exact import expected_value
from tests.circuit.filters import as_netlist, deck, random_filter
from tests.sim.spice import ngspice

BOARDS = sorted(
    str(path.with_suffix(".toml")) for path in Path(__file__).with_name("netlists").glob("*.cir")
)


def against_ngspice(schematic, positions=()):
    """The worst difference in dB, down to 40 dB below the peak."""
    switched = zip(schematic.switches, positions, strict=True)
    values = {k: v for s, p in switched for k, v in list(s.positions.values())[p].items()}
    text, out = deck(schematic, values)
    frequencies, theirs = ngspice(text, "ac dec 20 0.1 1Meg", f"vdb({out})")
    word = sum(a.word(p) for a, p in zip(addresses_of(schematic.switches), positions, strict=True))
    unit = solver.Solver(Network(design_of(schematic)), word)
    ours = 20 * np.log10(abs(unit.response(solver.Path(schematic.output), frequencies)))
    return abs(ours - theirs)[theirs > theirs.max() - 40].max()


def outside_limits(board, count, seed=0):
    """The units with a true value outside a limit. Half have every part at an end of its range."""
    model, rng, outside = board.model, np.random.default_rng(seed), []
    low, high = model.network.low, model.network.high
    for number in range(count):
        shares = rng.random(len(low))
        values = low + (shares.round() if number % 2 else shares) * (high - low)
        units = {model.positions(s): model.solver(s).with_values(values) for s in model.tested}
        for spec in board.specs:
            with contextlib.suppress(NoFigure):
                value = true_value(model, units[model.positions(spec.conditions)], spec)
                limit = spec.limit
                below = limit.low is not None and value is not None and value < limit.low
                if below or (limit.high is not None and value is not None and value > limit.high):
                    outside.append((number, spec.name, dict(spec.conditions), value))
    return outside


def true_value(model, unit, spec):
    """`None` for noise and undershoot, whose limits are not the parts' worst case alone."""
    marks = model.shape(spec.conditions).survey.landmarks
    match spec.name:
        case "gain" | "highpass_corner" | "lowpass_corner":
            return getattr(marks, spec.name)(unit).value
        case "centre_frequency":
            return marks.centre(unit).value
        case "q":
            return 1 / marks.damping(unit).value
        case "notch_depth":
            return -20 * math.log10(marks.residue(unit).value)
        case "magnitude" | "phase" | "offset" | "dc_level" | "cmrr":
            return expected_value(model, unit, spec)
    return None


def race(count):
    """Seconds for tolerance cases of a three-op-amp filter, each at 61 frequencies."""
    schematic = random_filter(1, kinds=["high-pass", "band-pass", "low-pass"])
    frequencies, (text, out) = np.geomspace(10, 1e4, 61), deck(schematic)
    began = time.perf_counter()
    network = Network(design_of(schematic))
    cases = np.tile(network.nominal, (count, 1))
    parts = slice(len(schematic.elements))
    shares = np.random.default_rng(0).random(cases[:, parts].shape)
    cases[:, parts] = network.low[parts] + shares * (network.high - network.low)[parts]
    ours = responses(solver.Solver(network), solver.Path("out"), frequencies, cases)
    seconds = time.perf_counter() - began

    script = []
    for values in cases[:, parts].tolist():
        names = (f"{one.kind}{index}" for index, one in enumerate(schematic.elements))
        script += [f"alter {name} = {value!r}" for name, value in zip(names, values, strict=True)]
        script += ["destroy all", "ac dec 20 10 10k"]
    began = time.perf_counter()
    theirs = ngspice(text, "\n".join(script), f"vm({out})")[1]
    assert np.allclose(abs(ours[-1]), theirs, rtol=1e-3)
    return seconds, time.perf_counter() - began


def limits_cost(parts):
    """Seconds of processor time and megabytes of `benchlab limits`, as a whole process."""
    kinds = ["low-pass"] * math.ceil(parts / 5)
    schematic = random_filter(2, kinds=kinds, decades=1.0, sharpest=0.8)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "large.cir").write_text(as_netlist(schematic))
        command = [*BENCHLAB, "limits", "--board", str(Path(folder, "large.cir"))]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert not status
    count = len(schematic.elements) + len(schematic.opamps)
    return count, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("boards", nargs="*", default=BOARDS)
    parser.add_argument("--filters", type=int, default=100)
    parser.add_argument("--units", type=int, default=10_000)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--parts", type=int, nargs="*", default=[100, 1000])
    given, met = parser.parse_args(), []
    for board in map(load_board, given.boards):
        model = board.model
        worst = max(against_ngspice(model.schematic, model.positions(s)) for s in model.tested)
        outside = outside_limits(board, given.units)
        units = len({one[0] for one in outside})
        print(f"{board.name}: {worst:.1g} dB from ngspice; {units} of {given.units} units outside")
        for one in outside[:5]:
            print(" ", *one)
        met += [worst < 0.05, not outside]
    worst = max((against_ngspice(random_filter(n)) for n in range(given.filters)), default=0.0)
    print(f"{given.filters} random filters: {worst:.1g} dB from ngspice at worst")
    ours, theirs = race(given.cases)
    print(f"{given.cases} cases: {ours:.3f} s, ngspice {theirs:.2f} s, {theirs / ours:.1f} times")
    met += [worst < 0.05, theirs > 5 * ours]
    for wanted in given.parts:
        count, seconds, megabytes = limits_cost(wanted)
        print(f"benchlab limits on {count} parts: {seconds:.1f} s, {megabytes:.0f} MB")
        met.append(wanted > 100 or (seconds < 3 and megabytes < 300))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
