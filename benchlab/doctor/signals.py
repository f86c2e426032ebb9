"""Quick looks at the probe bus with the meter."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from benchlab.boards.parts.fixture import Hookup
from benchlab.measure import meter

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.values import Setting

ALIVE_V = 3e-3  # more than a meter's offset, and less than almost any board's


def level(bench: Bench) -> float:
    """The meter's reading."""
    return float(meter.read(bench, 1).volts[0])


def alive(bench: Bench, probe: int | None) -> bool:
    """Whether there is a voltage at `probe` with the generator off."""
    bench.generator.off()
    bench.connect(Hookup(probe=probe))
    return abs(level(bench)) > ALIVE_V


def probes(board: Board, *settings: Setting) -> list[int]:
    """Those that measurements use in `settings`."""
    return sorted({board.probe(setting, dc=dc) for setting in settings for dc in (False, True)})


def sees_source(bench: Bench, probe: int | None) -> bool:
    """Whether the meter follows the source node, at a level that no stuck relay makes harmful."""
    ratio = min(bench.board.fixture.ratios, key=lambda ratio: abs(math.log(ratio / 0.01)))
    volts, readings = min(bench.board.parts.max_input, 0.2), []
    bench.generator.off()
    bench.connect(Hookup("plus", ratio, probe=probe))
    for sign in (1, -1):
        bench.generator.dc(sign * volts)
        readings.append(level(bench))
    bench.generator.off()
    return math.isclose(readings[0] - readings[1], 2 * volts * ratio, rel_tol=0.4)
