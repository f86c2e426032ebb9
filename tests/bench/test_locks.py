"""Which resources share a lock, and who may take one."""

import subprocess

import pytest

from benchlab.bench import locks
from benchlab.bench.locks import address

ONE_INSTRUMENT = [
    ("ASRL3::INSTR", "COM3"),
    ("COM4",),
    ("ASRL/dev/ttyUSB0::INSTR", "/dev/ttyUSB0"),
    ("ASRLsocket://127.0.0.1:7::INSTR", "localhost:7"),
    ("ASRLsocket://127.0.0.1:8::INSTR",),  # the next port of a serial device server
    (
        "TCPIP0::Meter::inst0::INSTR",
        "TCPIP::meter::INSTR",
        "TCPIP::meter",
        "TCPIP::meter::5025::SOCKET",
        "TCPIP::meter::5555::SOCKET",
        "TCPIP::meter::hislip0::INSTR",
        "TCPIP::meter::hislip0,4880::INSTR",
    ),
    ("TCPIP::gateway::gpib0,22::INSTR",),
    ("TCPIP::gateway::gpib0,23::INSTR",),
    ("GPIB::22::INSTR", "GPIB0::22"),
    ("USB0::0x2A8D::0x1301::MY1::INSTR", "USB::10893::4865::MY1::0::INSTR"),
    ("USB0::0x2A8D::0x1301::MY2::INSTR",),
]


def test_each_instrument_has_one_lock_of_its_own():
    keys = [{address(resource) for resource in spellings} for spellings in ONE_INSTRUMENT]
    assert [len(each) for each in keys] == [1] * len(keys)
    assert len(set.union(*keys)) == len(keys)


def test_on_windows_every_user_may_change_the_files_that_another_leaves(tmp_path, monkeypatch):
    commands, folder = [], tmp_path / "locks"
    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "run", lambda command, **_: commands.append(command[1:]))
        patch.setattr(locks.sys, "platform", "win32")
        locks._share(folder)
    # Modify, inherited by files and folders, for the built-in Users group.
    assert commands == [[folder, "/grant", "*S-1-5-32-545:(OI)(CI)M"]]


def test_a_lock_that_is_not_ours_to_take_is_explained(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(locks, "_FOLDER", tmp_path)
    monkeypatch.setattr(locks, "FileLock", refuse)
    with pytest.raises(locks.BenchError, match="let every user"), locks.run_locks({"dmm": "COM3"}):
        pass
