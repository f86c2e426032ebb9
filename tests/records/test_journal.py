import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchlab.errors import BenchError, InputError
from benchlab.records.journal import (
    JOURNAL,
    Follower,
    Journal,
    find_run,
    list_runs,
    load_run,
    load_traces,
    to_json,
)
from benchlab.records.model import Outcome
from benchlab.records.verdict import judge
from benchlab.report import write_reports
from benchlab.values import Limit, Reading, Term, Trace


def start(out, serial="SN1", **more):
    return Journal.create(out, serial=serial, board="amp", simulated=False, **more)


def offset(value=1.0):
    reading = Reading(value, "V", (Term("meter µ", 0.01, random=True),))
    return judge("offset", reading, Limit(-2, 2, "V", source="circuit"), {"g": 47, "on": True})


@pytest.fixture
def finished(tmp_path):
    with start(tmp_path, operator="Ω\n") as journal:
        journal.add(offset(1.0))
        journal.add(offset(1.5))
        journal.end_test(Outcome("plan.py::test_offset", "pass"))
        journal.note("a note")
        return journal.finish(bench_seconds=3.0)


def test_what_was_written_is_read_back(finished):
    assert finished.verdict == "pass"
    assert load_run(finished.folder) == finished


def test_the_record_has_the_fields_of_the_interface(finished):
    record = json.loads(json.dumps(to_json(finished), allow_nan=False))
    assert record.items() >= {"format": 1, "serial": "SN1", "bench_seconds": 3.0}.items()
    expected = {"name": "offset", "conditions": {"g": 47, "on": True}, "value": 1.0, "unit": "V"}
    expected |= {"uncertainty": 0.02, "low": -2, "high": 2, "verdict": "pass"}
    assert record["measurements"][0].items() >= expected.items()


def test_a_journal_cut_anywhere_keeps_its_whole_lines_and_is_aborted(finished):
    path = finished.folder / JOURNAL
    whole = path.read_bytes()
    for end in [*range(whole.index(b"\n") + 1, len(whole), 23), len(whole) - 1]:
        path.write_bytes(whole[:end])
        run = load_run(finished.folder)
        count = min(whole[:end].count(b"\n") - 1, 2)
        assert (run.verdict, run.measurements) == ("aborted", finished.measurements[:count])


def test_going_on_after_a_torn_line(tmp_path):
    with start(tmp_path) as journal:
        journal.add(offset(1.0))
    with (journal.folder / JOURNAL).open("ab") as file:
        file.write(b'{"event":"measurem')
    with Journal(journal.folder) as again:
        again.resume()
        again.add(offset(1.5))
        again.finish()
    run = load_run(journal.folder)
    assert (run.verdict, [m.value for m in run.measurements]) == ("pass", [1.0, 1.5])


def test_a_damaged_line_is_not_a_pass(finished):
    path = finished.folder / JOURNAL
    path.write_bytes(path.read_bytes().replace(b'"value":1.5', b"\0\xff"))
    run = load_run(finished.folder)
    assert (run.verdict, len(run.measurements)) == ("error", 1)
    with Journal(run.folder) as journal, pytest.raises(InputError, match="damaged"):
        journal.resume()


def test_a_live_run_is_running_and_can_be_followed_but_not_taken(tmp_path):
    follower = Follower(tmp_path / "named")
    assert follower.poll().run_id == ""
    with start(tmp_path, run_id="named") as journal:
        journal.add(offset())
        assert follower.poll().measurements == [offset()]
        assert load_run(journal.folder).verdict == "running"
        with pytest.raises(InputError, match="still going on"):
            Journal(journal.folder)
    assert load_run(journal.folder).verdict == "aborted"


@pytest.mark.parametrize("serial", ["../x", "/etc/x", "C:\\x", "CON", "a\0b", "x" * 999, "\udcff"])
def test_any_serial_number_is_kept_but_cannot_steer_the_folder(tmp_path, serial):
    with start(tmp_path / "out", serial) as first, start(tmp_path / "out", serial) as second:
        assert sorted((tmp_path / "out").iterdir()) == sorted([first.folder, second.folder])
    assert load_run(first.folder).serial == serial
    assert write_reports(first.run).is_file()


