"""ngspice must give the same response for a netlist and for the flat schematic read from it."""

import subprocess

import pytest

from tests.circuit.spice.reading import read
from tests.sim.spice import needs_ngspice

pytestmark = needs_ngspice

NESTED = """V1 in 0 AC 1
X1 in a section r={base*2}
X2 a b SECTION params: c='47n / 2'
X3 b OUT outer
R9 out tap {max(base, 500) + -1*sqrt(4)**2 + log(100)}
.global tap
.param base = 1k other={base > 1 ? 2^3 : 5}
.func parallel(x, y) {x*y/(x+y)}
.subckt section p q r=3.3k c={1u/other}
R1 p mid {r}
L1 mid q 10mH
C1 q gnd {c}
.ends
.subckt outer p q r=680
.subckt inner p q
R1 p q {parallel(r, 1Meg)} m=2
R2 tap 0
+ 2.2kOhm
.ends
X1 p q inner
.ends
"""
CONTROLLED = """V1 in 0 AC 1
Vsense in a 0
R1 a b 1k
C1 b 0 100n
E1 c 0 (a,b) -2
R2 c out 1k
G1 out 0 b a 0.3m
F1 0 out vsense 0.7
H1 d 0 Vsense 400
R3 d out 2k
B1 e 0 V=(V(a) - V(c))*3/2
R4 e out 5k
G2 out 0 value={-V(d)*1m}
E2 f 0 poly(1) b 0 0 4
R5 f out 3k
"""


def response(folder, body):
    (folder / "deck.cir").write_text(f"deck\n{body}\n.ac dec 1 10 100k\n.print ac v(out)\n.end\n")
    run = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True)
    rows = [line.replace(b",", b" ").split() for line in run.stdout.splitlines()]
    values = [complex(*map(float, row[2:])) for row in rows if len(row) == 4 and row[0].isdigit()]
    assert len(values) == 5
    return values


@pytest.mark.parametrize("body", [NESTED, CONTROLLED], ids=["nested", "controlled"])
def test_values_and_topology(tmp_path, body):
    lines = ["Vdrive in 0 AC 1"]
    for element in read(tmp_path, body).elements:
        control = f"V{element.control}" if element.control else ""
        nodes = " ".join(element.nodes)
        lines.append(f"{element.kind}{element.name} {nodes} {control} {element.value!r}")
    assert response(tmp_path, "\n".join(lines)) == pytest.approx(response(tmp_path, body), rel=1e-5)
