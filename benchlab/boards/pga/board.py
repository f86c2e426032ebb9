"""The amplifiers: their model, with the limits and the diagnosis that follow from it."""

from collections.abc import Iterator, Sequence

from benchlab.boards.pga import diagnosis, offset_limits, signal_limits, stage
from benchlab.boards.pga.model import PgaModel
from benchlab.boards.spec import Spec
from benchlab.quantities.judged import Measurement
from benchlab.values import Limit, Setting


class PgaBoard(PgaModel):
    def specify(self) -> Iterator[Spec]:
        yield from signal_limits.specify(self)
        yield from offset_limits.specify(self)

    def published_limit(self, name: str, case: Setting) -> Limit:
        if name == "offset":
            return offset_limits.published_offset(self, case)
        return super().published_limit(name, case)

    def diagnose(self, measurements: Sequence[Measurement]) -> list[str]:
        return diagnosis.diagnose(self, measurements)


class InverterBoard(PgaBoard):
    equations = stage.inverter


class TeeBoard(PgaBoard):
    equations = stage.tee
