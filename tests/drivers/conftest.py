"""Instruments to test drivers against: emulated, real, or a script of one exact exchange."""

import os
from contextlib import ExitStack

import pytest

from benchlab.clock import RealClock
from benchlab.drivers.registry import Context, Entry, connect
from tests.drivers.rigs import MODELS, Rig, Script, emulated

HARDWARE = pytest.param("hardware", marks=pytest.mark.hardware)


@pytest.fixture
def emulate():
    """Serve the models named by role, with the generator wired to the meter and the scope."""
    with ExitStack() as stack:

        def start(timeout=30.0, mains=50.0, latency=0.0, **models):
            return stack.enter_context(emulated(models, timeout, mains=mains, latency=latency))

        yield start


@pytest.fixture
def script():
    """A peer that expects exactly the lines given, and fails the test on any other or fewer."""
    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(Script(*args, **options))


def contract(role):
    """A fixture that gives a rig for each model of `role`, and for a real one."""

    @pytest.fixture(params=[*MODELS[role], HARDWARE])
    def rig(request, emulate):
        if request.param != "hardware":
            yield emulate(**{"generator": MODELS["generator"][0], role: request.param})
            return
        clock = RealClock()
        context = Context(clock, print, input)

        def open_real(wanted):
            variable = f"BENCHLAB_TEST_{wanted.upper()}"
            if variable not in os.environ:
                pytest.skip(f"set {variable} to 'MODEL RESOURCE' to test a real {wanted}")
            model, resource = os.environ[variable].split(maxsplit=1)
            return connect(wanted, Entry(model=model, resource=resource), context)

        with Rig(open_real, clock) as real:
            yield real

    return rig


generator_rig = contract("generator")
dmm_rig = contract("dmm")
scope_rig = contract("scope")
chamber_rig = contract("chamber")
supply_rig = contract("supply")
