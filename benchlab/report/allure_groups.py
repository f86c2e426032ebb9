"""How Allure groups what did not pass: by category, and then by tests with the very same message.

So a message names the measurement and the cause, and leaves the figures to the trace.
"""

import re
from collections.abc import Iterable
from typing import Any

from benchlab.records import formatting
from benchlab.records.lacking import lacked
from benchlab.records.model import Attribute, Measurement, Outcome, Run

_FAILED = "The board failed"
_MOST_NAMED = 5  # lines of a message
_MOST_CATEGORIES = 50


def message_and_trace(run: Run, outcome: Outcome, taken: list[Measurement]) -> tuple[str, str]:
    causes = [f"Likely cause: {cause}" for cause in run.causes[:1] if outcome.verdict == "fail"]
    bad = [m for m in taken if m.verdict == outcome.verdict]
    if outcome.verdict not in ("fail", "inconclusive") or outcome.detail or not bad:
        return "\n".join([outcome.message, *causes]), outcome.detail
    lines = list(dict.fromkeys(map(_symptom, bad)))[:_MOST_NAMED]
    return "\n".join(lines + causes), outcome.message or formatting.not_passed(taken)


def failed_titles(taken: list[Measurement]) -> list[str]:
    return [formatting.title(m.name) for m in taken if m.verdict == "fail"]


def categories(titles: Iterable[str]) -> list[dict[str, Any]]:
    """One for each measurement that failed. They do not overlap, as Allure 2 would list both."""
    starts = {title: re.escape(f"{title}: ") for title in list(titles)[:_MOST_CATEGORIES]}
    patterns = {f"{_FAILED}: {title}": f"^{start}.*" for title, start in starts.items()}
    others = {"messageRegex": f"^(?!{'|'.join(starts.values())}).*"} if starts else {}
    return [
        *(
            {"name": n, "matchedStatuses": ["failed"], "messageRegex": p}
            for n, p in patterns.items()
        ),
        {"name": _FAILED, "matchedStatuses": ["failed"], **others},
        {"name": "Inconclusive: the bench could not tell", "matchedStatuses": ["unknown"]},
        {"name": "Bench or plan error: says nothing of the board", "matchedStatuses": ["broken"]},
    ]


def _symptom(m: Measurement) -> str:
    if lacked(m):
        return f"Not measured: {m.note}"
    if m.value is None:
        how = m.note or "no value"
    elif isinstance(m, Attribute):
        how = "not as expected"
    elif m.verdict == "inconclusive":
        how = "beyond what the bench can resolve" if m.bound else "cannot be called"
    else:
        how = "too low" if m.low is not None and m.value < m.low else "too high"
    return f"{formatting.title(m.name)}: {how}"
