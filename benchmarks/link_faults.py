"""A seeded campaign of link faults, through the real drivers, against every emulated model.

Each trial injects one kind of fault somewhere in one measurement. It must end in the true reading
or in a bench error that names the instrument, and the next measurement must be true again.

    python -m benchmarks.link_faults [--faults 1000] [--seed 1]
"""

import argparse
import random
import socket
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from benchlab.drivers.roles import Output, Window
from benchlab.errors import BenchError, OutOfRange, Overload
from benchlab.sim.circuits.rails import Load
from benchlab.sim.power import Power
from tests.drivers.rigs import MODELS, emulated

KINDS = (
    "late", "split", "cut", "doubled", "garbled", "wrong-digit", "silent", "dropped", "power-cycle",
)  # fmt: skip
MORE_KINDS = {"scope": ("line-feed", "empty-record"), "chamber": ("never-arrives",)}
TIMEOUT = 0.1
HANG = 30.0  # wall seconds for one trial


class WrongNumber(AssertionError):
    pass


def expect(what, found, truth, within):
    if not np.allclose(found, truth, rtol=0, atol=within):
        raise WrongNumber(f"{what} is out by {np.max(np.abs(found - truth)):g}")


def truth(rig, start, interval, count, aperture=0.0):
    return rig.world.sample("probe", start, interval, count, aperture)


def try_generator(rig, chance):
    """The voltage at the output is the one asked for; a pulse comes once, and on time."""
    level = chance.uniform(0.5, 5.0)
    rig.generator.sine(50.0, level)
    rig.generator.dc(-level)
    rig.clock.sleep(0.1)
    steady = truth(rig, rig.clock.now() - 0.01, 1.0, 1)
    rig.generator.pulse(level, 0.1)
    before = rig.clock.now()
    rig.generator.fire()
    fired = rig.clock.now()
    rig.clock.sleep(0.3)
    high = truth(rig, before, 0.001, round((rig.clock.now() - before) / 0.001)) > level / 2
    rig.generator.confirm()
    yield
    expect("the level", steady, -level, 0.01 * level + 0.02)
    expect("the pulse's width", high.sum() * 0.001, 0.1, 0.002)
    expect("the pulse's start", before + high.argmax() * 0.001, fired, 0.025)


def try_dmm(rig, chance):
    """The readings are those in the meter's memory, and lie on the wave at the times given."""
    amplitude, count = chance.uniform(0.5, 8.0), chance.choice((5, 10, 20))
    rig.generator.sine(2.0, amplitude)
    rig.dmm.start(count, amplitude, chance.choice((0.2, 1)))
    samples = rig.dmm.fetch()
    yield
    expect("a reading", samples.volts, memory(rig, count), 0)
    start, interval = samples.times[0] - samples.aperture / 2, np.diff(samples.times)[0]
    slope = 2 * np.pi * amplitude
    wave = truth(rig, start, interval, count, samples.aperture)
    expect("a reading's time", samples.volts / slope, wave / slope, 0.003)


def memory(rig, count):
    """The meter's readings, asked for behind the driver's back."""
    port = int(rig.served.resources["dmm"].split("::")[-2].rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), HANG) as peer, peer.makefile() as replies:
        keithley = "DMM6500" in rig.dmm.identity
        peer.sendall(f"TRAC:DATA? 1,{count}\n".encode() if keithley else b"FETC?\n")
        return np.array(replies.readline().split(","), float)


def try_scope(rig, chance):
    """The record shows this trial's level, and is what a sound link gives, code for code."""
    level = chance.uniform(-1.5, 1.5)
    rig.generator.dc(level)
    shown = [rig.scope.vertical(channel, Window(0.8, level + 0.1)) for channel in (1, 2)]
    rig.scope.start(chance.choice((0.01, 0.05)), 1000)
    records = rig.scope.fetch([1, 2])
    yield
    for window, samples, again in zip(shown, records, rig.scope.fetch([1, 2]), strict=True):
        expect("the window", np.array([window.span, window.centre]), [0.8, level + 0.1], 0.005)
        expect("the level", samples.volts.mean(), level, 0.07)
        expect("a sample", samples.volts, again.volts, 0)
        expect("a sample's time", samples.times, again.times, 0)


