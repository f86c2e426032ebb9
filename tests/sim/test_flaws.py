"""The flaws of a real bench and of real parts, each against a derivation or ngspice."""

import numpy as np
import pytest
from pytest import approx

from benchlab import InputError, Setting, load_board
from benchlab.boards.parts.fixture import Hookup
from benchlab.circuit.stages import noise_figures
from benchlab.sim.signal import Signal
from benchlab.sim.transient import Transient
from benchlab.sim.unit import Draw, Unit, load_unit
from tests.sim.spice import Probe, needs_ngspice, ngspice
from tests.sim.truth import truth_for

PGA, FRONT_END = load_board("pga-inverter"), load_board("universal-front-end")
REFERENCE, VO, VHPF = Setting(g=47, r3=10_000), Hookup(probe=1), Hookup(probe=2)
NOISELESS = dict.fromkeys(("noise", "amplifier_noise", "ina_noise"), 1e-15)


def pga(setting, hookup, parts=None, **bench):
    probe = Probe(PGA, Unit(ideal=True, parts=NOISELESS | (parts or {}), bench={"hum": 0} | bench))
    probe.arrange(setting, hookup)
    probe.clock.sleep(10)
    return probe


def equations(board, unit, setting=None, hookup=VO, temperature=25.0):
    lines, relays = board.lines(setting or Setting()), board.fixture.relays(hookup)
    return Probe(board, unit).world.equations(lines, relays, temperature)


def settled(node, *arguments, **keywords):
    found = equations(*arguments, **keywords)
    return np.linalg.solve(found.conduction, found.constant)[found.nodes[node]]


def hum_and_strays(board, unit):
    found = equations(board, unit)
    plus, minus = found.nodes["plus"], found.nodes["minus"]
    return found.hum[plus], found.storage[plus, plus], found.storage[minus, minus]


def with_fixture(**figures):
    return type(FRONT_END)(FRONT_END.parts, FRONT_END.fixture.model_copy(update=figures))


@pytest.mark.parametrize(("stated", "most"), [(5e-12, 5e-12), (0.3e-12, 0.3e-12), (1e-10, 5e-12)])
def test_even_an_ideal_unit_draws_hum_and_stray_whatever_its_fixture_allows(stated, most):
    board = with_fixture(stray=stated, hum=1e-7)
    units = (Unit(seed=seed, ideal=True) for seed in range(40))
    hum, plus, minus = np.array([hum_and_strays(board, unit) for unit in units]).T
    assert 0.5e-6 <= hum.min() < 1e-6 < 4.5e-6 < hum.max() <= 5e-6
    assert most / 5 <= plus.min() < most / 3 < 0.9 * most < plus.max() <= most
    assert (plus != minus).all()


def test_the_bench_table_fixes_the_flaws_and_a_named_part_wins():
    bench = {"hum": "20 µV", "stray": "3 pF", "mains": "59.9 Hz", "latency": "20 ms"}
    unit = Unit(bench=bench, parts={"fixture_stray_minus": "7 pF"})
    flaws = hum_and_strays(with_fixture(stray=0.3e-12), unit)
    assert flaws == approx((20e-6, 3e-12, 7e-12), rel=1e-9, abs=0)
    world = Probe(FRONT_END, unit).world
    assert (world.mains_frequency, world.latency) == (59.9, 0.02)
    assert set(world.mains.frequency_at(np.arange(300.0))) == {59.9}


