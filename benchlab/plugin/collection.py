"""The plans' tests as pytest collects them: one for each case, in the order of the run."""

from __future__ import annotations

import inspect
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from benchlab.errors import InputError
from benchlab.files import workspace
from benchlab.plugin.completeness import Inventory
from benchlab.plugin.fixtures import (
    benchlab_fixtures,
)
from benchlab.plugin.order import Step, effort_ranks, in_order
from benchlab.plugin.parameters import REPEAT, parameters_of
from benchlab.plugin.session import Session
from benchlab.quantities.measurements import DECLARED, declaration
from benchlab.values import Setting


class Collection:
    """The half of `Hooks` that works before any test runs."""

    def __init__(self, session: Session | None) -> None:
        self._session = session
        self.left_out: dict[str, str | None] = {}
        self.inventory = Inventory()
        self._by_case: set[str] = set()  # the tests whose `setting` is the board's

    @property
    def session(self) -> Session:
        self._session = self._session or self.new_session()
        return self._session

    def new_session(self) -> Session:
        raise NotImplementedError("only hooks that were given no session make one")

    def is_plan(self, node: Any) -> bool:
        return True

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        if not self.is_plan(metafunc.definition):
            return
        cases, name = self.session.cases, _measures(metafunc.definition)
        lab = self.session.plan(metafunc.definition.path).lab
        without = _without(metafunc.definition)
        settings = cases.of(name, lab, without) if name else []
        if (
            settings
            and _names(metafunc.function, "supply_current")
            and not cases.whole_board.parts.rail
        ):
            settings = []  # a limit of that name is then for a plan of the user's own
        if name and not settings:
            # A test for the few cases that lack a twin needs no mention where there are none.
            reason = None if without else cases.why_none(name, lab)
            self.left_out[self._identify(metafunc.definition)] = reason
            return
        own = any(
            "setting" in (names.replace(",", " ").split() if isinstance(names, str) else names)
            for mark in metafunc.definition.iter_markers("parametrize")
            for names in mark.args[:1]
        )
        ours = "setting" in benchlab_fixtures(metafunc.definition)
        if "setting" in metafunc.fixturenames and not own and (name or ours):
            if name and name in DECLARED and "bench" in metafunc.fixturenames:
                cases.check(settings)
                if _names(metafunc.function, "measure"):
                    cases.check_for_method(name, settings)
            self._by_case.add(self._identify(metafunc.definition))
            metafunc.parametrize(
                "setting", settings or cases.settings(), indirect=True, ids=_case_id
            )
        if (count := self.session.options.repeat) > 1:
            metafunc.fixturenames.append(REPEAT)
            metafunc.parametrize(REPEAT, range(1, count + 1), ids="repeat={}".format)

    @pytest.hookimpl(wrapper=True)
    def pytest_pycollect_makeitem(self, collector: pytest.Collector) -> Generator[None, Any, Any]:
        made = yield
        inventory, path = self.inventory, collector.path.resolve()
        inventory.read.add((path, collector.nodeid.partition("::")[2]))
        for node in made if isinstance(made, list) else [made]:
            if isinstance(node, pytest.Item) and self.is_plan(node):
                inventory.files[path] = None
                if self._applies(node):
                    inventory.tests[self._identify(node)] = None
            elif type(node) is pytest.Class and any(map(node.funcnamefilter, dir(node.obj))):
                inventory.classes.add((path, node.nodeid.partition("::")[2]))
        return made

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        """The plans' tests change places only with each other."""
        items[:] = [item for item in items if not self.is_plan(item) or self._applies(item)]
        plans = [item for item in items if self.is_plan(item)]
        steps = zip(map(self._step, plans), self._effort_ranks(plans), strict=True)
        ordered = (plans[n] for n in in_order([replace(step, rank=rank) for step, rank in steps]))
        items[:] = [next(ordered) if self.is_plan(item) else item for item in items]

    def is_of_the_supply(self, item: pytest.Item) -> bool:
        return _measures(item) == "supply_current"

    def _case(self, item: pytest.Item) -> Setting | None:
        """The board's case that the test was made for."""
        by_case = _measures(item) and self._identify(item).partition("[")[0] in self._by_case
        return parameters_of(item)["setting"] if by_case else None

    def _effort_ranks(self, items: list[pytest.Item]) -> list[tuple[int, ...]]:
        cases = [(_measures(item) or "", self._case(item)) for item in items]
        if not any(case is not None for _, case in cases):
            return [()] * len(items)
        return effort_ranks(self.session.options.bench, self.session.cases.whole_board, cases)

    def _applies(self, item: pytest.Item) -> bool:
        return self._identify(item).partition("[")[0] not in self.left_out

    def _step(self, item: pytest.Item) -> Step:
        parameters, name = parameters_of(item), _measures(item)
        temperature = (self._case(item) or Setting()).get("temperature")
        if not isinstance(temperature, int | float):
            temperature = None
        drift = temperature is not None and "temperature" in declaration(name or "").needs
        plan = self.session.plans.index(self.session.plan(item.path))
        return Step(parameters.get(REPEAT, 1), plan, temperature, drift)

    def _plans_meant(self, config: pytest.Config) -> list[Path]:
        """pytest's own command is given the workspace's folder, without any shipped plan."""
        given = [Path(argument.partition("::")[0]).resolve() for argument in config.args]
        return [
            plan.path
            for plan in self.session.plans
            if not plan.path.is_relative_to(workspace.SHIPPED / "testplans")
            or any(plan.path.is_relative_to(path) for path in given)
        ]

    def _identify(self, node: Any) -> str:
        """A test's name, the same from whichever folder the run is started."""
        path = self.session.plan(node.path).path
        twins = {plan.path for plan in self.session.plans if plan.path.name == path.name}
        return f"{path.name if len(twins) == 1 else path}::{node.nodeid.partition('::')[2]}"


def _names(test: Any, name: str) -> bool:
    """Whether its code has `name`. A plan may record a declared name in a way of its own."""
    return name in getattr(getattr(inspect.unwrap(test), "__code__", None), "co_names", ())


def _measures(node: Any) -> str | None:
    mark = node.get_closest_marker("measures")
    if mark and len(mark.args) != 1:
        raise InputError(f'{node.name} must name one measurement, as in measures("cmrr").')
    return str(mark.args[0]) if mark else None


def _without(node: Any) -> str | None:
    mark = node.get_closest_marker("measures")
    return mark.kwargs.get("without") if mark else None


def _case_id(setting: Setting) -> str:
    texts = (f"{k}={v:.7g}" if isinstance(v, float) else f"{k}={v}" for k, v in setting.items())
    return ",".join(texts) or "board"
