"""The measurements: a bench and a board go in, a reading with its uncertainty comes out."""

from benchlab.measure.at_rest import dc_level
from benchlab.measure.bias import bias_current
from benchlab.measure.cmrr import cmrr
from benchlab.measure.crosstalk import crosstalk
from benchlab.measure.distortion import distortion
from benchlab.measure.drift import gain_drift, offset_drift
from benchlab.measure.electrode import gain_shift, input_impedance
from benchlab.measure.gains import gain, highpass_corner
from benchlab.measure.modes import (
    attenuation,
    auto_zero_error,
    calibration_gain,
    electrode_impedance,
    transfer,
)
from benchlab.measure.noise import noise
from benchlab.measure.offset import dc_suppression, offset, offset_spread
from benchlab.measure.overshoot import overshoot
from benchlab.measure.pulse import recovery_slope, undershoot
from benchlab.measure.ranges import ac_range, common_mode_range, dc_range
from benchlab.measure.reading import soak
from benchlab.measure.recovery import recovery_time
from benchlab.measure.right_leg import right_leg_rejection
from benchlab.measure.supply import supply_current
from benchlab.measure.sweep import phase, relative_response, response
from benchlab.measure.traced import centre_frequency, magnitude, notch_depth, q
from benchlab.measure.upper_corner import lowpass_corner

__all__ = [
    "ac_range",
    "attenuation",
    "auto_zero_error",
    "bias_current",
    "calibration_gain",
    "centre_frequency",
    "cmrr",
    "common_mode_range",
    "crosstalk",
    "dc_level",
    "dc_range",
    "dc_suppression",
    "distortion",
    "electrode_impedance",
    "gain",
    "gain_drift",
    "gain_shift",
    "highpass_corner",
    "input_impedance",
    "lowpass_corner",
    "magnitude",
    "noise",
    "notch_depth",
    "offset",
    "offset_drift",
    "offset_spread",
    "overshoot",
    "phase",
    "q",
    "recovery_slope",
    "recovery_time",
    "relative_response",
    "response",
    "right_leg_rejection",
    "soak",
    "supply_current",
    "transfer",
    "undershoot",
]
