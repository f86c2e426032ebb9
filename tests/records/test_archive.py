"""Compact runs lose nothing, however their packing ends."""

import errno
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from benchlab import InputError, Limit, load_frames, load_run
from benchlab.records import archive
from benchlab.records.journal import Journal, load_traces
from benchlab.records.model import Outcome
from benchlab.records.verdict import judge
from benchlab.report import has_report, report_page, write_reports
from benchlab.report.allure import write_allure_results
from benchlab.values import Trace

FILES = {
    "board.toml": b'name = "amp"',
    "files/attachments/photo-attachment.png": b"\x89PNG\0",
    "files/board/netlist/filtre é.cir": b"* filter",
    "transcript.log": b"dmm > READ?\n",
}
THREE = ["files.zip", "journal.jsonl", "journal.lock"]
PHOTO = {"name": "photo", "source": "photo-attachment.png", "type": "image/png"}


def start(out):
    facts = {"serial": "SN1", "board": "amp", "simulated": True, "options": {"compact": True}}
    journal = Journal.create(out, run_id="run", **facts)
    journal.keep_all(FILES)
    pulse = Trace("pulse", np.arange(4.0), np.array([0, 1, -0.25, 0]))
    journal.add(judge("undershoot", 0.25, Limit(0, 1), {}), [pulse])
    journal.add(judge("firmware", "1.2", Limit(expected="1.2"), {}))
    journal.end_test(Outcome("p.py::test_a", "pass", allure={"attachments": [PHOTO]}))
    return journal


def assert_whole(folder, files=FILES):
    run = load_run(folder)
    assert {name: archive.read_kept(folder, name) for name in files} == files
    assert list(load_traces(run, run.measurements[0])[0].y) == [0, 1, -0.25, 0]
    assert [m.value for m in run.measurements] == [0.25, "1.2"]


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def packed(tmp_path):
    with start(tmp_path) as journal:
        journal.finish("aborted")
    return journal.folder


def test_three_files_hold_everything(packed, tmp_path):
    assert names(packed) == THREE
    assert_whole(packed)
    assert list(load_frames(packed).waveforms.y) == [0, 1, -0.25, 0]
    write_allure_results(load_run(packed), [], tmp_path / "allure")
    assert (tmp_path / "allure" / PHOTO["source"]).read_bytes() == b"\x89PNG\0"


def test_the_report_is_made_on_demand(packed):
    page = report_page(packed)
    assert has_report(packed) and b"board.toml, as used" in page and b'alt="Pulse"' in page
    assert names(packed) == THREE
    assert write_reports(load_run(packed)).read_text("utf-8") == page.decode()
    assert names(packed) == [*THREE, "report.html"]


def test_going_on_adds_to_the_transcript_and_packs_again(packed):
    (packed / "my notes.txt").write_text("mine")
    with Journal(packed) as journal:
        journal.unpack()
        journal.resume()
        with (packed / "transcript.log").open("ab") as file:
            file.write(b"more")
        journal.finish()
    assert names(packed) == [*THREE, "my notes.txt"]
    assert_whole(packed, FILES | {"transcript.log": b"dmm > READ?\nmore"})


def test_a_crashed_run_stays_loose_for_the_guardian_to_write_to(tmp_path):
    with start(tmp_path) as journal:
        pass
    with Journal(journal.folder) as again:
        again.finish()
    assert (journal.folder / "transcript.log").is_file() and not archive.is_packed(journal.folder)


def test_a_kill_at_any_step_of_packing_or_unpacking_loses_nothing(tmp_path, monkeypatch):
    journal, states = start(tmp_path / "out"), []

    def noting(function):
        def noted(*arguments, **options):
            states.append(shutil.copytree(journal.folder, tmp_path / str(len(states))))
            return function(*arguments, **options)

        return noted

    with monkeypatch.context() as patch:
        for owner, name in ((os, "fsync"), (Path, "unlink"), (zipfile.ZipFile, "write")):
            patch.setattr(owner, name, noting(getattr(owner, name)))
        with journal:
            journal.finish()
        archive.unpack(journal.folder)
    assert len(states) > 20
    for folder in states:
        assert_whole(folder)
        archive.unpack(folder)
        archive.pack(folder)
        assert set(names(folder)) == set(THREE)
        assert_whole(folder)


def test_with_no_room_for_the_archive_the_files_stay_loose(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "write", full)
    with start(tmp_path) as journal:
        journal.finish()
    assert load_run(journal.folder).verdict == "pass" and "files.zip" not in names(journal.folder)
    assert_whole(journal.folder)


def test_a_damaged_archive_is_named_and_the_record_still_reports(packed):
    path = packed / "files.zip"
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match=r"files\.zip is damaged"):
        load_frames(packed)
    assert b"files.zip is damaged" in report_page(packed)


def test_a_later_format_is_refused(packed):
    with zipfile.ZipFile(packed / "files.zip", "w") as later:
        later.writestr("format.txt", "2\n")
    with pytest.raises(InputError, match="format 2; update benchlab"):
        archive.kept_names(packed)


def test_no_name_in_an_archive_leads_out_of_the_folder(packed, tmp_path):
    with zipfile.ZipFile(packed / "files.zip", "a") as odd:
        for name in ("../out.toml", "files/../../out.toml", "report.html"):
            odd.writestr(name, "odd")
    archive.unpack(packed)
    assert names(tmp_path) == ["run"] and "report.html" not in names(packed)


def test_a_stored_compact_run_of_format_1_still_opens():
    """The folder must never be made again."""
    assert_whole(Path(__file__).with_name("format-1-compact"))
