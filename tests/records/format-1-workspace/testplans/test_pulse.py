"""Undershoot, recovery slope and overshoot for a pulse: 1 mV for 60 ms, unless a case says."""

import pytest

from benchlab import measure


@pytest.mark.measures("undershoot")
def test_undershoot(bench, board, setting, record):
    record("undershoot", measure.undershoot(bench, board, setting))


@pytest.mark.measures("recovery_slope")
def test_recovery_slope(bench, board, setting, record):
    record("recovery_slope", measure.recovery_slope(bench, board, setting))


@pytest.mark.measures("overshoot")
def test_overshoot(bench, board, setting, record):
    record("overshoot", measure.overshoot(bench, board, setting))
