"""What a test in a plan can ask for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

from benchlab.errors import InputError
from benchlab.plugin.asking import Ask
from benchlab.plugin.parameters import conditions_of, parameters_of
from benchlab.plugin.session import Session
from benchlab.quantities.conditions import Applied
from benchlab.records.basis import (
    Basis,
    as_labels,
    labelled_basis,
    not_as_taken,
    plans_basis,
    unapplied,
)
from benchlab.records.model import Measurement, Outcome
from benchlab.records.verdict import Value, plain_conditions
from benchlab.values import Limit, Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

SESSION = pytest.StashKey[Session]()
OUTCOME = pytest.StashKey[Outcome]()
TAKEN = pytest.StashKey[list[Measurement]]()
ON_RECORD = pytest.StashKey[Callable[[int], None]]()  # is told how many values the test has so far


@pytest.fixture(scope="session")
def bench(request: pytest.FixtureRequest) -> Bench:
    """The instruments; opened once in a run, and made safe at its end."""
    session = request.config.stash[SESSION]
    opened = session.bench()
    if session.shorted:
        pytest.skip("a rail is shorted")
    return opened


@pytest.fixture(scope="module")
def board(request: pytest.FixtureRequest) -> Board:
    """The board, with the cases that this run asks for."""
    session = request.config.stash[SESSION]
    return session.cases.board(session.plan(request.node.path).lab)


@pytest.fixture
def setting(request: pytest.FixtureRequest) -> Any:
    """Each of the board's settings in turn; under `measures`, each case of that name."""
    return request.param


@pytest.fixture(scope="session")
def ask(request: pytest.FixtureRequest) -> Ask:
    """Puts a question to the operator, and returns the answer."""
    session = request.config.stash[SESSION]
    return Ask(session.put, session.plans)


@pytest.fixture
def record(request: pytest.FixtureRequest) -> Callable[..., Measurement]:
    """Judges and logs a value. The test fails at its end if any did not pass."""
    session = request.config.stash[SESSION]
    setting = parameters_of(request.node).get("setting")
    parameters = conditions_of(request.node)
    test, taken = request.node.stash[OUTCOME].test, request.node.stash[TAKEN]

    def record(
        name: str, reading: Value, /, limit: Limit | None = None, **more: Any
    ) -> Measurement:
        if not (isinstance(name, str) and name and isinstance(limit, Limit | None)):
            raise InputError(f"{test} must call record with a name, a value and a Limit.")
        own = reading.conditions if isinstance(reading, Reading) else None
        conditions = {**(own or (setting if isinstance(setting, Setting) else {})), **more}
        loaded = session.cases.loaded
        open_parameters = {key: value for key, value in parameters.items() if key not in more}
        labels = as_labels(open_parameters, conditions, own, loaded, session.air)
        if isinstance(own, Applied) and (claimed := unapplied(own, more, session.air)):
            basis = not_as_taken(Setting(**conditions, **labels).without(*claimed), claimed)
        elif limit:
            basis = plans_basis(loaded, name, conditions | labels, limit)
        elif board := session.cases.board_that_limits(name):
            unit = reading.unit if isinstance(reading, Reading) else None
            basis = labelled_basis(board, name, conditions, labels, unit, own)
        else:
            basis = Basis(Setting(**plain_conditions(conditions | labels)), None)
        measurement = session.record(test, name, reading, basis)
        taken.append(measurement)
        if ON_RECORD in request.node.stash:
            request.node.stash[ON_RECORD](len(taken))
        return measurement

    return record


def is_benchlabs(fixture: pytest.FixtureDef[Any]) -> bool:
    return getattr(fixture.func, "__module__", None) == __name__


def benchlab_fixtures(node: Any) -> set[str]:
    """Those of these fixtures that a test needs, even through others.

    A project may have a `board` or a `setting` of its own, which then hides benchlab's.
    """
    needed = getattr(getattr(node, "_fixtureinfo", None), "name2fixturedefs", {})
    found = set()
    for name, definitions in needed.items():
        for fixture in reversed(definitions):
            if is_benchlabs(fixture):
                found.add(name)
            if name not in fixture.argnames:
                break
    return found


def uses_benchlab(node: Any) -> bool:
    return bool(benchlab_fixtures(node) or node.get_closest_marker("measures"))
