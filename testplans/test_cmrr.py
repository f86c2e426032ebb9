"""Common-mode rejection: a driven right leg's own, and the board's with each imbalance."""

import pytest

from benchlab import measure


@pytest.mark.measures("right_leg_rejection")
def test_right_leg(bench, board, setting, record):
    record("right_leg_rejection", measure.right_leg_rejection(bench, board, setting))


@pytest.mark.measures("cmrr")
def test_cmrr(bench, board, setting, record):
    record("cmrr", measure.cmrr(bench, board, setting))
