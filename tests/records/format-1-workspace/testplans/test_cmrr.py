"""Common-mode rejection, balanced and with the imbalance in each lead in turn."""

import pytest

from benchlab import measure


@pytest.mark.measures("cmrr")
def test_cmrr(bench, board, setting, record):
    record("cmrr", measure.cmrr(bench, board, setting))
