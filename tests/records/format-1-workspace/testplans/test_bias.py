"""Each input's bias current in the room. The drift plan measures it in the chamber."""

import pytest

from benchlab import measure


@pytest.mark.measures("bias_current")
def test_bias_current(bench, board, setting, record):
    record("bias_current", measure.bias_current(bench, board, setting))
