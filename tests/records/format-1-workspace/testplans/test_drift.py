"""Drift of the offset from 25 °C, soaking at each temperature until the board is steady."""

import pytest

from benchlab import measure


@pytest.mark.measures("offset_drift")
def test_offset_drift(bench, board, setting, record):
    record("offset_drift", measure.offset_drift(bench, board, setting))
    for case in board.cases("bias_at_temperature", setting):  # while the chamber is there
        record("bias_at_temperature", measure.bias_current(bench, board, case))


@pytest.mark.measures("offset_drift")
def test_back_to_room_temperature(bench, board):
    measure.soak(bench, board, 25)
