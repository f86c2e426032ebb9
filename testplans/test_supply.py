"""What each rail draws, for a board whose file states its rails."""

import pytest

from benchlab import measure


@pytest.mark.measures("supply_current")
def test_supply_current(bench, board, setting, record):
    record("supply_current", measure.supply_current(bench, board, setting))
