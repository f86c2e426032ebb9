"""What an amplifier's supply current, resistances and kind do to a netlist board."""

import math

import pytest

from benchlab import InputError, load_board
from benchlab.circuit.solver import Solver
from tests.sim.spice import needs_ngspice

SPLIT = "VP vcc 0 12\nVN vee 0 -12\nV1 in 0 AC 1\n"
FOLLOWER = "V1 in 0 AC 1\nC1 in mid 1u\nR1 vcc mid 1Meg\nR2 mid 0 1Meg\nXU1 mid out vcc 0 out "
FILTERED = f"VB bat 0 12\nRS bat vcc 470\nCS vcc 0 100u\n{FOLLOWER}"
TIMES_TEN = f"{SPLIT}R1 fb 0 1k\nR2 fb out 9k\nXU1 in fb vcc vee out AMP\n"
GBW_HZ = 1e-3 / (math.tau * 100e-12)
CORE = "G1 0 x inp inn 1m\nR1 x 0 100Meg\nC1 x 0 100p\nE1 o 0 VALUE={LIMIT(V(x),V(vee),V(vcc))}\n"


def subcircuit(body, name="AMP", pins="inp inn vcc vee out"):
    return f".subckt {name} {pins}\n{body}\n.ends\n"


def written(folder, text, tables=""):
    (folder / "own.cir").write_text(f"a board\n{text}\n.end\n")
    (folder / "own.toml").write_text(f'name = "own"\ncircuit = "own.cir"\n{tables}', "utf-8")
    return load_board(folder / "own.toml")


def said(board):
    return " ".join(board.remarks())


@pytest.mark.parametrize(("load", "siemens"), [("", 0), ("\nR3 out 0 1k", 1e-3)])
def test_the_supply_current_and_the_load_pull_a_filtered_rail_down(tmp_path, load, siemens):
    board = written(tmp_path, f"{FILTERED}TL081{load}", '[opamps.TL081]\nsupply_current = "2 mA"')
    limit = board.limit("offset", {})
    least, typical, most = ((12 - 470 * amps) / (2 + 470 * siemens) for amps in (4e-3, 2e-3, 1e-3))
    assert limit.nominal == pytest.approx(typical, rel=1e-3)
    assert least - 0.4 < limit.low < least < most < limit.high < most + 0.4
    assert "1 mA to 4 mA" in said(board)


@pytest.mark.parametrize(
    ("parts", "currents"),
    [
        ("NE5532", "2 mA to 16 mA"),
        ("NE5532\nXU2 0 spare vcc 0 spare NE5532", "4 mA to 16 mA"),
        ("level2", "1 µA to 8 mA, which is assumed"),
    ],
)
def test_the_whole_package_draws_current(tmp_path, parts, currents):
    assert currents in said(written(tmp_path, FILTERED + parts))


def test_a_rail_whose_feed_is_open_falls_to_nothing(tmp_path):
    network = written(tmp_path, f"{FILTERED}TL081").network
    values = network.nominal.copy()
    values[network.index["RS"]] = 1e15
    assert Solver(network, 0, values).level("vcc") == pytest.approx(0, abs=1e-6)


@needs_ngspice
def test_a_macromodel_gives_its_supply_current_and_says_so(tmp_path):
    model = subcircuit(f"{CORE}RO o out 1m\nIQ vcc vee 3m\nIB inp 0 50n")
    board = written(tmp_path, f"{FILTERED}AMP\n{model}")
    level = (12 - 470 * 3e-3) / 2 - 50e-9 * 500e3
    assert board.limit("offset", {}).nominal == pytest.approx(level, rel=0.01)
    assert "supply_current 3 mA" in said(board)
    assert "ib_max 150 nA, 3 times the macromodel's" in said(board)


@needs_ngspice
@pytest.mark.parametrize(("ohms", "farads"), [(50, 100e-9), (5e3, 1e-9)])
def test_a_macromodel_keeps_its_output_resistance(tmp_path, ohms, farads):
    model = subcircuit(f"{CORE}RO o out {ohms}")
    board = written(tmp_path, f"{TIMES_TEN}C1 out 0 {farads}\n{model}")
    gain = 1 / (1e-5 + 1j * 200e3 / GBW_HZ) / (1 + ohms * (1e-4 + 1j * math.tau * 200e3 * farads))
    shape = board.shape(board.settings[0])
    assert shape.response(200e3) * shape.gain == pytest.approx(gain / (1 + gain / 10), rel=0.01)


