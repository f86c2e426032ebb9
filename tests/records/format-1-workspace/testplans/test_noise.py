"""Noise at the output, with the inputs grounded."""

import pytest

from benchlab import measure


@pytest.mark.measures("noise")
def test_noise(bench, board, setting, record):
    record("noise", measure.noise(bench, board, setting))
