"""Exit status 1 means that the board failed, so nothing else may give it."""

import errno
import sys

import pytest
import typer

from benchlab.cli.main import main


@pytest.mark.parametrize(
    ("crash", "status", "said"),
    [
        (ZeroDivisionError("a bug"), 3, "ZeroDivisionError: a bug"),
        (MemoryError(), 3, "not enough memory"),
        (SystemExit("a board's class gave up"), 3, "a board's class gave up"),
        (SystemExit(1), 3, ""),
        (EOFError(), 3, ""),
        (BrokenPipeError(errno.EPIPE, "Broken pipe"), 3, ""),
        (typer.Exit(1), 1, ""),
        (SystemExit(0), 0, ""),
    ],
    ids=repr,
)
def test_no_crash_looks_like_a_failed_board(monkeypatch, capsys, crash, status, said):
    def load_board(*_):
        raise crash

    monkeypatch.setattr("benchlab.boards.file.load_board", load_board)
    monkeypatch.setattr(sys, "argv", ["benchlab", "limits"])
    for stream in ("stdout", "stderr"):  # a broken pipe has them replaced
        monkeypatch.setattr(sys, stream, getattr(sys, stream))
    with pytest.raises(SystemExit) as end:
        main()
    assert end.value.code == status
    assert said in capsys.readouterr().err