def try_chamber(rig, chance):
    """The air arrives, and the reading is the one that a sound link gives."""
    setpoint = chance.uniform(-20.0, 100.0)
    rig.chamber.set_temperature(setpoint)
    rig.clock.sleep(3600)
    while abs((reading := rig.chamber.temperature()) - setpoint) > 3:
        rig.clock.sleep(1000)
    yield
    expect("the air", rig.world.air(), setpoint, 3 + rig.chamber.datasheet.error)
    expect("the reading", reading, rig.chamber.temperature(), 0.15)


def try_supply(rig, chance):
    """The output has the voltage and the limit asked for, and reads back as it truly is."""
    volts, ohms = chance.uniform(2.0, 30.0), chance.choice((10.0, 1000.0))
    rig.supply.off()
    rig.world.power = Power({2: Load(0.0, 1 / ohms)}, lambda: None)
    rig.supply.on({2: Output(volts, 0.1)})
    found = rig.supply.read(2)
    rig.supply.confirm()
    yield
    true = rig.world.power.output(2)
    expect("the output", true.volts, min(volts, 0.1 * ohms), 0.11)
    expect("the voltage", found.volts, true.volts, found.volts_error + 0.005)
    expect("the current", found.amps, true.amps, found.amps_error + 0.0005)
    expect("the regulation", float(found.limiting), float(true.limiting), 0)


TRIALS = {
    "generator": try_generator,
    "dmm": try_dmm,
    "scope": try_scope,
    "supply": try_supply,
    "chamber": try_chamber,
}


@dataclass
class Tally:
    outcomes: Counter = field(default_factory=Counter)  # faults, by kind and by how they ended
    failures: list = field(default_factory=list)
    longest: float = 0.0


def measure(rig, role, chance):
    """One measurement under whatever faults are due, then checked over a sound link.

    Returns the count of requests at the end of the measurement itself.
    """
    trial = TRIALS[role](rig, chance)
    try:
        next(trial)
    finally:
        rig.served.mend()
    requests = rig.served.requests[role]
    next(trial, None)
    return requests


def campaign(role, model, faults, seed, timeout=TIMEOUT):
    """Trials on one model, taking the kinds in turn, until at least `faults` have struck."""
    chance, tally = random.Random(f"{seed} {model}"), Tally()
    kinds = (*KINDS, *MORE_KINDS.get(role, ()))
    models = {"generator": MODELS["generator"][0], role: model}
    while tally.outcomes.total() < faults:
        # A new bench for each round of the kinds, as a stalled chamber stays so.
        with emulated(models, timeout, chance.randrange(1 << 30)) as rig:
            requests = sound_trial(rig, role, chance)
            for kind in kinds:
                struck, began = len(rig.served.struck), time.monotonic()
                times = chance.choice((1, 1, 1, 2, 3))
                rig.served.inject(role, kind, after=chance.randrange(requests), times=times)
                outcome = judge(rig, role, chance)
                tally.longest = max(tally.longest, took := time.monotonic() - began)
                if strikes := rig.served.struck[struck:]:
                    tally.outcomes[kind, outcome] += 1
                if outcome not in ("true", "error") or took > HANG:
                    tally.failures.append(f"{model}: {outcome} after {took:.1f} s, at {strikes}")
                if kind != "never-arrives":
                    requests = sound_trial(rig, role, chance)
    return tally


def sound_trial(rig, role, chance):
    """With no fault the reading must be true. Returns how many requests it took."""

    def counted():
        before = rig.served.requests[role]
        return measure(rig, role, chance) - before

    for _ in range(2):
        with suppress(BenchError):  # a busy computer can outlast so short a timeout
            return counted()
    return counted()


def judge(rig, role, chance):
    try:
        measure(rig, role, chance)
    except (WrongNumber, Overload, OutOfRange) as error:  # these two would be laid to the board
        return str(error)
    except BenchError as error:
        return "error" if str(error).startswith(f"The {role} (") else f"nameless: {error}"
    return "true"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    pairs = [(role, model) for role, models in MODELS.items() for model in models]
    total, failures = 0, []
    print(f"{'model':24}{'faults':>8}{'true':>8}{'error':>8}{'wrong':>8}{'longest':>10}")
    for role, model in pairs:
        tally = campaign(role, model, -(-options.faults // len(pairs)), options.seed)
        ends = Counter(outcome for _, outcome in tally.outcomes.elements())
        counts = ends.total(), ends["true"], ends["error"], len(tally.failures)
        print(f"{model:24}{''.join(f'{n:8}' for n in counts)}{tally.longest:8.1f} s", flush=True)
        total, failures = total + ends.total(), failures + tally.failures
    print(*failures, f"{total} faults, {len(failures)} wrong numbers or hangs", sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
