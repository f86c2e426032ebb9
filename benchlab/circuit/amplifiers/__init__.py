"""Tells which amplifier an X line means: its pins, and its datasheet figures."""
