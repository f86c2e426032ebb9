import numpy as np
import pytest

from benchlab.sim.modes import Modes
from benchlab.sim.netlist import GROUND, Netlist
from benchlab.values import FOUR_KT


def test_the_noise_of_a_resonant_circuit_is_its_resistors_current_through_its_impedance():
    """A gyrator makes a coil of the second capacitor."""
    ohms, farads, siemens = 1e5, 1e-7, 1e-3
    net = Netlist()
    net.resistor("tank", GROUND, ohms)
    net.capacitor("tank", GROUND, farads)
    net.capacitor("inner", GROUND, farads)
    net.transconductor(GROUND, "inner", "tank", GROUND, siemens)
    net.transconductor("tank", GROUND, "inner", GROUND, siemens)
    equations, frequencies = net.equations(), np.geomspace(1, 1e6, 61)
    s = 2j * np.pi * frequencies
    admittance = 1 / ohms + s * farads + siemens**2 / (s * farads)
    power = Modes(equations, {}).noise_power(equations.nodes["tank"], frequencies)
    assert power == pytest.approx(FOUR_KT / ohms / abs(admittance) ** 2, rel=1e-5, abs=0)