def test_a_heavy_load_gets_a_note_until_the_output_resistance_is_given(tmp_path):
    text = f"{SPLIT}XU1 in out vcc vee out LM358\nC1 out 0 100n"
    assert "XU1 drives 100 nF directly" in said(written(tmp_path, text))
    assert "XU1 drives" not in said(written(tmp_path, text.replace("100n", "100p")))
    board = written(tmp_path, text, '[opamps.LM358]\noutput_resistance = "50 Ω"')
    assert "XU1 drives" not in said(board)
    assert "rings there" in said(board)
    assert all((spec.limit.low, spec.limit.high) != (None, None) for spec in board.specs)


def test_the_input_resistance_of_ltspice_loads_the_source(tmp_path):
    board = written(tmp_path, f"{SPLIT}R1 in a 1Meg\nXU1 a out vcc vee out level2 Rin=1Meg")
    assert board.limit("gain", {}).nominal == pytest.approx(0.5, rel=1e-3)


@needs_ngspice
def test_an_in_amp_built_of_op_amps_is_one_chip(tmp_path):
    inside = (
        "XA inp rg1 vcc vee a AMP\nXB inn rg2 vcc vee b AMP\nRA a rg1 8k\nRB b rg2 8k\n"
        "R1 a p 10k\nR2 p ref 50k\nR3 b n 10k\nR4 n out 50k\nXC p n vcc vee out AMP"
    )
    models = subcircuit(inside, "IA", "inp inn vcc vee out ref rg1 rg2")
    models += subcircuit(f"{CORE}RO o out 1")
    board = written(tmp_path, f"{SPLIT}RG a b 1k\nXU1 in 0 vcc vee out 0 a b IA\n{models}")
    assert [part.element for part in board.design().parts if part.component] == ["RG"]
    assert board.limit("gain", {}).nominal == pytest.approx(5 * (1 + 16), rel=0.01)


def test_an_e_source_with_negative_feedback_is_stable(tmp_path):
    board = written(tmp_path, "V1 in 0 AC 1\nR1 in a 1k\nR2 a out 9k\nE1 out 0 0 a 1e5")
    assert abs(board.limit("gain", {}).nominal) == pytest.approx(9, rel=1e-3)


CURRENT_FEEDBACK = subcircuit(
    "E1 b 0 inp 0 1\nVS b c 0\nR1 c inn 50\nF1 0 z VS 1\nR2 z 0 1Meg\nC1 z 0 100p\n"
    "B1 out 0 V=max(min(V(z),V(vcc)),V(vee))"
)
FIXED_GAIN = subcircuit(
    "R1 inn n 10k\nR2 n out 100k\nR3 inp p 10k\nR4 p 0 100k\nG1 0 x p n 1m\nR5 x 0 100Meg\n"
    "C1 x 0 100p\nB1 out 0 V=max(min(V(x),V(vcc)),V(vee))"
)
SWAPPED = (
    "V1 in 0 AC 1\nR1 in a 1k\nR2 a b 9k\nE1 b 0 {} 1e5\nR3 b c 1k\nR4 c out 2k\nE2 out 0 {} 1e5"
)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (SWAPPED.format("a 0", "0 c"), "unstable at E1"),
        (SWAPPED.format("0 a", "c 0") + "\nC1 c out 1n", "unstable at E2"),
        (SWAPPED.format("a 0", "c 0"), "its feedback is positive"),
        (f"VB bat 0 9\nD1 vcc bat 1N4148\n{FOLLOWER}LM358", "D1 blocks the 9 V on bat"),
        (FILTERED.replace("470", "4.7k") + "NE5532", "the resistance in the supply of XU1"),
        (
            "VP vcc 0 5\nVR ref 0 2.5\nV1 in 0 AC 1\nRG a b 499\nXU1 in 0 vcc 0 out ref a b INA128",
            "outside its common-mode range",
        ),
        pytest.param(TIMES_TEN + CURRENT_FEEDBACK, "current-feedback", marks=needs_ngspice),
        pytest.param(TIMES_TEN + FIXED_GAIN, "a fixed gain of 10", marks=needs_ngspice),
    ],
    ids=range(8),
)
def test_a_refusal_gives_the_true_reason(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        written(tmp_path, text)
