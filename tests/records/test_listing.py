"""A listing says what reading each run whole would say."""

import re
import shutil
from pathlib import Path

import pytest

from benchlab import load_run
from benchlab.records import listing as module
from benchlab.records.journal import JOURNAL, Journal
from benchlab.records.listing import CACHE, listing
from tests.records.stored import day, store

RELEASED = Path(__file__).with_name("format-1")


@pytest.fixture
def read_whole(monkeypatch):
    names = []
    monkeypatch.setattr(module, "load_run", lambda f: names.append(f.name) or load_run(f))
    return names


def test_finished_runs_are_listed_from_their_ends_in_order_of_time(tmp_path, read_whole):
    store(tmp_path, "B", 5, 7, at=day(2), run_id="a")
    with Journal.create(tmp_path, serial="A", board="none", simulated=False, started=day(1)) as j:
        j.update(board="amp", simulated=True, partial=True)
        j.finish("aborted")
    (tmp_path / "benchlab.sqlite").touch()
    (tmp_path / "other").mkdir()
    found, unreadable = listing(tmp_path)
    assert [run[2:8] for run in found] == [
        ("A", "amp", True, "aborted", True, 0),
        ("B", "amp", False, "fail", False, 2),
    ]
    assert unreadable == read_whole == []


def test_a_journal_that_was_cut_damaged_or_resumed_is_not_listed_as_a_pass(tmp_path):
    for name, change in {
        "cut": lambda text: text[:-1],
        "damaged": lambda text: text.replace(b'"value":5', b"\0"),
        "later": lambda text: re.sub(b'"format":1', b'"format":3', text, count=1),
    }.items():
        path = store(tmp_path, "A", 5, run_id=name).folder / JOURNAL
        path.write_bytes(change(path.read_bytes()))
    with Journal(store(tmp_path, "A", 5, run_id="resumed").folder) as journal:
        journal.resume()
        found, unreadable = listing(tmp_path)
    verdicts = {run.folder: run.verdict for run in found}
    assert verdicts == {"cut": "aborted", "damaged": "error", "resumed": "running"}
    assert unreadable == [tmp_path / "later"]


def test_many_released_runs_are_read_whole_only_once(tmp_path, read_whole):
    for number in range(30):
        shutil.copytree(RELEASED, tmp_path / str(number))
    first = listing(tmp_path)
    assert {(run.verdict, run.measurements) for run in first[0]} == {("fail", 4)}
    assert listing(tmp_path) == first and len(read_whole) == 30
    with Journal(tmp_path / "7") as journal:
        journal.resume()
    assert {run.folder for run in listing(tmp_path)[0] if run.verdict == "aborted"} == {"7"}
    (tmp_path / CACHE).write_text("[")
    assert len(listing(tmp_path)[0]) == 30
