"""The stated limits for which a run has no reading."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.errors import InputError
from benchlab.records.model import GROUPS, Measurement
from benchlab.records.verdict import judge
from benchlab.values import Reading, Setting

if TYPE_CHECKING:
    from benchlab.boards.board import Board


def unmeasured(
    board: Board, plans: Sequence[str], taken: Sequence[Measurement]
) -> list[Measurement]:
    """An inconclusive line for each stated limit that a whole group of plans has passed by."""
    from benchlab.boards.board import find_spec

    if not (groups := [GROUPS[plan] for plan in plans if plan in GROUPS]):
        return []
    done = set()
    for name, case in {(m.name, Setting(**m.conditions)) for m in taken}:
        with contextlib.suppress(InputError):
            if spec := find_spec(board, name, case):
                done.add((name, spec.conditions))
    missing = Reading(None, "", note="no plan measured this", inconclusive=True)
    return [
        judge(spec.name, replace(missing, unit=spec.limit.unit), spec.limit, spec.conditions)
        for spec in board.narrowed(lab=any(groups), only={}).specs
        if spec.stated and (spec.name, spec.conditions) not in done
    ]