@pytest.mark.parametrize("line", ["hum = -1", "mains = 400", "stray = 3", 'latency = "1 V"'])
def test_a_wrong_bench_table_is_explained(tmp_path, line):
    (tmp_path / "unit.toml").write_text(f"[bench]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=rf"line 2: bench\.{line.split()[0]}"):
        load_unit(tmp_path / "unit.toml")


def test_the_mains_wanders_within_a_tenth_of_a_hertz_of_50_or_60():
    nominals = set()
    for seed in range(12):
        hertz = Probe(FRONT_END, Unit(seed=seed)).world.mains.frequency_at(np.arange(900.0))
        nominals.add(nominal := round(hertz.mean(), -1))
        assert abs(hertz - nominal).max() <= 0.1
        assert 0.025 < np.ptp(hertz) <= 0.04
    assert nominals == {50, 60}


def test_the_hums_phase_follows_the_wandering_frequency():
    probe = Probe(FRONT_END, Unit(bench={"hum": "1 mV"}))
    probe.arrange(Setting(mode="recording", g=100), VO)
    start, mains = probe.clock.now(), probe.world.mains
    times, volts = probe.record(40, 40_000)
    cycles = np.cumsum(mains.frequency_at(start + times)) * 1e-3
    assert 2 * abs(np.mean(volts * np.exp(2j * np.pi * cycles))) == approx(0.1, rel=0.005)


def harmonics(setting):
    volts = pga(setting, VHPF, hum="20 µV", mains=50).record(0.2, 20_000)[1]
    return 2 * abs(np.fft.rfft(volts))[10:140:10] / len(volts) / (50 * setting.g * 20e-6)


def test_each_harmonic_passes_through_the_circuit_at_its_own_frequency():
    flat, tilted = harmonics(REFERENCE), harmonics(Setting(g=2000, r3=10_000))
    assert flat[0] == approx(1, rel=0.002)
    assert 0.1 <= flat[2] <= 0.4
    assert 0.05 <= flat[4] <= 0.2
    odd = np.array([1, 3, 5])
    assert (tilted / flat)[odd - 1] == approx(1 / np.hypot(1, 31.83 / (50 * odd)), rel=0.005)


def test_an_aperture_gives_the_mean_of_the_hum_and_a_whole_cycle_rejects_it():
    probe = pga(REFERENCE, VHPF, hum="1 mV", mains=60)
    start, fine = probe.clock.now(), probe.record(0.1, 10_000)[1]
    coarse = probe.world.sample("probe", start, 0.004, 25, 0.004)
    assert coarse == approx(fine.reshape(25, -1).mean(axis=1), abs=1e-3)
    assert np.ptp(probe.world.sample("probe", start, 0.017, 5, 1 / 60)) < 1e-3


@pytest.mark.parametrize(("parts", "level"), [({}, 2.5), ({"trim": 3.0}, 3.0)])
def test_vo_rests_where_it_is_trimmed(parts, level):
    assert pga(REFERENCE, VO, parts).record(0.1)[1] == approx(level, abs=1e-3)


def test_the_max7401_clips_before_its_poles():
    probe = pga(REFERENCE, Hookup(drive="plus", ratio=1e-3, probe=1))
    probe.world.drive(Signal("square", -4, 4, 100))
    probe.clock.sleep(1)
    volts = probe.record(0.01, 5000)[1]
    assert (volts.min(), volts.max()) == approx((0.25, 4.75))
    # A Bessel filter rises from 10 to 90 % in 0.35 over its corner. Clipped after it, an edge
    # four times too large would take a sixth of that.
    assert ((volts > 0.7) & (volts < 4.3)).sum() * 2e-6 / 2 == approx(0.35 / 2500, rel=0.05)


def test_hum_is_clipped_before_the_meter_averages_it():
    probe = pga(REFERENCE, VO, {"trim": 4.7}, hum="200 µV", mains=50)
    start, fine = probe.clock.now(), probe.record(0.02, 2000)[1]
    assert fine.max() == approx(4.75)
    assert fine.mean() < 4.6
    assert probe.world.sample("probe", start, 0.02, 1, 0.02) == approx(fine.mean(), abs=0.003)


def test_noise_at_a_rail_is_rectified():
    setting, noisy = Setting(g=2000, r3=10_000), {"ina_noise": 10e-9, "vos": 0, "ib": 1e-15}
    rms = pga(setting, VO, noisy).record(1, 50_000)[1].std()
    mean = pga(setting, VO, noisy | {"trim": 4.7499}).record(2, 10)[1].mean()
    assert 4.75 - mean == approx(rms / np.sqrt(2 * np.pi), rel=0.1)


def test_the_inverters_vos_and_its_drift_are_multiplied_by_k_plus_one():
    parts = {"vos": 0, "vos_tempco": 0, "ib": 0, "inverter_vos": 2e-3, "inverter_vos_tempco": 1e-5}
    unit = Unit(ideal=True, parts=parts)
    assert settled("vhpf", PGA, unit) == approx(2.002, rel=1e-4)
    assert settled("vhpf", PGA, unit, temperature=75) == approx(2.5025, rel=1e-4)


@pytest.mark.parametrize("opamp", PGA.parts.opamps)
def test_good_opamps_stay_inside_the_offset_limit_and_the_faulty_one_does_not(opamp):
    board = load_board("pga-inverter", [f"opamp={opamp}"])
    most, vos = board.offset_limit(REFERENCE).high, board.parts.fitted.vos_max
    for seed in range(4):
        worst = Unit(seed=seed, parts={"vos": vos, "inverter_vos": -vos})
        faulty = Unit(seed=seed, faults=["opamp-offset"])
        assert abs(settled("vhpf", board, worst)) < most < abs(settled("vhpf", board, faulty))


@needs_ngspice
def test_absorption_leaves_a_tail_that_dies_away_as_in_spice():
    branches = "".join(
        f"Ra{n} charge a{n} {10.0**n / 10 / 1e-9}\nCa{n} a{n} integral 1n\n" for n in range(5)
    )
    deck = f"""Vvia via 0 pwl(0 0 1m -5m)\nR1 via sum 1k\nR2 sum vhpf 2meg\nR4 integral sum 1k
E1 vhpf 0 0 sum 1e8\nE2 divided 0 0 vhpf 1m\nR3 divided charge 470k\nC1 charge integral 1u
E3 integral 0 0 charge 1e8\n{branches}"""
    times, volts = ngspice(deck, "tran 20m 60", "v(vhpf)")
    parts = {"c_absorption": "0.1 %", "vos": 0, "ib": 0, "ina_vos": 0, "amplifier_vos": 0}
    hookup = Hookup(drive="minus", probe=2)
    unit, setting = Unit(ideal=True, parts=parts), Setting(g=2000, r3=470_000)
    world = Probe(PGA, unit).world
    found = world.equations(PGA.lines(setting), PGA.fixture.relays(hookup), 25.0, driven=True)
    transient, at = Transient(0.0, found, Signal("dc", 1e-4, 1e-4)), np.array([7.0, 20.0, 59.0])
    transient.advance(60.0)
    ((piece, _, elapsed),) = transient.pieces(at)
    tail = piece.at(np.eye(len(found.nodes))[[found.nodes["vhpf"]]], elapsed)[0]
    assert tail == approx(np.interp(at, times, volts), rel=0.01)


def test_absorption_is_drawn_within_its_range_and_an_ideal_unit_has_none():
    def absorption(unit):
        found = equations(PGA, unit)
        inner = found.nodes.get("charge to integral, 10 s")
        return 0 if inner is None else found.storage[inner, inner] / 1e-6

    drawn = [absorption(Unit(seed=seed, parts={"c": 1e-6})) for seed in range(30)]
    assert 2e-4 <= min(drawn) < 3e-4 < 9e-4 < max(drawn) <= 1e-3
    assert absorption(Unit(ideal=True)) == 0


def test_the_1_over_f_corner_is_within_a_factor_of_two():
    corner = noise_figures("", 1e-8, 300)[1]
    corners = [Draw(Unit(seed=seed)).quantity(corner) for seed in range(200)]
    assert 150 <= min(corners) < 170 < 530 < max(corners) <= 600
    assert Draw(Unit(ideal=True)).quantity(corner) == 300


def test_the_front_ends_gain_drifts():
    unit = Unit(
        ideal=True,
        parts={"gain_drift_100": "20 ppm/°C", "vos_input": 1e-3, "ib_plus": 0, "ib_minus": 0},
    )
    setting = Setting(mode="recording", g=100)
    warm = settled("output", FRONT_END, unit, setting, temperature=65)
    assert warm / settled("output", FRONT_END, unit, setting) - 1 == approx(800e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "node", "opamp", "ohms"),
    [("ecg-ac-coupled", "single", "integrator", 10e6), ("eeg-two-opamp", "ch1", "ch1_amp3", 1.3e6)],
)
def test_the_last_integrators_vos_and_bias_follow_the_temperature(name, node, opamp, ohms):
    board = load_board(name)

    def drift(tempco, ib):
        unit = Unit(ideal=True, parts={f"{opamp}_vos_tempco": tempco, f"{opamp}_ib": ib})
        return settled(node, board, unit, temperature=55) - settled(node, board, unit)

    assert abs(drift(5e-6, 0) - drift(0, 0)) == approx(150e-6, rel=0.01)
    assert abs(drift(0, 10e-12) - drift(0, 0)) == approx(70e-12 * ohms, rel=0.01)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("pga-inverter", []),
        ("ecg-ac-coupled", []),
        ("eeg-two-opamp", ["channels=2"]),
        ("universal-front-end", []),
    ],
)
def test_a_good_unit_is_truly_inside_its_limits_with_the_most_stray(name, overrides):
    board = load_board(name, overrides).narrowed(lab=False, only={})
    for seed in range(4):
        truth = truth_for(board, Unit(seed=seed, bench={"stray": "5 pF"}))
        for spec in board.specs:
            if spec.name in ("cmrr", "input_impedance"):
                assert getattr(truth, spec.name)(spec.conditions) > spec.limit.low, spec


def test_the_least_stray_does_not_let_an_open_guard_pass():
    truth = truth_for(FRONT_END, Unit(faults=["guard-open"], bench={"stray": 0}))
    for case in FRONT_END.cases("cmrr", {"frequency": 10_000, "lead": "plus"}):
        assert truth.cmrr(case) < FRONT_END.limit("cmrr", case).low - 3
