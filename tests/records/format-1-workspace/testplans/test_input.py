"""Input impedance, by the loss through 620 kΩ ∥ 4.7 nF."""

import pytest

from benchlab import measure


@pytest.mark.measures("input_impedance")
def test_input_impedance(bench, board, setting, record):
    record("input_impedance", measure.input_impedance(bench, board, setting))
