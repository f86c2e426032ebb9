"""What plans, measurements and reports may ask of any board."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

from benchlab.boards import lookup
from benchlab.boards.parts.common import Parts
from benchlab.boards.parts.fixture import Fixture, Hookup, Lead
from benchlab.boards.spec import Spec as Spec
from benchlab.boards.spec import When as When
from benchlab.boards.stated import with_stated
from benchlab.errors import InputError
from benchlab.values import Limit, Reading, Setting

if TYPE_CHECKING:
    from benchlab.boards.parts.rails import Rail
    from benchlab.boards.shape import Shape
    from benchlab.quantities.judged import Measurement


class Board(ABC):
    """A circuit with its parts. A plan applies to it if `specify` lists the plan's measurement."""

    schema: ClassVar[type[Parts]] = Parts
    switch_time: ClassVar[float] = 0.0  # seconds to wait after each word on the lines
    imbalance: ClassVar[str] = "ecg"  # the fixture's series impedance for CMRR
    _sources: Mapping[str, bytes] = {}  # the files that it was loaded from

    def __init__(self, parts: Any, fixture: Fixture, text: str = "") -> None:
        self.parts = parts
        self.fixture = fixture
        self.text = text  # the board file as used, overrides applied
        self.name: str = parts.name

    @abstractmethod
    def specify(self) -> Iterator[Spec]:
        """Every measurement that the board offers, in a good order for measuring."""

    @abstractmethod
    def shape(self, setting: Setting) -> Shape:
        """The nominal response, from which a measurement picks its levels and times."""

    @property
    def settings(self) -> Sequence[Setting]:
        """The positions of the board's switches."""
        return [Setting()]

    def lines(self, setting: Setting) -> int:
        """The controller's logic lines for `setting`."""
        return 0

    def route(self, present: int, wanted: int) -> Sequence[int]:
        """The words to put on the lines in turn, the last being `wanted`."""
        return [wanted]

    def deblock(self, setting: Setting) -> Setting:
        """The setting in which the output recovers fastest on its way to `setting`."""
        return setting

    def hookup(self, setting: Setting) -> Hookup:
        """What the fixture puts in the leads for `setting`; a measurement adds drive and probe."""
        series = self.imbalance if setting.get("imbalance") else setting.get("series")
        in_plus = setting.get("lead", "plus") == "plus"
        return Hookup(
            plus=series if in_plus else None,
            minus=None if in_plus else series,
            offset=setting.get("electrode_offset", 0.0),
            third_electrode=setting.get("drive") == "network",
        )

    def probe(self, setting: Setting, *, dc: bool = False) -> int:
        """The fixture's probe for the output, or with `dc` for the node where offsets are read."""
        return 1

    def input_capacitance(self, lead: Lead) -> tuple[float, float] | None:
        """The least and the most that a good board has from `lead` to ground, if that is known."""
        return None

    def offset_group(self, setting: Setting) -> Hashable:
        """Equal for the settings whose offsets the circuit makes equal."""
        return setting

    def remarks(self, *, brief: bool = False) -> list[str]:
        """What was left out of the circuit, or taken for granted, in sentences for the user."""
        return []

    def misfit(self, measurements: Sequence[Measurement]) -> tuple[Reading, Limit] | None:
        """How far the readings together are from any good board's, if the board can say."""
        return None

    def diagnose(self, measurements: Sequence[Measurement]) -> list[str]:
        """What is most likely wrong with a board that failed, best guess first."""
        return []

    @cached_property
    def specs(self) -> list[Spec]:
        """The circuit's own limits, with those of the board file and its limit sets."""
        return with_stated(self, [*map(_supply_current, self.parts.rail), *self.specify()])

    @cached_property
    def _limits(self) -> dict[str, lookup.Limits]:
        return lookup.by_name(self.specs, self.settings)

    def cases(self, name: str, within: Mapping[str, Any] | None = None) -> list[Setting]:
        """The conditions under which `name` is measured; only those that match `within`."""
        found = (spec.conditions for spec in self.specs if spec.name == name)
        return [case for case in found if case.matches(within or {})]

    def has_limit(self, name: str, conditions: Mapping[str, Any] | None = None) -> bool:
        """Whether the board lists exactly this case."""
        return name in self._limits and Setting(**(conditions or {})) in self._limits[name].exact

    def limit(self, name: str, conditions: Mapping[str, Any] | None = None) -> Limit:
        """A temperature or a plan's own label lifts no limit, unless the board has one for it."""
        case = Setting(**(conditions or {}))
        if (spec := find_spec(self, name, case)) is None:
            where = ", ".join(f"{key} = {value}" for key, value in case.items()) or "no conditions"
            raise InputError(f"The board {self.name} has no limit for {name} with {where}.")
        return spec.limit

    def published_limit(self, name: str, case: Setting) -> Limit:
        """The limit that the board's paper gives, where the circuit's own differs from it."""
        raise InputError(f"The board {self.name} has no published limit for {name}.")

    def offset_limit(self, setting: Setting) -> Limit:
        return self.limit("offset", setting)

    def narrowed(self, *, lab: bool, only: Mapping[str, Collection[Any]]) -> Self:
        """This board with fewer cases: no slow ones without `lab`, and `only` these values."""
        chosen = all(key in only for key in self.settings[0])
        wanted = {"always": True, "lab": lab, "on request": lab and chosen}
        board = copy.copy(self)
        board._limits = self._limits
        board.specs = [
            spec
            for spec in self.specs
            if wanted[spec.when]
            and all(spec.conditions[key] in only[key] for key in only if key in spec.conditions)
        ]
        return board


def _supply_current(rail: Rail) -> Spec:
    most = rail.current_max or rail.current_limit
    limit = Limit(rail.current_min, most, "A", source="from the board file")
    return Spec("supply_current", Setting(rail=rail.name), limit, stated=True)


def find_spec(board: Board, name: str, case: Setting) -> Spec | None:
    """The line of the board's specification that holds in `case`. Raises `lookup.NoSuchCase`."""
    return board._limits[name].find(case) if name in board._limits else None


def has_limits(board: Board, name: str) -> bool:
    return name in board._limits
