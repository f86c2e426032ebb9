"""Harmonic distortion of a small sine."""

import pytest

from benchlab import measure


@pytest.mark.measures("distortion")
def test_distortion(bench, board, setting, record):
    record("distortion", measure.distortion(bench, board, setting))
