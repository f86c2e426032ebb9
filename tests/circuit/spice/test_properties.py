from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchlab.circuit.description import Description
from benchlab.circuit.spice.load import load_schematic
from benchlab.circuit.spice.parameters import Parameters
from benchlab.errors import InputError
from tests.circuit.spice.reading import STAGE

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

SCALES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "k": 1e3, "Meg": 1e6}
BOARD = f"""A board
{STAGE}XU1 in fb vcc vee out level2 GBW={{f(a)}}
.param a=1Meg
.func f(x) {{2*x}}
X2 out b s r=2k
.subckt s p q r=1k
R1 p q {{r}} tol=1
C1 q 0 1n Rser=1
.ends
D1 in vcc D
.model D D(bv=20)
E1 c 0 VALUE={{2*V(b,0)}}
F1 0 b VP 1u
.include nothing.lib
.end
"""
SCRAPS = ["", "\n", "\n+", "{", "}", "(", ")", "'", '"', "=", ",", ";", "0", "-1", "1e999", "?"]
SCRAPS += ["in", "out", "vcc", "s", "r=", "m=0", ".ends", ".subckt", ".lib", ".model", "AC", "\0"]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("netlists")

    def load(content):
        (folder / "a.cir").write_bytes(content)
        return load_schematic(Description(circuit="a.cir"), folder)

    return load


@seeded
@given(
    parts=st.lists(
        st.tuples(st.integers(1, 99), st.integers(0, 9), st.sampled_from(list(SCALES))),
        min_size=1,
        max_size=6,
    ),
    form=st.sampled_from(["{0}.{1}{2}", "{0}{2}{1}", "{0}.{1}{2}Ohm", "{{{0}.{1}{2}}}"]),
    gap=st.sampled_from([" ", "\t", "   ", "\n+ ", " ; note\n* note\n+"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "latin-1", "utf-16", "utf-16-le"]),
    shuffle=st.randoms(use_true_random=False),
)
def test_a_ladder_is_the_same_however_it_is_written(
    load, parts, form, gap, line_end, encoding, shuffle
):
    nets = ["in", *(f"n{number}" for number in range(1, len(parts))), "out"]
    lines = [
        gap.join((f"R{n}", nets[n], nets[n + 1].upper(), form.format(*part)))
        for n, part in enumerate(parts)
    ]
    lines.append("V1 in 0 AC 1")
    shuffle.shuffle(lines)
    text = "\n".join(["title", *lines, ""]).replace("\n", line_end)
    read = {e.name: e for e in load(text.encode(encoding)).elements}
    assert len(read) == len(parts)
    for n, (whole, tenths, scale) in enumerate(parts):
        assert read[f"R{n}"].value == pytest.approx((whole + tenths / 10) * SCALES[scale], 1e-12, 0)
        assert [net.lower() for net in read[f"R{n}"].nodes] == nets[n : n + 2]


@st.composite
def sums(draw):
    """A sum of products, as text with no brackets and as its value."""
    text, total = "0", 0.0
    for _ in range(draw(st.integers(1, 4))):
        sign, product = draw(st.sampled_from("+-")), draw(st.integers(1, 9))
        text += f" {sign}{product}"
        for operator in draw(st.lists(st.sampled_from("*/"), max_size=3)):
            base, power = draw(st.integers(1, 9)), draw(st.integers(-2, 2))
            text += f"{operator}{base}{draw(st.sampled_from(['**', '^']))}{power}"
            product = product * base**power if operator == "*" else product / base**power
        total += product if sign == "+" else -product
    return text, total


@seeded
@given(sums())
def test_operators_bind_as_in_arithmetic(case):
    text, total = case
    assert Parameters({}, {}).value(f"{{{text}}}") == pytest.approx(total)


@seeded
@given(
    st.lists(
        st.tuples(st.integers(0, 999), st.sampled_from(SCRAPS) | st.text(max_size=3)), max_size=3
    )
)
def test_a_damaged_netlist_is_read_whole_or_refused_in_one_line(load, edits):
    words = BOARD.replace("\n", " \n ").split(" ")
    for position, scrap in edits:
        words[position % len(words)] = scrap
    try:
        schematic = load(" ".join(words).encode(errors="replace"))
    except InputError as error:
        assert edits
        assert "a.cir" in str(error)
        assert "\n" not in str(error)
    else:
        assert {*schematic.inputs, schematic.output} <= set(schematic.nets)
        assert all(e.value > 0 for e in schematic.elements if e.kind in "RCL")


@seeded
@given(st.binary(max_size=60))
def test_arbitrary_bytes_are_no_board(load, content):
    with suppress(InputError):
        assert not load(content)
