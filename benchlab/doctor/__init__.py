"""Checks a bench before its first board: links, calibration dates and wiring."""
