"""Frequency response: gain and lower corner in every setting, and a sweep in a few."""

import pytest

from benchlab import measure


@pytest.mark.measures("gain")
def test_gain_and_corner(bench, board, setting, record):
    record("gain", measure.gain(bench, board, setting))
    if board.has_limit("highpass_corner", setting):
        record("highpass_corner", measure.highpass_corner(bench, board, setting))


@pytest.mark.measures("highpass_corner", without="gain")
def test_lower_corner(bench, board, setting, record):
    record("highpass_corner", measure.highpass_corner(bench, board, setting))


@pytest.mark.measures("lowpass_corner")
def test_upper_corner(bench, board, setting, record):
    record("lowpass_corner", measure.lowpass_corner(bench, board, setting))


@pytest.mark.measures("response")
def test_sweep(bench, board, setting, record):
    record("response", measure.response(bench, board, setting))
    if board.has_limit("phase", setting):
        record("phase", measure.phase(bench, board, setting))


@pytest.mark.measures("phase", without="response")
def test_phase(bench, board, setting, record):
    record("phase", measure.phase(bench, board, setting))
