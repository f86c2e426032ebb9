import numpy as np
import pytest

RC = "V1 in 0 AC 1\nR1 in out 1k\nC1 out 0 100n\n"
NOTCH = "V1 in 0 AC 1\nR1 in out 1k\nL1 out a 100m\nC1 a b 100n\nR2 b 0 50\n"


def lowpass(f):
    return 1 / (1 + 2j * np.pi * f * 1e3 * 100e-9)


def notch(f):
    shunt = 50 + 2j * np.pi * f * 0.1 + 1 / (2j * np.pi * f * 100e-9)
    return shunt / (1e3 + shunt)


@pytest.fixture
def swept(judge, tmp_path, monkeypatch):
    monkeypatch.setattr("benchlab.lab.judging.write_due_reports", lambda run: None)

    def command(netlist, f, gains):
        (tmp_path / "board.cir").write_text(f"* board\n{netlist}.end\n")
        rows = (f"{x:.9g},{abs(y):.9g}\n" for x, y in zip(f, gains, strict=True))
        done = judge("f,gain (V/V)\n" + "".join(rows), "--board", "board.cir", "--accuracy", "0.2%")
        points = (m for m in done.record["measurements"] if m["name"] == "magnitude")
        return done, {m["conditions"]["frequency"]: m for m in points}

    return command


@pytest.mark.parametrize(("error", "status"), [(1.0, 0), (1.25, 1)])
def test_one_wrong_point_fails_wherever_it_lies(swept, error, status):
    f = np.array([17, 33, 170, 770, 1300, 1900, 4400, 17_000])
    done, points = swept(NOTCH, f, notch(f) * np.where(f == 17, error, 1))
    assert done.status == status
    assert points.keys() >= set(f.tolist())
    assert [x for x, m in points.items() if m["verdict"] != "pass"] == [17] * status


@pytest.mark.parametrize(("floor", "status"), [(0.006, 0), (0.05, 1)])
def test_the_stop_band_is_judged_down_to_an_instruments_floor(swept, floor, status):
    f = np.array([100, 1000, 10e3, 500e3, 900e3, 5e6])
    done, points = swept(RC, f, np.where(f > 1e5, floor, lowpass(f)))
    assert (done.status, points[900e3]["verdict"]) == (status, ["pass", "fail"][status])
    assert 5e6 not in points
    assert any("1 of the points" in note for note in done.record["notes"])


def test_a_dense_sweep_is_judged_by_the_worst_of_each_group(swept, monkeypatch):
    monkeypatch.setattr("benchlab.lab.netlist_sweeps._MOST_POINTS", 10)
    f = np.arange(10, 2010)
    done, points = swept(RC, f, lowpass(f) * np.where(f == 77, 0.8, 1))
    assert (done.status, points[77]["verdict"]) == (1, "fail")
    assert len(points) < 25


def test_a_sweep_of_the_deep_stop_band_alone_passes_nothing(judge, tmp_path):
    (tmp_path / "board.cir").write_text(f"* board\n{RC}.end\n")
    done = judge("f,dB\n500e3,-90\n900e3,-90\n", "--board", "board.cir")
    assert done.status == 2
    assert "covers none of the frequencies" in done.err


def test_a_stored_sweeps_points_follow_new_tolerances(swept, benchlab):
    f = np.geomspace(100, 20e3, 9)
    done, _ = swept(RC, f, lowpass(1.15 * f))  # as with a capacitor that is 15 % high
    again = benchlab("judge", done.record["folder"], "--set", "capacitor_tolerance=20%")
    assert (done.status, again.status) == (1, 0)
