"""Offset with the inputs grounded, and what 50 mV of DC does to it."""

import pytest

from benchlab import measure


@pytest.mark.measures("offset")
def test_offset(bench, board, setting, record):
    record("offset", measure.offset(bench, board, setting), board.offset_limit(setting))


@pytest.mark.measures("offset_spread")
def test_offset_spread(bench, board, record):
    record("offset_spread", measure.offset_spread(bench, board))


@pytest.mark.measures("recovery_time")
def test_recovery_with_deblocking(bench, board, setting, record):
    record("recovery_time", measure.recovery_time(bench, board, setting))


@pytest.mark.measures("dc_suppression")
def test_dc_suppression(bench, board, setting, record):
    record("dc_suppression", measure.dc_suppression(bench, board, setting))
