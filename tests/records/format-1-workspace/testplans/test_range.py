"""How much signal, common mode and electrode offset the board can take."""

import pytest

from benchlab import measure


@pytest.mark.measures("ac_range")
def test_ac_range(bench, board, setting, record):
    record("ac_range", measure.ac_range(bench, board, setting))


@pytest.mark.measures("common_mode_range")
def test_common_mode_range(bench, board, setting, record):
    record("common_mode_range", measure.common_mode_range(bench, board, setting))


@pytest.mark.measures("dc_range")
def test_dc_range(bench, board, setting, record):
    record("dc_range", measure.dc_range(bench, board, setting))


@pytest.mark.measures("gain_shift")
def test_gain_shift(bench, board, setting, record):
    record("gain_shift", measure.gain_shift(bench, board, setting))
