"""A front end's modes: what each lets through, auto-zero, calibration and the electrode check."""

import pytest

from benchlab import measure


@pytest.mark.measures("transfer")
def test_mode(bench, board, setting, record):
    record("transfer", measure.transfer(bench, board, setting))


@pytest.mark.measures("attenuation")
def test_attenuation(bench, board, setting, record):
    record("attenuation", measure.attenuation(bench, board, setting))


@pytest.mark.measures("calibration_gain")
def test_calibration(bench, board, setting, record):
    record("calibration_gain", measure.calibration_gain(bench, board, setting))


@pytest.mark.measures("electrode_impedance")
def test_electrode_check(bench, board, setting, record):
    record("electrode_impedance", measure.electrode_impedance(bench, board, setting))


@pytest.mark.measures("auto_zero_error")
def test_auto_zero(bench, board, setting, record):
    record("auto_zero_error", measure.auto_zero_error(bench, board, setting))
