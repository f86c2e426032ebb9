from pathlib import Path

import numpy as np
import pytest
from scipy import signal

REFERENCE = "--at", "g=47", "--at", "r3=10k"
TAU = 1000 * 10e3 * 1e-6 / 47


def table(header, *columns):
    return header + "".join(f"\n{x:.9g},{y:.9g}" for x, y in zip(*columns, strict=True))


def sweep(first=0.05, last=20e3, gain=2350, header="Frequency (Hz),Gain (dB)"):
    f = np.geomspace(first, last, 60)
    lowpass = signal.freqs(*signal.bessel(8, 2450, analog=True, norm="mag"), f)[1]
    return table(header, f, 20 * np.log10(abs(gain * lowpass / (1 + 1 / (2j * np.pi * f * TAU)))))


def by_name(done):
    return {m["name"]: m for m in done.record["measurements"]}


def test_a_sweep_gives_gain_and_corners_with_a_plot(judge):
    done = judge(sweep(), *REFERENCE)
    values = {name: m["value"] for name, m in by_name(done).items()}
    assert values.pop("misfit") < 1
    expected = {"gain": 2350, "highpass_corner": 0.748, "lowpass_corner": 2450}
    assert (done.status, values) == (0, pytest.approx(expected, rel=0.005))
    assert 'alt="Sweep, g = 47' in Path(done.record["folder"], "report.html").read_text("utf-8")


def test_the_instruments_accuracy_can_leave_the_gain_undecided(judge):
    gain = by_name(judge(sweep(), *REFERENCE, "--accuracy", "3%"))["gain"]
    assert gain["uncertainty"] == pytest.approx(2350 * 0.03 * 2 / np.sqrt(3), rel=0.01)
    assert gain["verdict"] == "inconclusive"


def test_a_sweep_that_misses_a_corner_says_so(judge):
    done = judge(sweep(first=10), *REFERENCE)
    corner = by_name(done)["highpass_corner"]
    assert (done.status, corner["bound"], corner["value"]) == (4, "at most", 10)
    assert "does not cover the corner" in corner["note"]
    assert by_name(done)["gain"]["value"] == pytest.approx(2350, rel=0.005)


def test_a_corner_that_is_not_where_it_was_swept_fails(judge):
    f = np.geomspace(0.05, 1e5, 40)
    done = judge(table("f,gain (V/V)", f, 2350 + 0 * f), *REFERENCE)
    assert [m["verdict"] for m in done.record["measurements"]] == ["pass", *["fail"] * 3]


def test_a_sweep_that_does_not_fit_gives_no_numbers(judge):
    f = np.geomspace(0.05, 20e3, 60)
    done = judge(table("f,gain (dB)", f, 67 + 6 * np.sin(2 * np.log(f))), *REFERENCE)
    assert done.status == 4
    assert all(m["value"] is None and "does not fit" in m["note"] for m in by_name(done).values())


def test_waveforms(judge):
    t = np.arange(-0.03, 0.2, 1e-4) + 5e-5
    steps = [np.exp(-(t - edge) / TAU) * (t > edge) for edge in (0, 0.06)]
    hiss = np.random.default_rng(0).normal(0, 1.2e-3, t.size)
    record = table("time,ch1", t, hiss - 3 - 2.35 * (steps[0] - steps[1]))
    (m,) = judge(record, *REFERENCE, "--waveform", "undershoot").record["measurements"]
    assert (m["value"], m["verdict"]) == (pytest.approx(245.7e-6, rel=0.005), "pass")
    (m,) = by_name(judge(table("time,ch1", t, hiss), *REFERENCE, "--waveform", "noise")).values()
    assert (m["value"], m["verdict"]) == (pytest.approx(6.6 * 1.2e-3, rel=0.03), "pass")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (sweep(), (), "Say in which setting the file was taken, such as --at g="),
        (sweep(), ("--at", "g=48"), "g is 48, which is not one of"),
        (sweep(), ("--at", "r=10k"), "no condition r; did you mean r3?"),
        (sweep(), (*REFERENCE, "--waveform", "noise"), "this is a sweep"),
        (sweep(), (*REFERENCE, "--accuracy", "3"), "--accuracy takes a percentage"),
        (sweep(last=1e3, header="f,gain"), REFERENCE, "(dB) or (V/V)"),
        ("f,dB\n1,0\n2,0", REFERENCE, "needs 5 frequencies"),
        ("time,v\n0,0\n1,1", REFERENCE, "--waveform undershoot or --waveform noise"),
        ("time,v\n0,0\n1,1", (*REFERENCE, "--waveform", "undershoot"), "data.csv: "),
    ],
    ids=range(9),
)
def test_what_is_missing_is_asked_for(judge, text, options, message):
    done = judge(text, *options)
    assert done.status == 2
    assert message in done.err


def test_a_board_of_one_stage_needs_no_setting(judge, tmp_path):
    stage = '[[stage]]\nkind = "lowpass"\ncorner = "1.592 kHz"\ntolerance = "10 %"\n'
    (tmp_path / "filter.toml").write_text(f'name = "anti-alias"\ncircuit = "stages"\n{stage}')
    f = np.geomspace(10, 1e6, 101)
    done = judge(table("f,mag", f, 1 / np.hypot(1, f / 1715)), "--board", "filter.toml")
    corner = by_name(done)["lowpass_corner"]
    assert (done.status, corner["value"]) == (0, pytest.approx(1715, rel=1e-4))


def test_the_record_and_the_report_name_the_columns(judge):
    rows = sweep().replace("\n", "\n7,").splitlines()[1:]
    asked = judge("\n".join(rows), *REFERENCE)
    assert asked.status == 2
    assert "--column frequency=NUMBER" in asked.err
    assert "no header, and its columns are 1, 2, 3." in asked.err
    done = judge("\n".join(rows), *REFERENCE, "--column", "frequency=2", "--column", "gain_dB=3")
    assert by_name(done)["gain"]["value"] == pytest.approx(2350, rel=0.005)
    page = Path(done.record["folder"], "report.html").read_text("utf-8")
    for note in ("Columns read: 2 as frequency in Hz, 3 as gain in dB.", "Columns passed over: 1."):
        assert note in done.record["notes"]
        assert note in page
