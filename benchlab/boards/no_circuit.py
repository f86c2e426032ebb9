"""The board of plans that need no circuit."""

from collections.abc import Iterator

from benchlab.boards.board import Board
from benchlab.boards.shape import Shape
from benchlab.boards.spec import Spec
from benchlab.errors import InputError
from benchlab.values import Setting


class NoCircuit(Board):
    """It has only the limits that its file states, and tells the bench what it may apply."""

    def specify(self) -> Iterator[Spec]:
        return iter(())

    def shape(self, setting: Setting) -> Shape:
        raise self.refusal("benchlab's own measurements")

    def refusal(self, what: str) -> InputError:
        return InputError(
            f"{what} need a circuit, and the board {self.name} has none; "
            "name one with --board, or read the instruments in a plan of your own."
        )
