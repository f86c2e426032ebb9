"""Every case that a limit adds is measured, and the chamber goes to each temperature once."""

from itertools import groupby
from pathlib import Path

import pytest

from benchlab import Reading, Setting, load_board, measure
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.quantities.measurements import DECLARED

LIMITS = {
    "offset": "temperature = [70, 45]",
    "gain": "temperature = 70",
    "highpass_corner": "temperature = 40",
    "attenuation": "temperature = 70",
    "phase": "frequency = 77",
    "bias_at_temperature": "temperature = 55, lead = 'plus'",
}


@pytest.fixture
def visits(monkeypatch):
    """The temperature of each call, to methods that only give back their case."""
    seen = []

    def method(name):
        def take(bench, board, case=Setting()):  # noqa: B008
            seen.append(case.get("temperature", 25))
            return Reading(1.0, DECLARED[name].unit, conditions=case)

        return take

    for name in DECLARED.keys() & set(measure.__all__):
        monkeypatch.setattr(measure, name, method(name))
    monkeypatch.setattr(measure, "soak", lambda bench, board, temperature: seen.append(temperature))
    return seen


def test_the_shipped_plans_reach_every_added_case(write, visits):
    tables = (
        f"[[limit]]\nname = '{n}'\nhigh = 9\nconditions = {{ {c} }}" for n, c in LIMITS.items()
    )
    Path("hot.toml").write_text("\n".join(["extends = 'universal-front-end'", *tables]))
    run = run_plans(RunOptions(plans=["characterisation"], board="hot.toml"))
    taken = [(m.name, Setting(**m.conditions)) for m in run.measurements if m.test]
    specs = load_board("hot.toml").narrowed(lab=True, only={}).specs
    assert set(taken) == {(spec.name, spec.conditions) for spec in specs}
    assert len(taken) == len(specs)
    assert [temperature for temperature, _ in groupby(visits)] == [25, 45, 65, 40, 55, 70, 25]
    assert not run.partial
