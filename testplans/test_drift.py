"""Drift from 25 °C. A run takes all that it needs at one temperature before the next."""

import pytest

from benchlab import measure


@pytest.mark.measures("offset_drift")
def test_offset_drift(bench, board, setting, record):
    record("offset_drift", measure.offset_drift(bench, board, setting))


@pytest.mark.measures("gain_drift")
def test_gain_drift(bench, board, setting, record):
    record("gain_drift", measure.gain_drift(bench, board, setting))


@pytest.mark.measures("bias_at_temperature")
def test_bias_at_temperature(bench, board, setting, record):
    record("bias_at_temperature", measure.bias_current(bench, board, setting))


@pytest.mark.measures("offset_drift")
def test_back_to_room_temperature(bench, board):
    measure.soak(bench, board, 25)
