"""What a run could not measure, by what its bench lacked."""

from collections import Counter
from collections.abc import Iterable

from benchlab.errors import NEEDS
from benchlab.records.model import Measurement


def lacked(m: Measurement) -> bool:
    return m.value is None and m.verdict == "inconclusive" and m.note.startswith(f"{NEEDS} ")


def what_was_lacking(measurements: Iterable[Measurement]) -> list[str]:
    """A sentence for each thing that the bench would need."""
    names: dict[str, Counter[str]] = {}
    for m in filter(lacked, measurements):
        names.setdefault(m.note, Counter())[m.name] += 1
    return [
        f"Not measured: {', '.join(_counted(*each) for each in counts.items())}. That {need}."
        for need, counts in names.items()
    ]


def _counted(name: str, cases: int) -> str:
    return f"{name} ({cases} cases)" if cases > 1 else name
