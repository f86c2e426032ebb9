import pytest

from benchlab.circuit.description import Description
from benchlab.circuit.spice.load import load_schematic
from tests.circuit.spice.reading import DIVIDER, elements, left_out, read, refusal


@pytest.mark.parametrize(
    ("written", "ohms", "tolerance"),
    [
        ("1Meg", 1e6, 0.01),
        ("1MEGohm", 1e6, 0.01),
        ("1m", 1e-3, 0.01),
        ("1mil", 25.4e-6, 0.01),
        ("10kOhm", 1e4, 0.01),
        ("4.7kΩ", 4700, 0.01),
        ("4k7", 4700, 0.01),
        ("2R2", 2.2, 0.01),
        ("100R", 100, 0.01),
        ("100\u00b5", 1e-4, 0.01),
        ("100\u03bc", 1e-4, 0.01),
        ("0", 1e-3, 0.01),
        ("R=2k", 2000, 0.01),
        ("2k TC=0,0", 2000, 0.01),
        ("2k TC=0.001, 0.0001", 2000, 0.01),
        ("2k m=2 noiseless", 1000, 0.01),
        ("10k 5%", 1e4, 0.05),
        ("10k/0.1%", 1e4, 0.001),
        ("10k tol=2 pwr=0.1", 1e4, 0.02),
        ("{mc(10k, 0.05)}", 1e4, 0.05),
        ("RMOD 10k\n.model RMOD RES(R=2 DEV=5%)", 2e4, 0.05),
        ("{2*pi}", 6.283185307, 0.01),
        ("{a}\n.param a 3k", 3000, 0.01),
        ("\n* between\n+ 3k ; 4k", 3000, 0.01),
        ("3k $ 4k", 3000, 0.01),
        ("3k // 4k", 3000, 0.01),
    ],
)
def test_a_resistor_has_the_value_that_its_author_meant(tmp_path, written, ohms, tolerance):
    resistor = elements(read(tmp_path, f"{DIVIDER}R3 out 0 {written}"))["R3"]
    assert (resistor.value, resistor.tolerance) == pytest.approx((ohms, tolerance))


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("R3 out 0 1,5k", "decimal point"),
        ("R3 out 0 10 k", "one value"),
        ("R3 out 0 1F", "disagree"),
        ("R3 out 0 1x", "not a number"),
        ("R3 out 0 100\ufffd", "not a number"),
        ("R3 out 0", "two nets and a value"),
        ("R3 out R=1k", "two nets and a value"),
        pytest.param("R3 out 0 " + "1" * 3000, "longer than 2,000", id="long"),
        ("R3 out 0 -1k", "no real part"),
        ("R3 out 0 1k ac=2k", "ac="),
        ("RV1 in out 0 10k", "one value"),
        ("R3 out 0 {nothing}", "no .param line defines nothing"),
        ("R3 out 0 {a}\n.param a={b} b={a}", "defined by itself"),
        ("R3 out 0 {1/0}", "no value"),
        ("R3 out 0 {2**3**2}", "disagree"),
        ("R3 out 0 {10+(-2)**3}", "disagree"),
        ("R3 out 0 {__import__(1)}", "no function"),
        ("R3 out 0 R={1k*V(in)}", "depends on a voltage"),
        ("R3 out 0 {" + "(" * 50 + "1" + ")" * 50 + "}", "nested"),
        ("R3 out 0 {f(1)}\n.func f(x) {f(x)}", "nested"),
        ("r1 out 0 1k", "already a part named r1"),
        ("C1 out 0 1e-9F", "F stands for femto"),
        ("R3 out 0 {r}\n.step param R list 1k 2k", ".step only varies it"),
        ("D1 0 in out BAV99", "more than two nets"),
        ("D1 0 in out 1N4148", "more than two nets"),
        ("FB1 in out 600R", "a fuse or a ferrite bead"),
        ("Q1 in out 0 BC547", "Q1 is a transistor"),
        ("J1 in out 0 J201", "J1 is a transistor"),
        ("K1 L1 L2 1", "coupling"),
        ("U1 __U1", "no simulation model"),
        ("JP1 __JP1", "no simulation model"),
        ("E1 a 0 LAPLACE {V(in)} = {1/(1+s)}", "LAPLACE"),
        ("E1 a 0 POLY(1) in 0 0 1 1", "plain gain"),
        ("B1 a 0 V=V(in)*V(out)", "depends on a voltage"),
        ("B1 a 0 V=V(in)+1", "plain gain"),
        ("F1 out 0 V9 2", "V9"),
        (".if (1)", "does not read .if"),
        (".subckt s a b\nR9 a b 1", "no .ends"),
        (".control\nR9 out 0 1k", "no .endc"),
        ("X1 out 0 in s\n.subckt s a b\nR9 a b 1\n.ends", "3 nets, and s has 2 pins"),
        ("X1 out s a=1 b={a}\n.param a=2\n.subckt s p b=1\nR9 p 0 {b}\n.ends", "disagree"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused_with_its_line(tmp_path, line, said):
    message = refusal(tmp_path, DIVIDER + line)
    assert message.startswith("board.cir, line 5: ")
    assert said in message


def test_a_capital_m_is_milli_with_a_note(tmp_path):
    schematic = read(tmp_path, f"{DIVIDER}R3 in out 1M")
    assert elements(schematic)["R3"].value == 1e-3
    assert "a megohm is written Meg" in schematic.notes[0]


def test_femtofarads_after_an_exponent_get_a_note(tmp_path):
    assert "F stands for femto" in read(tmp_path, f"{DIVIDER}C1 out 0 4.7e-6F").notes[0]


def test_a_stepped_parameter_has_its_own_value_with_a_note(tmp_path):
    schematic = read(tmp_path, DIVIDER + "R3 out 0 {R}\n.param R=3k\n.step param R 10k 50k 10k")
    assert elements(schematic)["R3"].value == 3000
    assert "varies r" in schematic.notes[0]


def test_ltspice_marks_parallel_capacitors_and_loads(tmp_path):
    parts = elements(read(tmp_path, f"{DIVIDER}C1 out 0 1u x2 Rser=1\nI1 out 0 1m load"))
    assert [parts[name].value for name in ("C1", "C1.Rser", "I1")] == [2e-6, 0.5, 1e-3]


@pytest.mark.parametrize(
    "encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_every_encoding_gives_the_same_board(tmp_path, encoding, line_end):
    lines = ["* C:\\a.asc", "V1 in 0 AC 1", "R§a in out 1k", "C1 out 0 0.1µ", ".end", ""]
    (tmp_path / "a.net").write_bytes(line_end.join(lines).encode(encoding))
    schematic = load_schematic(Description(circuit="a.net"), tmp_path)
    assert {e.name: e.value for e in schematic.elements} == {"R§a": 1e3, "C1": 1e-7}


def test_the_names_of_pspice_and_kicad_are_kept(tmp_path):
    body = "V_V1 IN 0 AC 1\nR_R1 in $N_0001 1k\nR2 $N_0001 Net-(R2-Pad2) 1k\n"
    schematic = read(tmp_path, body + "R3 Net-(R2-Pad2) OUT 1k\nR4 out /GND 1k")
    assert schematic.nets == ("IN", "$N_0001", "Net-(R2-Pad2)", "OUT")


def test_commands_and_what_follows_the_end_are_listed_and_not_read(tmp_path):
    body = ".CONTROLx\nR7 out 0 1\n.endc\n  *# R8 out 0 1\nR5 out 0 DNP\n.end\nR9 out 0 1"
    schematic = read(tmp_path, DIVIDER + body)
    assert list(elements(schematic)) == ["R1", "R2"]
    assert list(left_out(schematic)) == ["V1", ".control", "R5", "R9"]


def test_a_title_that_looks_like_a_part_is_listed(tmp_path):
    (tmp_path / "a.cir").write_text("R9 out 0 1k\n" + DIVIDER)
    assert "title" in left_out(load_schematic(Description(circuit="a.cir"), tmp_path))["R9"]


def test_the_parasitics_of_ltspice_become_exact_elements(tmp_path):
    parts = elements(read(tmp_path, f"{DIVIDER}L1 out 0 1m Rser=2 Cpar=3p"))
    assert [(e.nodes, e.value, e.tolerance) for name, e in parts.items() if "L1" in name] == [
        (("out", "L1.Rser"), 1e-3, 0.1),
        (("L1.Rser", "0"), 2, 0),
        (("out", "0"), 3e-12, 0),
    ]


def test_subcircuits_cannot_grow_without_bound(tmp_path):
    assert "contains itself" in refusal(tmp_path, f"{DIVIDER}X1 in s\n.subckt s a\nX1 a s\n.ends")
    levels = (f".subckt s{n} a\nX1 a s{n + 1}\nX2 a s{n + 1}\n.ends\n" for n in range(14))
    body = f"{DIVIDER}X1 in s0\n{''.join(levels)}.subckt s14 a\nR1 a 0 1\n.ends"
    assert "more than 5,000 parts" in refusal(tmp_path, body)
