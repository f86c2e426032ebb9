"""The `ask` fixture: puts a question until it is answered, and keeps the answer."""

from __future__ import annotations

import math
import traceback
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar, cast

from benchlab.errors import BenchError, InputError
from benchlab.files import workspace
from benchlab.plugin.plans import Plan
from benchlab.records.journal import Journal
from benchlab.records.model import Run
from benchlab.records.prompts import PICTURE_TYPES, THEN_ENTER, Answer, Question
from benchlab.records.serials import looks_like_a_code

T = TypeVar("T")
Picture = str | Path | None

_MOST_TRIES = 20  # only a script that gives the same wrong answer gets this far


class Ask:
    """Call it for free text. A `picture` is a file beside the plan, or in the workspace."""

    def __init__(self, put: Callable[[Question], Answer], plans: list[Plan]) -> None:
        self._put, self._plans = put, plans

    def __call__(self, question: str, *, picture: Picture = None, scan: bool = False) -> str:
        """With `scan`, the station takes a scanned label as the answer."""
        return str(self._put(Question(str(question), picture=self._find(picture), scan=scan)))

    def number(
        self,
        question: str,
        unit: str = "",
        *,
        low: float | None = None,
        high: float | None = None,
        picture: Picture = None,
    ) -> float:
        """A number in `unit`. One below `low` or above `high` is asked for again."""
        bounds = [bound for bound in (low, high) if bound is not None]
        if not all(isinstance(b, int | float) and math.isfinite(b) for b in bounds):
            raise InputError(f"The low and high of the prompt {question!r} must be numbers.")
        if bounds != sorted(bounds):
            raise InputError(f"The low of the prompt {question!r} is above its high.")
        asked = Question(question, "number", unit, low, high, picture=self._find(picture))
        return cast(float, self._put(asked))

    def yes_no(self, question: str, *, picture: Picture = None) -> bool:
        return cast(bool, self._put(Question(question, "yes_no", picture=self._find(picture))))

    def choice(self, question: str, choices: Iterable[T], *, picture: Picture = None) -> T:
        """One of `choices`, which are shown as text."""
        given = [] if isinstance(choices, str) else list(choices)
        named = {str(choice).strip(): choice for choice in given}
        if not named or len(named) < len(given) or not all(n and n.isprintable() for n in named):
            raise InputError(f"The prompt {question!r} needs a list of different choices.")
        asked = Question(question, "choice", choices=[*named], picture=self._find(picture))
        return named[cast(str, self._put(asked))]

    def action(self, request: str, *, picture: Picture = None) -> None:
        """Have something done. Only Enter says that it has been."""
        self._put(Question(request + THEN_ENTER, "action", picture=self._find(picture)))

    def _find(self, picture: Picture) -> str:
        if picture is None:
            return ""
        if Path(picture).suffix.lower() not in PICTURE_TYPES:
            raise InputError(f"The picture {picture} must end in {', '.join(PICTURE_TYPES)}.")
        folders = [*_running_plan(self._plans), workspace.root()]
        if found := next((f / picture for f in folders if (f / picture).is_file()), None):
            return str(found.absolute())
        raise InputError(f"There is no picture {picture} beside the plan or in the workspace.")


def from_the_bench(text: str) -> Question:
    return Question(text, "action" if text.endswith(THEN_ENTER) else "text")


def put_question(
    question: Question,
    journal: Journal,
    answer: Callable[[str], str],
    watch: Callable[[Run], None],
) -> Answer:
    problem = ""
    for _ in range(_MOST_TRIES):
        journal.update(prompt=question.text, question=asdict(question))
        watch(journal.run)
        try:
            typed = answer(question.as_line(problem))
        except (EOFError, OSError):
            raise BenchError(f"Nobody is there to answer the prompt {question.text!r}.") from None
        finally:
            journal.update(prompt="")
        try:
            value = _read(question, typed or "", journal.run.serial)
        except ValueError as error:
            problem = str(error)
        else:
            facts = {"question": question.text, "kind": question.kind, "unit": question.unit}
            journal.add_answer({**facts, "answer": value})
            return value
    raise BenchError(f"The prompt {question.text!r} got no answer that it could use. {problem}")


def _read(question: Question, typed: str, serial: str) -> Answer:
    if question.kind == "number" and typed.strip() == serial and looks_like_a_code(serial):
        raise ValueError("That is the serial number; type the reading with its decimal point.")
    return question.read(typed)


def _running_plan(plans: list[Plan]) -> list[Path]:
    """The folder of the plan that is asking; failing that, those of all the plans."""
    folders = {str(plan.path): plan.path.parent for plan in plans}
    files = (str(Path(frame.filename).resolve()) for frame in reversed(traceback.extract_stack()))
    return [*(folders[file] for file in files if file in folders), *folders.values()]
