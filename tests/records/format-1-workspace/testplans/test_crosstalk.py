"""Crosstalk from each channel into the next."""

import pytest

from benchlab import measure


@pytest.mark.measures("crosstalk")
def test_crosstalk(bench, board, setting, record):
    record("crosstalk", measure.crosstalk(bench, board, setting))
