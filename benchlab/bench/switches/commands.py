"""The user's own commands for each position of the board's switches."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, reduce
from itertools import product
from operator import or_
from string import Formatter
from typing import TYPE_CHECKING

from benchlab.errors import InputError, Lacking
from benchlab.files.spelling import suggest
from benchlab.quantities import formatting
from benchlab.values import Condition, Setting

if TYPE_CHECKING:
    from benchlab.bench.switches.table import SwitchesTable
    from benchlab.boards.board import Board

_LINES = 16
Exchange = tuple[tuple[str, str], ...]  # each command, with the reply that it should get


def named_words(board: Board) -> dict[int, Setting]:
    """The setting that each word on the lines stands for."""
    settings = [*board.settings, *map(board.deblock, board.settings)]
    return {board.lines(setting): setting for setting in reversed(settings)}


class Commands:
    """A template may hold `{lines}`, `{line0}`, a switch's `{name}` and its `{name_index}`."""

    def __init__(self, table: SwitchesTable, board: Board) -> None:
        self._board, self._named = board, named_words(board)
        replies = table.reply * len(table.command) if len(table.reply) == 1 else table.reply
        self._templates = list(
            zip(table.command, replies or [""] * len(table.command), strict=True)
        )
        self._fields = {
            field for pair in self._templates for text in pair for field in _fields(text)
        }
        if unknown := sorted(self._fields - self._values(0, board.settings[0]).keys()):
            known = [f"{{{key}}}" for key in self._values(0, board.settings[0])][: -_LINES + 1]
            hint = suggest(f"{{{unknown[0]}}}", known)
            raise InputError(f"[switches]: {board.name} has no {{{unknown[0]}}}; {hint}")
        self._words: dict[Exchange, int] = {}
        for setting in board.settings:
            word = board.lines(setting)
            if (twin := self._words.setdefault(self._filled(word, setting), word)) != word:
                pair = " and for ".join(formatting.conditions(self._named[w]) for w in (twin, word))
                raise InputError(f"[switches]: the commands are the same for {pair}.")

    @cached_property
    def by_lines(self) -> bool:
        """Whether any word can be sent, such as those on the way from one setting to the next."""
        return self._fields <= {"lines", *(f"line{n}" for n in range(_LINES))}

    def exchange(self, word: int, setting: Setting) -> Exchange:
        found = self._filled(word, self._named.get(word) or self._board.settings[0] | setting)
        if self._words.setdefault(found, word) != word:
            raise Lacking("commands in [switches] that set every line, as with {lines}")
        return found

    def actions(self) -> dict[str, tuple[int, int, str]]:
        """For an emulator: the lines that each command always goes with, their word, its reply."""
        seen: dict[tuple[str, str], list[int]] = {}
        for word in self._every_word():
            for pair in self._filled(word, self._named.get(word, self._board.settings[0])):
                seen.setdefault(pair, []).append(word)
        return {
            command: (~reduce(or_, (word ^ words[0] for word in words)), words[0], reply)
            for (command, reply), words in seen.items()
        }

    def _every_word(self) -> set[int]:
        board = self._board
        if not self.by_lines:
            return set(self._words.values())
        words = {0, *self._named}
        for spec in board.specs:
            with suppress(InputError):
                words.add(board.lines(spec.conditions))
        return {step for a, b in product(words, repeat=2) for step in board.route(a, b)}

    def _filled(self, word: int, setting: Setting) -> Exchange:
        values = self._values(word, setting)
        try:
            pairs = [(a.format_map(values), b.format_map(values)) for a, b in self._templates]
        except (ValueError, KeyError, IndexError) as error:
            raise InputError(f"[switches]: a command cannot be filled in ({error}).") from None
        if not all(text.isprintable() for pair in pairs for text in pair):
            raise InputError("[switches]: a command or a reply must be one line of text.")
        return tuple(pairs)

    def _values(self, word: int, setting: Setting) -> dict[str, Condition]:
        values: dict[str, Condition] = {}
        for name, positions in self._positions.items():
            values |= {name: setting[name], f"{name}_index": positions.get(setting[name], 0)}
        return values | {"lines": word} | {f"line{n}": word >> n & 1 for n in range(_LINES)}

    @cached_property
    def _positions(self) -> dict[str, dict[Condition, int]]:
        """Counted from 0 in the order of their words, which is that of the board's file."""
        ordered = sorted(self._board.settings, key=self._board.lines)
        return {
            name: {at: n for n, at in enumerate(dict.fromkeys(one[name] for one in ordered))}
            for name in ordered[0]
        }


def _fields(template: str) -> Iterator[str]:
    try:
        for _, field, nested, _ in Formatter().parse(template):
            if field is not None:
                yield field
                yield from _fields(nested or "")
    except ValueError as error:
        raise InputError(f"[switches]: {template!r} is not a template ({error}).") from None