def test_a_run_id_neither_leaves_the_folder_nor_overwrites(tmp_path, finished):
    for run_id in ("../x", finished.run_id):
        with pytest.raises(InputError):
            start(tmp_path, run_id=run_id)
    assert list_runs(tmp_path) == [finished]


def test_later_fields_are_passed_over_and_a_later_format_is_refused(finished):
    path = finished.folder / JOURNAL
    text = path.read_text().replace('"value":', '"new":1,"value":') + '{"event":"new"}\n'
    path.write_text(text)
    assert load_run(finished.folder) == finished
    path.write_text(text.replace('"format":1', '"format":3'))
    with pytest.raises(InputError, match="format 3"):
        load_run(finished.folder)


def test_finding_a_run(tmp_path, finished):
    assert find_run(None, tmp_path) == find_run(finished.run_id, tmp_path) == finished
    assert find_run(finished.folder, tmp_path / "elsewhere") == finished
    for name in (None, "nothing"):
        with pytest.raises(InputError):
            find_run(name, tmp_path / "elsewhere")


def test_waveforms_are_kept_compactly(tmp_path):
    x = np.linspace(-1e-3, 1, 100_000)
    codes = np.random.default_rng(1).integers(0, 256, x.size) * 0.04
    uneven = Trace("sweep", np.array([1.0, 2, 5, 10]), np.array([0, -1, -2, -3.0]), "Hz", "dB")
    with start(tmp_path) as journal:
        journal.add(offset(), [Trace("pulse", x, codes), uneven])
    run = load_run(journal.folder)
    pulse, sweep = load_traces(run, run.measurements[0])
    np.testing.assert_allclose(pulse.x, x, atol=1e-12)
    np.testing.assert_allclose(pulse.y, codes, rtol=1e-7)
    assert (sweep.name, sweep.x_unit, list(sweep.x)) == ("sweep", "Hz", [1, 2, 5, 10])
    assert (run.folder / run.measurements[0].waveforms).stat().st_size < 2 * x.size


def test_a_file_that_changed_during_a_break_is_kept_beside_the_first(tmp_path):
    with start(tmp_path) as journal:
        for text in ("first", "first", "second"):
            journal.keep("bench.toml", text)
    kept = {path.name: path.read_text() for path in journal.folder.glob("*.toml")}
    assert kept == {"bench.toml": "first", "bench-resumed.toml": "second"}


def test_a_full_disk_is_a_bench_error_and_leaves_no_half_line(tmp_path):
    class Filling:
        def __init__(self, file):
            self.file, self.truncate = file, file.truncate

        def write(self, data):
            self.file.write(data[:10])
            raise OSError(errno.ENOSPC, "No space left on device")

    with start(tmp_path) as journal:
        journal._file = Filling(journal._file)
        with pytest.raises(BenchError, match="No space left"):
            journal.add(offset())
        journal._file = journal._file.file
        journal.note("there is room again")
    run = load_run(journal.folder)
    assert (run.notes, run.errors, run.measurements) == (["there is room again"], [], [])


def test_a_stored_run_of_format_1_still_opens(tmp_path):
    """The folder is as release 0.1.0 wrote it, and must never be made again."""
    run = load_run(shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "run"))
    assert (run.serial, run.verdict, run.simulated) == ("SN1", "fail", True)
    assert [(m.name, m.value, m.verdict) for m in run.measurements] == [
        ("supply", 4.98, "pass"),
        ("undershoot", 19.9e-6, "inconclusive"),
        ("cmrr", 130.0, "pass"),
        ("offset", None, "fail"),
    ]
    assert run.measurements[1].budget == (Term("noise", 1e-7, random=True),)
    assert [trace.y.size for trace in load_traces(run, run.measurements[1])] == [50, 3]
    assert "Pulse" in write_reports(run).read_text(encoding="utf-8")
