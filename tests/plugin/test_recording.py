"""Which limit a recorded value meets. At G = 47 and 10 kΩ the gain is 2350, so 5000 must fail."""

from pathlib import Path

import pytest

from benchlab import load_board
from benchlab.lab.rejudge import judge_again

AT = "g=47, r3=10e3"
OWN = "conditions=Setting(g=47, r3=10e3, temperature=100)"
CALLS = {
    f"'gain', 5000, {AT}, supply='low'": "fail",
    f"'gain', 2350, {AT}, supply='low'": "pass",
    f"'gain', 5000, {AT}, amplitude=0.1": "fail",
    f"'gain', 5000, {AT}, imbalance=False, electrode_offset=0": "fail",
    "'gain', 5000, g=47, r3=0.1 * 3 / 3 * 1e5": "fail",
    f"'offset', Reading(-20.0, 'V', {OWN})": "fail",
    f"'offset', Reading(-20.0, 'V', {OWN}), temperature=99.8": "fail",
    "'gain', 5000, supply='low'": "inconclusive",
    "'gain', 5000, g=48, r3=10e3": "inconclusive",
    "'gain', 5000, g='47', r3=10e3": "inconclusive",
    "'gain', 5000, G=47, r3=10e3": "inconclusive",
    f"'response', 9, {AT}, frequency='1 kHz'": "inconclusive",
    f"'gain', Reading(74, 'dB'), {AT}, supply='low'": "inconclusive",
    f"'gain', Reading(2350, 'V/V', {OWN}), g=100": "inconclusive",
    f"'gain', Reading(2350, 'V/V', {OWN}), temperature=25": "inconclusive",
    f"'gain', Reading(None, 'V/V', note='hum', inconclusive=True), {AT}": "inconclusive",
    f"'response', 9, {AT}, frequency=123.4": "pass",
    f"'gain', 5000, {AT}, frequency=123.4": "pass",
    "'cmrr', 9, frequency=123.4": "pass",
    f"'gain', 5000, Limit(unit='V/V'), {AT}": "pass",
    "'ripple', 5000, g=48": "pass",
}


def test_no_condition_lets_a_value_past_the_boards_limit_then_or_later(run, tmp_path):
    source = "def test_a(record):\n" + "".join(f" record({call})\n" for call in CALLS)
    done = run(source, out=tmp_path / "out")
    assert dict(zip(CALLS, (m.verdict for m in done.measurements), strict=True)) == CALLS
    assert all(m.note for m in done.measurements if m.verdict == "inconclusive")
    assert done.measurements[0].source.endswith("; taken to hold with supply = low")
    again = judge_again(done, None, (), tmp_path / "out", None, None)
    assert again.measurements == done.measurements


def test_the_most_specific_limit_holds(write):
    hot = '[[limit]]\nname = "offset"\nconditions = { temperature = 70 }\nhigh = "9 V"'
    Path("hot.toml").write_text(f'extends = "pga-inverter"\n{hot}')
    board, case = load_board("hot.toml"), {"g": 47, "r3": 10e3}
    assert board.limit("offset", case | {"temperature": 70, "supply": "low"}).high == 9
    assert board.limit("offset", case | {"temperature": 60}).high == board.offset_limit(case).high
    assert not board.has_limit("offset", case | {"temperature": 60})


@pytest.mark.parametrize("value", ["9.9, 'V', (Term('noise', 1),)", "None, 'V', inconclusive=True"])
def test_no_cause_is_named_unless_something_failed(run, monkeypatch, value):
    monkeypatch.setattr(type(load_board()), "diagnose", lambda _, found: ["C is leaky"])
    done = run(f"def test_a(board, record): record('a', Reading({value}), OK)")
    assert (done.verdict, done.causes) == ("inconclusive", [])


def test_a_diagnosis_sees_no_reading_that_it_would_misread(run, monkeypatch):
    monkeypatch.setattr(type(load_board()), "diagnose", lambda _, found: [f"{len(found)} seen"])
    done = run(f"""
        def test_a(record):
            record("gain", 5000, {AT})
            record("gain", 20, {AT}, frequency=10e3)
            record("gain", 5000, g=48, r3=10e3)
            record("gain", Reading(None, "V/V", note="hum", inconclusive=True), {AT})
    """)
    assert done.causes == ["1 seen"]
