import math

import pytest

from benchlab.circuit.amplifiers import ngspice
from benchlab.circuit.amplifiers.library import entries, look_up
from benchlab.circuit.description import Description
from benchlab.circuit.spice.load import load_schematic
from tests.circuit.spice.reading import STAGE, elements, read, refusal
from tests.sim.spice import needs_ngspice

# 1 mS into 100 MΩ and 100 pF: a gain of 100,000, and a GBW of 1 mS / (2π · 100 pF).
GBW_HZ = 1e-3 / (2 * math.pi * 100e-12)
MACROMODEL = """.subckt {name} {pins}
G1 0 x 1 2 1m
R1 x 0 100Meg
C1 x 0 100p
E1 5 0 VALUE={{LIMIT(V(x), V(4)+0.5, V(3)-1)}}
{extra}
.ends
"""


def macromodel(name="AMP", pins="1 2 3 4 5", extra=""):
    return MACROMODEL.format(name=name, pins=pins, extra=extra)


def wiring(amplifier):
    return amplifier.plus, amplifier.minus, amplifier.out, amplifier.rails


WIRED = ("in", "fb", "out", ("vee", "vcc"))


@pytest.fixture
def no_ngspice(monkeypatch):
    monkeypatch.setenv("PATH", "")


@pytest.mark.parametrize(
    ("line", "gain", "gain_bandwidth"),
    [
        ("XU1 in fb vcc vee out level.2 Avol=2Meg GBW={f}\n.param f=5Meg", 2e6, 5e6),
        ("XU1 in fb vcc vee out kicad_builtin_opamp POLE=10", 20e3, 200e3),
        ("XU1 in fb vcc vee out TL084CN", 200e3, 3e6),
        ("X§U1 out vee vcc fb in LM358/NS ;§pnba OUT)V-)V+)In-)In+", 100e3, 1e6),
        ("U1 out fb in vee 0 s s vcc TL082", 200e3, 3e6),
        ("U1 ? fb in vee ? out vcc ? TL081", 200e3, 3e6),
    ],
)
def test_an_op_amp_without_a_model_is_known_by_its_name(tmp_path, line, gain, gain_bandwidth):
    [opamp] = read(tmp_path, STAGE + line).opamps
    assert wiring(opamp) == WIRED
    assert (opamp.model.open_loop_gain, opamp.model.gain_bandwidth) == (gain, gain_bandwidth)


def test_the_simple_op_amp_of_ltspice_has_its_inverting_pin_first(tmp_path):
    [opamp] = read(tmp_path, STAGE + "XU1 fb in out opamp Aol=100K GBW=10Meg").opamps
    assert wiring(opamp) == ("in", "fb", "out", None)


def test_the_board_file_comes_first_and_each_figure_has_its_source(tmp_path):
    tables = {"u1": {"gain_bandwidth": "2 MHz", "like": "TL081"}}
    [opamp] = read(
        tmp_path, STAGE + "XU1 in fb vcc vee out AMP\n" + macromodel(), opamps=tables
    ).opamps
    model = opamp.model
    assert (model.gain_bandwidth, model.sources["gain_bandwidth"]) == (2e6, "the board file")
    assert (model.vos_max, model.sources["noise_corner"]) == (15e-3, "assumed")
    assert "SLOS081" in model.sources["vos_max"]


@pytest.mark.parametrize("pins", ["in 0 vcc vee out 0 a b", "a 0 in vee 0 out vcc b"])
def test_an_in_amp_is_in_the_order_of_its_model_or_its_package(tmp_path, pins):
    [inamp] = read(tmp_path, f"{STAGE}RG a b 1k\nXU1 {pins} AD620").inamps
    assert wiring(inamp) == ("in", "0", "out", ("vee", "vcc"))
    assert (inamp.ref, inamp.rg, inamp.model.gain_resistance) == ("0", ("a", "b"), 49.4e3)


@pytest.mark.parametrize(
    ("line", "tables", "said"),
    [
        ("XU1 in fb vcc vee out LT1001", {}, "describe it in [opamps.LT1001]"),
        ("XU1 in fb out vcc vee TL072", {}, "give `pins` in [opamps.TL072]"),
        ("XU1 in fb vee vcc out TL072", {}, "give `pins`"),
        ("XU1 in fb out TL072", {}, "give `pins`"),
        ("XU1 in fb vee vcc out level2", {}, "-12 V on its positive supply pin"),
        ("XU1 in fb vcc vee out level2 GBW=10MHz", {}, "a million is written Meg"),
        ("XU1 in fb vcc vee out A", {"A": {"noise": 1e-9}}, "needs `gain_bandwidth`"),
        ("XU1 in fb vcc vee out A", {"A": {"pins": ["+", "-", "out"]}}, "`pins` has 3"),
        ("XU1 in fb vcc vee out TL072", {"TL027": {}}, "did you mean TL072?"),
    ],
)
def test_an_amplifier_is_never_guessed(tmp_path, line, tables, said):
    assert said in refusal(tmp_path, STAGE + line, opamps=tables)


