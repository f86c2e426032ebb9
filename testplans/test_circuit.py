"""What a board from a netlist has besides gain and corners: magnitudes, Q, a notch, DC levels."""

import pytest

from benchlab import measure


@pytest.mark.measures("magnitude")
def test_magnitude(bench, board, setting, record):
    record("magnitude", measure.magnitude(bench, board, setting))


@pytest.mark.measures("centre_frequency")
def test_centre_frequency(bench, board, setting, record):
    record("centre_frequency", measure.centre_frequency(bench, board, setting))


@pytest.mark.measures("q")
def test_q(bench, board, setting, record):
    record("q", measure.q(bench, board, setting))


@pytest.mark.measures("notch_depth")
def test_notch_depth(bench, board, setting, record):
    record("notch_depth", measure.notch_depth(bench, board, setting))


@pytest.mark.measures("dc_level")
def test_level_at_test_point(bench, board, setting, record):
    record("dc_level", measure.dc_level(bench, board, setting))
