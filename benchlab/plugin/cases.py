"""The board as a run sees it: loaded on first use, and narrowed to the cases asked for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from benchlab.errors import InputError
from benchlab.files.settings import DEFAULT_BOARD, NO_BOARD
from benchlab.files.spelling import match_name
from benchlab.plugin.options import RunOptions
from benchlab.quantities.conditions import check_quantities
from benchlab.quantities.measurements import DECLARED
from benchlab.records import formatting
from benchlab.values import Setting

if TYPE_CHECKING:
    from benchlab.boards.board import Board


class Cases:
    def __init__(self, options: RunOptions) -> None:
        self._options = options
        self._narrowed: dict[bool, Board] = {}
        self.loaded: Board | None = None
        if options.board != DEFAULT_BOARD or options.overrides or options.only:
            self.board(lab=True)  # so that a mistyped key is refused whatever the plan
        if any(text.lower().startswith("temperatures") for text in options.overrides):
            _check_temperatures(self.whole_board)

    @property
    def whole_board(self) -> Board:
        self.loaded = self._unclaimed
        return self.loaded

    @property
    def board_name(self) -> str:
        """What the run is filed under. The default board counts only once a plan has used it."""
        if self.loaded:
            return self.loaded.name
        return self._options.board if self._options.board_given else NO_BOARD

    def board_that_limits(self, name: str) -> Board | None:
        from benchlab.boards.board import has_limits

        return self.whole_board if has_limits(self._unclaimed, name) else None

    def refuse_without_circuit(self) -> None:
        from benchlab.boards.no_circuit import NoCircuit

        if isinstance(self.loaded, NoCircuit):
            raise self.loaded.refusal("These plans")

    @cached_property
    def _unclaimed(self) -> Board:
        from benchlab.boards.file import load_board

        return load_board(self._options.board, self._options.overrides)

    def board(self, lab: bool) -> Board:
        if lab not in self._narrowed:
            self._narrowed[lab] = self.whole_board.narrowed(lab=lab, only=self._only)
        return self._narrowed[lab]

    def settings(self) -> list[Setting]:
        return [
            setting
            for setting in self.whole_board.settings
            if all(setting[key] in values for key, values in self._only.items() if key in setting)
        ]

    def of(self, name: str, lab: bool, without: str | None) -> list[Setting]:
        """The run's cases of `name`, less those that the measurement `without` has too."""
        board = self.board(lab)
        twins = set(board.cases(without)) if without else set()
        return [case for case in board.cases(name) if case not in twins]

    def check(self, cases: Sequence[Setting]) -> None:
        """Refuse now what the bench would refuse half way through the run."""
        from benchlab.boards.stated_cases import check_applicable

        for case in cases:
            check_applicable(self.whole_board, case)

    def check_for_method(self, name: str, cases: Sequence[Setting]) -> None:
        """Refuse now a `Spec` of the user's own class that benchlab's method could not measure."""
        from benchlab.boards.netlist.shape import SolvedShape

        board, declared = self.whole_board, DECLARED[name]
        if type(board).__module__.startswith("benchlab."):
            return
        switches = {key for setting in board.settings for key in setting}
        for case in cases:
            try:
                declared.check(case, switches)
                check_quantities(case.without(*switches))
                if board.limit(name, case).unit != declared.unit:
                    raise InputError(f"it is measured in {declared.unit or 'plain numbers'}.")
                if declared.solved and not isinstance(board.shape(case), SolvedShape):
                    raise InputError("benchlab measures it only on a board from a netlist.")
            except InputError as error:
                raise InputError(f"The Spec for {name} of {board.name}: {error}") from None

    def why_none(self, name: str, lab: bool) -> str | None:
        """The reason why the run has no case of the measurement `name`; `None` if it has."""
        if self.board(lab).cases(name):
            return None
        if self.board(lab=True).cases(name):
            return f"{name} is measured in characterisation, not in production"
        if self.whole_board.cases(name):
            return f"--only leaves no case of {name}"
        return f"{self.whole_board.name} does not specify {name}"

    @cached_property
    def _only(self) -> dict[str, list[Any]]:
        return _chosen_values(self.whole_board, self._options.only)


def _check_temperatures(board: Board) -> None:
    """The bench would refuse them too, but only after the soaks that come before."""
    from benchlab.boards.stated_cases import check_applicable

    for temperature in board.parts.temperatures:
        check_applicable(board, Setting(temperature=temperature))


def _chosen_values(board: Board, only: Sequence[str]) -> dict[str, list[Any]]:
    """Each `g=47,100` of `--only`, as values that the board's conditions really take."""
    from benchlab.boards.conditions import Conditions

    conditions = Conditions(board)
    chosen: dict[str, list[Any]] = {}
    for option in only:
        typed, equals, texts = option.partition("=")
        if not (equals and (key := match_name(typed.strip(), conditions.offered))):
            raise InputError(
                f"--only takes CONDITION=VALUE,…, not {option!r}; "
                f"the conditions of {board.name} are {', '.join(conditions.offered) or 'none'}."
            )
        for text in map(str.strip, texts.split(",")):
            try:
                value = conditions.value(key, text)
            except ValueError as error:
                raise InputError(f"--only {key}: {str(error).rstrip('.')}.") from None
            if value not in conditions.offered[key]:
                listed = ", ".join(formatting.condition(key, v) for v in conditions.offered[key])
                raise InputError(f"{board.name} has no {key} of {text}; it has {listed}.")
            chosen.setdefault(key, []).append(value)
    return chosen