def test_every_part_of_the_library_makes_a_whole_amplifier(tmp_path):
    for entry in entries():
        assert look_up(entry.name) is entry
        more = "0 a b" * entry.is_inamp
        schematic = read(tmp_path, f"{STAGE}XU1 in fb vcc vee out {more} {entry.name}")
        [amplifier] = schematic.inamps if entry.is_inamp else schematic.opamps
        assert amplifier.model.gain_bandwidth > 1e5
    assert not any(map(look_up, ("LM3580", "TL0", "INA1281", "LM393")))


def test_a_block_with_the_pins_of_an_op_amp_keeps_its_parts(tmp_path):
    block = ".subckt DIFF inp inn vcc vee out\nRA inn m 1k\nRB m out 1k\nX1 inp m vcc vee out TL072"
    schematic = read(tmp_path, f"{STAGE}XA in fb vcc vee out DIFF\n{block}\n.ends")
    assert elements(schematic)["XA.RA"].tolerance == 0.01
    assert wiring(schematic.opamps[0]) == ("in", "XA.m", "out", ("vee", "vcc"))


@needs_ngspice
@pytest.mark.parametrize(
    ("pins", "nets"),
    [
        ("1 2 3 4 5", "in fb vcc vee out"),
        ("2 1 3 4 5", "fb in vcc vee out"),
        ("1 2 5 3 4", "in fb out vcc vee"),
    ],
)
def test_ngspice_finds_the_pins_and_figures_of_a_macromodel(tmp_path, pins, nets):
    [opamp] = read(tmp_path, f"{STAGE}XU1 {nets} TL072\n" + macromodel("TL072", pins)).opamps
    model = opamp.model
    assert wiring(opamp) == WIRED
    measured = (model.open_loop_gain, model.gain_bandwidth, model.headroom_high, model.headroom_low)
    assert measured == pytest.approx((1e5, GBW_HZ, 1, 0.5), rel=0.01)
    assert model.vos_max == 10e-3  # a macromodel is typical, so the library gives the maximum


@needs_ngspice
def test_ngspice_finds_the_gain_equation_of_an_in_amp(tmp_path):
    model = """.subckt IA 1 2 3 4 5 6 7 8
X1 2 7 3 4 a AMP
X2 1 8 3 4 b AMP
R1 a 7 20k
R2 b 8 20k
E1 5 6 b a 2
.ends
"""
    body = f"{STAGE}RG a b 1k\nXU1 in 0 vcc vee out 0 a b IA\n{model}{macromodel()}"
    figures = read(tmp_path, body).inamps[0].model
    measured = (figures.gain, figures.gain_resistance, figures.bandwidth)
    assert measured == pytest.approx((2, 80e3, GBW_HZ), rel=0.02)


@needs_ngspice
def test_a_run_keeps_the_measured_figures_for_a_station_without_ngspice(tmp_path, monkeypatch):
    first = read(tmp_path, f"{STAGE}XU1 in fb vcc vee out AMP\n{macromodel()}")
    for name, content in first.files.items():
        (tmp_path / name).write_bytes(content)
    monkeypatch.setenv("PATH", "")
    assert load_schematic(Description(circuit="board.cir"), tmp_path, copies=True) == first


def test_without_ngspice_the_library_serves_or_the_message_says_so(tmp_path, no_ngspice):
    schematic = read(tmp_path, f"{STAGE}XU1 in fb vcc vee out TL081\n{macromodel('TL081')}")
    assert schematic.opamps[0].model.gain_bandwidth == 3e6
    assert "ngspice" in schematic.notes[0]
    message = refusal(tmp_path, f"{STAGE}XU1 in fb vcc vee out AMP\n{macromodel()}")
    assert "is not installed; you can give them in [opamps.AMP]" in message


def test_without_ngspice_a_linear_model_is_read_as_exact_elements(tmp_path, no_ngspice):
    model = ".subckt opamp 1 2 3\nE1 x 0 1 2 100k\nR1 x 3 75\n.ends"
    resistor = elements(read(tmp_path, f"{STAGE}XU1 in fb out opamp\n{model}"))["XU1.R1"]
    assert (resistor.tolerance, resistor.parasitic) == (0, True)


@pytest.mark.parametrize(
    ("extra", "reaches_ngspice"),
    [
        (".control\necho MARK\n.endc\n*# echo MARK\nR9 x 0 1T ; MARK", True),
        (".options measoutfile=MARK\n.include MARK.lib\n.libsave MARK", True),
        ("A1 x MARK\n.model MARK filesource", False),
        ("V9 y 0 PWL file=MARK", False),
        (".model MARK numd", False),
        (".MARK", False),
    ],
)
def test_only_parts_reach_ngspice(tmp_path, monkeypatch, extra, reaches_ngspice):
    decks = []
    monkeypatch.setattr(ngspice, "is_installed", lambda: True)
    monkeypatch.setattr(
        "benchlab.circuit.amplifiers.macromodel.simulate", lambda deck: decks.append(deck) or {}
    )
    read(tmp_path, f"{STAGE}XU1 in fb vcc vee out TL072\n{macromodel('TL072', extra=extra)}")
    assert bool(decks) == reaches_ngspice
    assert "mark" not in str(decks).lower()
