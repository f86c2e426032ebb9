"""Whether a run had all of its plans' tests, by whatever means pytest was told to drop some."""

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
    classes: set[str] = field(default_factory=set)
    read: set[Path | str] = field(default_factory=set)  # files and classes

    def dropped(self, plans: Iterable[Path], selected: Collection[str]) -> list[str]:
        """The files, classes and tests that are not among those `selected` to run."""
        files = [path.name for path in plans if path not in self.read and _may_hold_tests(path)]
        tests = [test for test in self.tests if test not in selected]
        return [*files, *sorted(self.classes - self.read), *tests]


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


def _may_hold_tests(path: Path) -> bool:
    """pytest shows nothing of an empty file, just as of one that it has passed over."""
    try:
        return b"test" in path.read_bytes()
    except OSError:
        return True
