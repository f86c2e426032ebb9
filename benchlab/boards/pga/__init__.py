"""The programmable amplifiers of Carrera, de la Rosa and Alonso."""

from benchlab.boards.pga.board import PgaBoard

__all__ = ["PgaBoard"]
