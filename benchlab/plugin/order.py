"""The order of a run's tests, in which the chamber goes to each temperature once."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """What decides the place of a test."""

    repeat: int
    plan: int  # its place among the run's plans
    temperature: float | None
    drift: bool  # it is a change from room temperature, so it begins with readings in the room


def in_order(steps: Sequence[Step]) -> list[int]:
    """Indices of `steps`: the room first, then drift's temperatures, then any others, rising.

    A test that follows drift in its plan, such as the way back to the room, comes last.
    """
    by_plan = sorted(range(len(steps)), key=lambda index: steps[index].plan)
    of_drift = (steps[index].temperature for index in by_plan if steps[index].drift)
    others = sorted({step.temperature for step in steps if step.temperature is not None})
    visits = list(dict.fromkeys([None, *of_drift, *others]))
    drifted: set[int] = set()
    places = {}
    for index in by_plan:
        step = steps[index]
        last = step.temperature is None and step.plan in drifted
        visit = len(visits) if last else visits.index(step.temperature)
        places[index] = step.repeat, visit, not step.drift
        if step.drift:
            drifted.add(step.plan)
    return sorted(by_plan, key=places.__getitem__)
