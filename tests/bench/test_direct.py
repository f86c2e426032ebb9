"""A generator and a scope, cabled once."""

import json
import math

import pytest

from benchlab import InputError, Setting, measure, open_bench
from benchlab.bench.autorange import autoranged
from benchlab.cli.bench import calibrate
from benchlab.doctor.checks import examine
from benchlab.errors import OutOfRange, Overload
from benchlab.sim.unit import Unit
from tests.bench.wirings import ATTENUATOR, DIRECT, METER, amplifier, bench_file, named, run

CORNER_HZ = 1 / (math.tau * 10e3 * 10e-9)


def true_decibels(frequency, gain=10):
    return 20 * math.log10(gain / math.hypot(1, frequency / CORNER_HZ))


def holds_the_truth(record, gain=10):
    magnitudes = named(record, "magnitude")
    return len(magnitudes) > 2 and all(
        abs(m.value - true_decibels(m.conditions["frequency"], gain)) < m.uncertainty
        for m in magnitudes
    )


def test_the_mismatch_of_two_channels_is_in_the_budget_until_it_is_calibrated(tmp_path):
    board, bench = amplifier(tmp_path), bench_file(tmp_path, DIRECT)
    before = run(board, bench, ideal=True)
    (gain,) = named(before, "gain")
    # Two channels that are each within 4 %, and k = 2.
    assert gain.uncertainty / gain.value == pytest.approx(2 * 0.04 * math.sqrt(2 / 3), rel=0.02)
    assert (before.verdict, holds_the_truth(before)) == ("inconclusive", True)
    assert any("benchlab calibrate" in note for note in before.notes)

    calibrate(bench, board)
    after = run(board, bench, ideal=True)
    assert (after.verdict, holds_the_truth(after)) == ("pass", True)
    assert named(after, "gain")[0].uncertainty < 0.1
    wrong = run(board, bench, ideal=True, parts={"RF": "9.6k"})
    assert wrong.verdict == "fail"
    assert "RF" in wrong.causes[0]


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"taken": "2001-01-01T00:00:00+00:00"}, "last 7 days"),
        ({"scope": "other"}, "another scope"),
    ],
)
def test_a_calibration_that_no_longer_holds_is_not_used(tmp_path, change, note):
    board, bench = amplifier(tmp_path), bench_file(tmp_path, DIRECT)
    calibrate(bench, board)
    stored = tmp_path / "bench.calibration.json"
    stored.write_text(json.dumps(json.loads(stored.read_text()) | change))
    with open_bench(bench, board) as opened:
        assert measure.gain(opened, opened.board, Setting()).uncertainty > 0.6
        assert any(note in one for one in opened.notes)
    stored.write_text("{}")
    with open_bench(bench, board) as opened, pytest.raises(InputError, match="benchlab calibrate"):
        measure.gain(opened, opened.board, Setting())


@pytest.mark.parametrize("probes", ['"x10"', '["x10", "x1"]'])
def test_ten_times_probes_are_allowed_for(tmp_path, probes):
    bench = bench_file(tmp_path, f"probes = {probes}\n{DIRECT}{METER}")
    record = run(amplifier(tmp_path), bench, ideal=True)
    assert (record.verdict, holds_the_truth(record)) == ("inconclusive", True)


def test_a_wrong_capacitor_fails_even_with_no_calibration(tmp_path):
    record = run(amplifier(tmp_path), bench_file(tmp_path, DIRECT), parts={"C1": "15n"})
    assert record.verdict == "fail"
    assert "C1" in record.causes[0]


def test_the_generators_own_offset_is_not_taken_for_the_boards(tmp_path):
    board, unit = amplifier(tmp_path), Unit(ideal=True, parts={"XU1.vos": "1 mV"})
    with open_bench(bench_file(tmp_path, DIRECT + METER), board, sim_unit=unit) as bench:
        offset = measure.offset(bench, bench.board, Setting())
    assert abs(offset.value) == pytest.approx(0.010, abs=offset.uncertainty)
    assert offset.uncertainty < 0.006  # the generator's 4 mV alone would give 46 mV


@pytest.mark.parametrize(
    ("fault", "why", "finding"),
    [
        ("cable-probe", "a cable is off", "a cable is off"),
        ("cable-generator", "a cable is off", "a cable is off"),
        ("probe-2-wrong", "a tenth of", "a tenth of"),
    ],
)
def test_a_slip_on_the_bench_fails_no_board(tmp_path, fault, why, finding):
    board, bench = amplifier(tmp_path), bench_file(tmp_path, DIRECT)
    record = run(board, bench, fault)
    assert {m.verdict for m in record.measurements} == {"inconclusive"}
    assert why in record.measurements[0].note
    with open_bench(bench, board, sim_unit=Unit(faults=[fault])) as opened:
        (found,) = (one for one in examine(opened) if one.status == "fault")
    assert finding in found.text


def test_a_high_gain_needs_an_attenuator_and_is_measured_with_one(tmp_path):
    board = amplifier(tmp_path, "999k")
    without = run(board, bench_file(tmp_path, DIRECT))
    assert {m.verdict for m in without.measurements} == {"inconclusive"}
    assert any("That needs an attenuator of about" in note for note in without.notes)
    record = run(board, bench_file(tmp_path, ATTENUATOR + DIRECT), ideal=True)
    assert holds_the_truth(record, gain=1000)


