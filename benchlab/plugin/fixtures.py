"""What a test in a plan can ask for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, SupportsFloat

import pytest

from benchlab.errors import InputError
from benchlab.plugin.session import Session
from benchlab.quantities.conditions import Applied
from benchlab.records.basis import boards_basis, not_as_taken, plans_basis, unapplied
from benchlab.records.model import Measurement, Outcome
from benchlab.values import Limit, Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

SESSION = pytest.StashKey[Session]()
OUTCOME = pytest.StashKey[Outcome]()
TAKEN = pytest.StashKey[list[Measurement]]()


@pytest.fixture(scope="session")
def bench(request: pytest.FixtureRequest) -> Bench:
    """The instruments; opened once in a run, and made safe at its end."""
    return request.config.stash[SESSION].bench()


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
def ask(request: pytest.FixtureRequest) -> Callable[[str], str]:
    """Puts a question to the operator, and returns the answer."""
    return request.config.stash[SESSION].ask


@pytest.fixture
def record(request: pytest.FixtureRequest) -> Callable[..., Measurement]:
    """Judges and logs a value. The test fails at its end if any did not pass."""
    session = request.config.stash[SESSION]
    setting = parameters_of(request.node).get("setting")
    test, taken = request.node.stash[OUTCOME].test, request.node.stash[TAKEN]

    def record(
        name: str, reading: Reading | SupportsFloat, /, limit: Limit | None = None, **more: Any
    ) -> Measurement:
        if not (isinstance(name, str) and name and isinstance(limit, Limit | None)):
            raise InputError(f"{test} must call record with a name, a value and a Limit.")
        own = reading.conditions if isinstance(reading, Reading) else None
        conditions = {**(own or (setting if isinstance(setting, Setting) else {})), **more}
        if isinstance(own, Applied) and (claimed := unapplied(own, more, session.air)):
            basis = not_as_taken(Setting(**conditions).without(*claimed), claimed)
        elif limit:
            basis = plans_basis(session.cases.loaded, name, conditions, limit)
        else:
            unit = reading.unit if isinstance(reading, Reading) else None
            basis = boards_basis(session.cases.whole_board, name, conditions, unit, own)
        measurement = session.record(test, name, reading, basis)
        taken.append(measurement)
        return measurement

    return record


def parameters_of(item: pytest.Item) -> dict[str, Any]:
    return item.callspec.params if hasattr(item, "callspec") else {}
