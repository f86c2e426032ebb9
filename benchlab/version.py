"""The release, which the build and every record take from here."""

__version__ = "0.1.0"
