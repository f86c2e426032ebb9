"""Whether a run had all of its plans' tests, by whatever means pytest was told to drop some."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from benchlab.records.model import Run
from benchlab.records.verdict import run_verdict

_MOST_NAMED = 3


@dataclass
class Inventory:
    """What the plans hold, noted as pytest reads them and before any option or hook selects."""

    tests: dict[str, None] = field(default_factory=dict)
    files: dict[Path, None] = field(default_factory=dict)  # those with a test of a plan
    # Each is a file, and the name of a class in it or else "".
    classes: set[tuple[Path, str]] = field(default_factory=set)
    read: set[tuple[Path, str]] = field(default_factory=set)

    def dropped(
        self, plans: Iterable[Path], selected: Collection[str], sign: re.Pattern[bytes]
    ) -> list[str]:
        """The files, classes and tests that are not among those `selected` to run.

        What pytest has not read is taken for part of the plans if its file has the `sign`.
        """
        places = [*((path, "") for path in plans), *sorted(self.classes)]
        unread = [
            f"{path.name}::{name}" if name else path.name
            for path, name in places
            if (path, name) not in self.read and _has(path, sign)
        ]
        return [*unread, *(test for test in self.tests if test not in selected)]


@dataclass(frozen=True)
class Shortfall:
    """The tests that a run did without."""

    dropped: list[str]
    skipped: list[str]
    unreached: list[str]

    @classmethod
    def of(cls, run: Run, dropped: list[str], selected: Iterable[str]) -> "Shortfall":
        ended = {test.test for test in run.tests}
        # A test that skipped after it had recorded has the verdict of its values, and a message.
        skipped = [
            test.test
            for test in run.tests
            if test.verdict == "skipped" or (test.verdict == "pass" and test.message)
        ]
        return cls(dropped, skipped, [test for test in selected if test not in ended])

    def makes_partial(self, run: Run) -> bool:
        """A run that stops at its first failure must count, or the yield would hold only passes."""
        cut_short = bool(self.unreached) and run_verdict(run) == "pass"
        return bool(self.dropped or self.skipped) or cut_short

    @property
    def note(self) -> str:
        if not (missed := [*self.dropped, *self.skipped, *self.unreached]):
            return ""
        more = f" and {len(missed) - _MOST_NAMED} more" if len(missed) > _MOST_NAMED else ""
        return f"Only part of the plans was run, without {', '.join(missed[:_MOST_NAMED])}{more}."


def _has(path: Path, sign: re.Pattern[bytes]) -> bool:
    """pytest shows nothing of an empty file, just as of one that it has passed over."""
    try:
        return bool(sign.search(path.read_bytes()))
    except OSError:
        return True
