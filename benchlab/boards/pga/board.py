"""The amplifiers: their model, with the limits that follow from it."""

from collections.abc import Iterator
from functools import cached_property

from benchlab.boards.pga import offset_limits, signal_limits
from benchlab.boards.pga.model import PgaModel
from benchlab.boards.spec import Spec
from benchlab.values import Limit, Setting


class PgaBoard(PgaModel):
    def specify(self) -> Iterator[Spec]:
        return iter(self._specified)

    @cached_property
    def _specified(self) -> list[Spec]:
        return [*signal_limits.specify(self), *offset_limits.specify(self)]

    def published_limit(self, name: str, case: Setting) -> Limit:
        if name == "offset":
            return offset_limits.published_offset(self, case)
        return super().published_limit(name, case)
