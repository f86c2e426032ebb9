"""The operator moves the cables, and each move is checked before a reading relies on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

from benchlab.bench.wiring.cabled import Cabled, check_loose
from benchlab.bench.wiring.choices import Choices
from benchlab.bench.wiring.evidence import UNEXPECTED, Evidence
from benchlab.bench.wiring.instructions import instruction, place
from benchlab.bench.wiring.tracing import GeneratorAmiss
from benchlab.boards.parts.fixture import GENERATOR_PROBE, INPUT_PROBES, LEADS, Hookup
from benchlab.errors import Unconfirmed

if TYPE_CHECKING:
    from benchlab.bench.instruments import Instruments
    from benchlab.bench.switches.kinds import Switches
    from benchlab.boards.parts.cables import Cables

_TRIES = 3  # of one move


class Manual(Cabled):
    by_hand = True

    def __init__(self, bench: Instruments, switches: Switches, cables: Cables) -> None:
        super().__init__(bench, switches, cables)
        self.moves = 0  # the first cabling is one
        self._choices = Choices(bench.board, self.dividers)
        self._evidence = Evidence(self)
        self._given_up: dict[Hookup, str] = {}  # so that nobody is asked for it again and again
        self._odd_probes: set[int | None] = set()  # where the operator has vouched for the probe

    @property
    def summary(self) -> str:
        return f"Cable moves, with the first cabling: {self.moves}." if self.moves else ""

    def connect(self, hookup: Hookup) -> None:
        check_loose(hookup)
        self.bench.board.fixture.lead_relays(hookup)  # which refuses a part that it has not
        wanted = self._choices.cabling(self.cabling, hookup, self.most_ratio)
        if steps := self._steps(wanted):
            for step in steps:
                if step in self._given_up:
                    raise Unconfirmed(self._given_up[step])
            self.bench.identify("scope")
            with self._interrupting():
                for step in steps:
                    self._make(step)
        if hookup.drive == "none":
            self._ground_the_input()

    def reset(self) -> None:
        self._given_up.clear()

    def _choose(self, peak: float, *, exact: bool, plain: bool) -> float:
        return self._choices.ratio(self.cabling, peak, exact, self.most_ratio)

    def _steps(self, wanted: Hookup) -> list[Hookup]:
        """One end at a time. A probe's move shows best under a signal between the inputs."""
        first = self.cabling or self._choices.home
        on_board = [one.probe != GENERATOR_PROBE for one in (first, wanted)]
        probe_first = on_board[1] and not (on_board[0] and first.common_mode)
        half_way = (
            replace(first, probe=wanted.probe)
            if probe_first
            else replace(wanted, probe=first.probe)
        )
        return [step for step in dict.fromkeys([first, half_way, wanted]) if step != self.cabling]

    def _make(self, step: Hookup) -> None:
        old = self.cabling
        try:
            if old and old.probe != step.probe:
                problem = self._move_probe(old, step)
            else:
                problem = self._move_input(old, step)
            if problem:
                words = instruction(self, old, step)
                self._given_up[step] = f'a move could not be confirmed ("{words}"). {problem[:-1]}'
                raise Unconfirmed(self._given_up[step])
        except BaseException:
            self.cabling, self.trusted = None, False
            raise

    def _move_probe(self, old: Hookup, new: Hookup) -> str:
        """A probe that has moved, and finds a surprise, is believed once it has been looked at."""
        evidence = self._evidence
        if new.probe == GENERATOR_PROBE:
            return self._until(old, new, evidence.on_generator) or ""
        if evidence.look_alike(old, new):  # so it is first seen to leave
            was, lifted = evidence.signature(old, old), replace(old, probe=None)
            if problem := self._until(old, lifted, partial(evidence.probe_lifted, old, was)):
                return problem
            old, self.moves = lifted, self.moves - 1
        before = evidence.signature(old, new)
        looked = new.probe in self._odd_probes

        def check() -> str:
            nonlocal looked
            problem = evidence.probe_moved(old, new, before)
            if problem != UNEXPECTED:
                return problem
            if not looked:
                looked = True
                return problem
            self._odd_probes.add(new.probe)
            self.bench.note(
                f"The signal at {place(self, new.probe)} was not a good board's, and the "
                "operator confirmed that the probe was there."
            )
            return ""

        return self._until(old, new, check) or ""

    def _move_input(self, old: Hookup | None, new: Hookup) -> str:
        """Checked through the board; or where that leaves a doubt, at the board's terminals."""
        evidence, joined = self._evidence, True

        def through_board() -> str | None:
            nonlocal joined
            self.trusted = False
            if not new.common_mode:
                return evidence.through_board(old, new)
            problem = evidence.rejected(new)
            joined = self.trusted = not problem
            return problem or evidence.leak(old, new)

        if self._until(old, new, through_board, tries=2) == "":
            self.trusted = True
            return ""
        self.trusted = new.common_mode and joined
        if problem := self._at_terminals(old, new):
            return problem
        if new.common_mode:
            evidence.remember_leak(new)
        return ""

    def _at_terminals(self, old: Hookup | None, new: Hookup) -> str:
        here = new
        for lead in (lead for lead in LEADS if new.drive in (lead, "direct")):
            there = replace(new, probe=INPUT_PROBES[lead])
            self._ask(instruction(self, here, there), here, there)
            self.moves, here = self.moves + 1, there
            if problem := self._checked(partial(self._evidence.at_input, new, lead)):
                was = old and replace(old, probe=None)
                self._ask(f"{problem} {instruction(self, was, there)}", was, there)
                if problem := self._checked(partial(self._evidence.at_input, new, lead)):
                    return problem
        self.trusted = True
        self._odd_probes.add(new.probe)
        return self._move_probe(here, new)

    def _until(
        self, old: Hookup | None, new: Hookup, check: Callable[[], str | None], tries: int = _TRIES
    ) -> str | None:
        """Asks for the move until `check` finds no problem, and returns its last answer."""
        words, problem = instruction(self, old, new), None
        self.moves += 1
        for _ in range(tries):
            self._ask(f"{problem} Check this: {words}" if problem else words, old, new)
            if not (problem := self._checked(check)):
                break
        return problem

    def _checked(self, check: Callable[[], str | None]) -> str | None:
        try:
            return check()
        except GeneratorAmiss as error:
            return str(error)

    def _ask(self, words: str, old: Hookup | None, new: Hookup) -> None:
        was = asdict(old) if old else {}
        changes = {key: value for key, value in asdict(new).items() if was.get(key, ()) != value}
        self.bench.generator.off()
        self.cabling = new
        began = self.bench.clock.now()
        self.bench.operator.do(words, cables=changes)
        self.loose.append((began, self.bench.clock.now()))
