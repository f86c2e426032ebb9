"""Finds the limit that holds for a reading, whose conditions may be more than a case's."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from benchlab.boards.spec import Spec
from benchlab.errors import InputError
from benchlab.quantities import formatting
from benchlab.quantities.conditions import BENCH_CONDITIONS
from benchlab.quantities.measurements import declaration
from benchlab.values import Limit, Setting

_DIGITS = 12  # that two conditions must share: 2.2 * 1e-6 is not quite 2.2e-6


class NoSuchCase(InputError):
    """The conditions are mistyped or incomplete, so nobody can say which limit holds."""


class Limits:
    """The limits of one measurement. `positions` are the values that each switch can take."""

    def __init__(self, specs: Sequence[Spec], positions: Mapping[str, Collection[Any]]) -> None:
        self._name, self._positions = specs[0].name, positions
        declared = declaration(self._name)
        self._needs = declared.needs
        # Under another stimulus it is another measurement; any other condition is only a label.
        self._stimuli = {*declared.needs, *declared.takes} - {"temperature", *positions}
        self.exact = {spec.conditions: spec for spec in specs}
        self._by_keys: dict[frozenset[str], dict[Setting, Spec]] = {}
        self._values: dict[str, dict[Any, None]] = {}
        for spec in specs:
            case = self._plain(spec.conditions)
            self._by_keys.setdefault(frozenset(case), {}).setdefault(case, spec)
            for key, value in spec.conditions.items():
                self._values.setdefault(key, {})[value] = None

    def find(self, conditions: Setting) -> Spec | None:
        """The most specific case that holds; `None` if the board sets no limit there.

        Raises `NoSuchCase` if the conditions seem meant for a case, but name none.
        """
        if conditions in self.exact:
            return self.exact[conditions]
        given = self._plain(conditions)
        for key, value in given.items():
            self._check_value(key, value)
        stimuli = self._stimuli & given.keys()
        shapes = [keys for keys in self._by_keys if stimuli <= keys]
        for keys in sorted(shapes, key=len, reverse=True):
            labels = given.without(*keys)
            if spec := self._by_keys[keys].get(given.without(*labels)):
                return replace(spec, limit=held_with(spec.limit, labels.without(*self._positions)))
        for keys in sorted(shapes, key=len):
            missing = sorted(keys - given.keys())
            if missing and any(case.matches(given) for case in self._by_keys[keys]):
                raise NoSuchCase(
                    f"{self._name}'s limit depends on {' and '.join(missing)}, "
                    "which the reading does not give."
                )
        return None

    def _plain(self, conditions: Setting) -> Setting:
        """Without the conditions that only say what the bench does anyway."""
        plain = {}
        for key, value in conditions.items():
            implied = key in BENCH_CONDITIONS and value == BENCH_CONDITIONS[key].default
            if not implied or key in self._needs or key in self._positions:
                plain[key] = _rounded(value)
        return Setting(**plain)

    def _check_value(self, key: str, value: Any) -> None:
        known = self._values.get(key, {})
        if value in known or not (known or key in self._stimuli):
            return
        condition = BENCH_CONDITIONS.get(key)
        if key in self._positions:
            self._one_of(key, value, self._positions[key])
        elif condition and condition.choices:
            self._one_of(key, value, condition.choices)
        elif condition and condition.unit:
            if isinstance(value, str):
                raise NoSuchCase(f"{key} must be a number of {condition.unit}, not {value!r}.")
        elif str(value).strip().casefold() in (str(other).casefold() for other in known):
            self._one_of(key, value, known)

    def _one_of(self, key: str, value: Any, values: Iterable[Any]) -> None:
        if value not in map(_rounded, values):
            listed = ", ".join(map(repr, values))
            raise NoSuchCase(f"{self._name} has no {key} of {value!r}; it has {listed}.")


def by_name(specs: Sequence[Spec], settings: Sequence[Setting]) -> dict[str, Limits]:
    positions: dict[str, dict[Any, None]] = {key: {} for key in settings[0]}
    named: dict[str, list[Spec]] = {}
    for spec in specs:
        named.setdefault(spec.name, []).append(spec)
    for case in (*settings, *(spec.conditions for spec in specs)):
        for key in positions.keys() & case.keys():
            positions[key][case[key]] = None
    return {name: Limits(found, positions) for name, found in named.items()}


def _rounded(value: Any) -> Any:
    inexact = isinstance(value, float) and math.isfinite(value)
    return float(f"{value:.{_DIGITS}g}") if inexact else value


def held_with(limit: Limit, labels: Setting) -> Limit:
    if not labels:
        return limit
    source = f"{limit.source or 'the board'}; taken to hold with {formatting.conditions(labels)}"
    return replace(limit, source=source)