def test_max_input_holds_until_the_attenuator_has_been_seen(tmp_path):
    board = amplifier(tmp_path, "99k", 'max_input = "50 mV"')
    with open_bench(bench_file(tmp_path, DIRECT), board) as bench:
        bench.generator.sine(100, 0.1)
        with pytest.raises(OutOfRange, match="max_input"):
            bench.generator.sine(100, 0.11)
    attenuated = bench_file(tmp_path, ATTENUATOR + DIRECT)
    with open_bench(attenuated, board) as bench:
        bench.generator.dc(5.0)
        with pytest.raises(OutOfRange, match="max_input"):
            bench.generator.dc(5.1)
    missing = Unit(faults=["attenuator-missing"])
    with open_bench(attenuated, board, sim_unit=missing) as bench:
        with pytest.raises(InputError, match="attenuator is missing"):
            bench.generator.dc(5.0)
        assert bench.generator.peak <= 0.05


def test_a_run_lists_what_it_could_not_measure_and_does_not_pass(tmp_path):
    board, bench = amplifier(tmp_path, keys='test_points = ["b"]'), bench_file(tmp_path, DIRECT)
    calibrate(bench, board)
    record = run(board, bench, ideal=True)
    lacked = {m.conditions.get("test_point") for m in record.measurements if m.verdict != "pass"}
    assert (record.verdict, lacked) == ("inconclusive", {"b"})
    (note,) = (note for note in record.notes if note.startswith("Not measured"))
    assert "dc_level" in note
    assert note.endswith('needs wiring = "manual" or a fixture, to probe another point.')


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (DIRECT.replace("direct", "fixture"), r"line 1.*needs a \[controller\]"),
        (DIRECT.replace("direct", "dirct"), "did you mean direct"),
        (f"probes = 100\n{DIRECT}", 'write "x1" or "x10"'),
        (f"relays = [0]\n{DIRECT}", "this is for"),
        (f'attenuator = {{ top = "1k" }}\n{DIRECT}', "bottom: this key is missing"),
        (f"attenuator = [{{top=1, bottom=1}}, {{top=2, bottom=1}}]\n{DIRECT}", "has only one"),
    ],
)
def test_a_wiring_that_cannot_be_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        open_bench(bench_file(tmp_path, text), "none")


def test_four_relays_give_gain_and_offset(tmp_path):
    controller = 'controller = { model = "benchlab-controller", resource = "sim" }\n'
    text = "relays = [0, 7, 32, 33]\n" + DIRECT.replace("direct", "fixture") + METER + controller
    board, bench = amplifier(tmp_path, keys='test_points = ["b"]'), bench_file(tmp_path, text)
    record = run(board, bench, ideal=True)
    assert [m.verdict for name in ("gain", "offset") for m in named(record, name)] == ["pass"] * 2
    assert named(record, "dc_level")[0].note == "needs relay 34 in the fixture"
    with open_bench(bench, board) as opened:
        assert {one.status for one in examine(opened)} <= {"ok", "skipped"}


def inverter(folder, feedback):
    """Its input of 1 kΩ loads the generator, and more so while it does not clip."""
    board = amplifier(folder)
    parts = f"R1 in b 1k\nRF out b {feedback}\nC1 out b 100p\nXU1 0 b vp vn out TL072\n"
    (folder / "amp.cir").write_text(f"inverter\nVP vp 0 15\nVN vn 0 -15\nVIN in 0 AC 1\n{parts}")
    return board


def test_an_attenuators_resistance_does_not_hide_an_inverters_offset(tmp_path):
    """Its 1 kΩ would halve the gain that V_OS gets, which is 1 + 330 with a true ground."""
    text = f'attenuator = {{ top = "9k", bottom = "1k" }}\n{DIRECT}{METER}'
    board, unit = inverter(tmp_path, "330k"), Unit(ideal=True, parts={"XU1.vos": "4 mV"})
    with open_bench(bench_file(tmp_path, text), board, sim_unit=unit) as bench:
        offset = measure.offset(bench, bench.board, Setting())
    assert abs(offset.value) == pytest.approx(331 * 4e-3, abs=offset.uncertainty)
    assert offset.uncertainty < 0.1


@pytest.mark.parametrize(("feedback", "gain"), [("4.7k", 4.7), ("47k", 47)])
def test_a_board_that_loads_the_generator_can_stay_on_for_the_calibration(tmp_path, feedback, gain):
    board, bench = inverter(tmp_path, feedback), bench_file(tmp_path, DIRECT + METER)
    calibrate(bench, board)
    with open_bench(bench, board, sim_unit=Unit(ideal=True)) as opened:
        found = measure.gain(opened, opened.board, Setting(frequency=100))
    assert found.value == pytest.approx(gain, abs=found.uncertainty)
    assert found.uncertainty < 0.03 * gain


def test_a_screen_that_proves_too_fine_is_widened_by_a_little(tmp_path, monkeypatch):
    with open_bench(bench_file(tmp_path, DIRECT), amplifier(tmp_path)) as bench:
        scope, spans = bench.scope, []
        vertical, fetch = scope.vertical, scope.fetch

        def shown(channel, window):
            spans.append((found := vertical(channel, window)).span)
            return found

        def clipping_below_50_mv(channels):
            if spans[-1] < 0.05:
                raise Overload("clipped")
            return fetch(channels)

        monkeypatch.setattr(scope, "vertical", shown, raising=False)
        monkeypatch.setattr(scope, "fetch", clipping_below_50_mv)
        window = autoranged(scope, 1, 0.02, 1000)[1]
    assert min(spans) < 0.05 <= window.span <= 0.2
