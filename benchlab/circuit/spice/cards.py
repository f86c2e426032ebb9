"""Splits a netlist's text into cards: statements without their comments and line breaks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchlab.circuit.schematic import LeftOut, Place
from benchlab.errors import InputError
from benchlab.files.text import file_error

MAX_CARD_CHARACTERS = 1_000_000  # a stimulus may be a whole recording
MAX_FIELD_CHARACTERS = 2000

# PSpice's nets, such as $N_0001 and $G_VDD, begin with what elsewhere starts a comment.
_COMMENT = re.compile(r'"[^"]*"|(;|(?<!\S)(?:\$(?!N_\d|[GD]_\w)|//))', re.IGNORECASE)
_SKIPPED_BLOCKS = {".control": ".endc", ".aliases": ".endaliases"}
_PIN_NAMES = "§pnba"  # in the comment with which LTspice 24 ends an X line
_KICAD_NET = re.compile(r"\S{0,200}?(?:Net|unconnected)-\(\S{0,200}\)(?!\S)", re.IGNORECASE)
_KEY = re.compile(r"([^\W\d][\w.]*) ?=(?!=) ?")
_NEXT_KEY = re.compile(r"(?<![^\s,)}])([^\W\d][\w.]*(?:\([\w, ]*\))?) ?=(?!=)")
_LIKE_A_PART = re.compile(r"[RCLVI]\w*\s+\S+\s+\S+\s+(?:[-+.]?\d|\{|[AD]C\s)", re.IGNORECASE)


def refusal(place: Place, cause: str) -> InputError:
    return file_error(Path(place.file), cause, place.line)


@dataclass(frozen=True)
class Card:
    text: str
    place: Place
    pin_names: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.text.partition(" ")[0]

    @property
    def rest(self) -> str:
        return self.text.partition(" ")[2]

    @property
    def words(self) -> list[str]:
        """What follows the name, but for the options. Brackets and commas only separate."""
        return self._fields[0]

    @property
    def options(self) -> dict[str, str]:
        """Each `key=value`, with the key in lower case."""
        return self._fields[1]

    @cached_property
    def _fields(self) -> tuple[list[str], dict[str, str]]:
        text = re.sub(r"(?i)(?<!\S)params ?:", " ", self.rest)
        words, options, at = [], {}, 0
        while (start := at) < len(text):
            if text[at] in " (),":
                at += 1
            elif key := _KEY.match(text, at):
                at = _end_of_field(text, key.end(), is_value=True)
                options[key[1].lower()] = text[key.end() : at]
            else:
                net = _KICAD_NET.match(text, at)
                end = net.end() if net else _end_of_field(text, at, is_value=False)
                words.append(text[at:end])
                at = end
            if at - start > MAX_FIELD_CHARACTERS:
                cause = f"a name or a value is longer than {MAX_FIELD_CHARACTERS:,} characters"
                raise refusal(self.place, cause)
        return words, options


def _end_of_field(text: str, start: int, *, is_value: bool) -> int:
    if text[start : start + 1] in ("'", '"'):
        return text.find(text[start], start + 1) + 1 or len(text)
    opening, closing = ("{(", "})") if is_value else ("{", "}")
    depth = 0
    for at in range(start, len(text)):
        if text[at] in opening:
            depth += 1
        elif depth:
            depth -= text[at] in closing
        elif text[at] in "()" or (text[at] == " " and text[at - 1] != ","):
            return at
        elif text[at] == "," and not (is_value and re.match(r" ?[-+.\d]", text[at + 1 : at + 3])):
            return at  # but TC=0,0 is one option
    return len(text)


def assignments(text: str) -> dict[str, str]:
    """The `name = expression` pairs of a `.param` line, whose expressions may hold spaces."""
    pieces = _NEXT_KEY.split(text)[1:] if "=" in text else text.split(" ", 1) * (" " in text)
    pairs = zip(pieces[::2], pieces[1::2], strict=True)
    return {name.lower(): expression.strip(" ,") for name, expression in pairs}


def read_cards(text: str, file: str, left_out: list[LeftOut], *, titled: bool) -> Iterator[Card]:
    """Only the netlist itself is `titled`; a file that it includes is not."""
    pieces: list[str] = []
    start, pin_names, joined = 0, "", False
    for number, line, comment in _lines(text, file, left_out, titled):
        if not (line.startswith("+") or joined):
            if pieces:
                yield _card(pieces, Place(file, start), pin_names)
            pieces, start, pin_names = [], number, ""
        elif not pieces:
            continue  # it continues the title
        joined = line.endswith("\\\\")
        pieces.append(line.removeprefix("+").removesuffix("\\\\"))
        pin_names = comment.partition(_PIN_NAMES)[2].strip() or pin_names
    if pieces:
        yield _card(pieces, Place(file, start), pin_names)


def _card(pieces: list[str], place: Place, pin_names: str) -> Card:
    text = " ".join(" ".join(pieces).split())
    if len(text) > MAX_CARD_CHARACTERS:
        raise refusal(place, f"the statement is longer than {MAX_CARD_CHARACTERS:,} characters")
    return Card(text or "?", place, tuple(pin_names.split(")")) if pin_names else ())


def _lines(
    text: str, file: str, left_out: list[LeftOut], titled: bool
) -> Iterator[tuple[int, str, str]]:
    """Each line that says something: its number, its statement and its comment."""
    block_end, block_start, holds_parts = "", Place(), False
    for number, raw in enumerate(text.split("\n"), 1):
        line = re.sub(r"[\x00-\x1f\x7f\ufeff]", " ", raw).strip()
        lower = line.lower()
        if block_end:
            holds_parts |= bool(_LIKE_A_PART.match(line) and re.match(r"\w+\d ", line))
            block_end = "" if lower.startswith(block_end) else block_end
        elif opener := next((word for word in _SKIPPED_BLOCKS if lower.startswith(word)), None):
            block_end, block_start = _SKIPPED_BLOCKS[opener], Place(file, number)
            left_out.append(LeftOut(opener, "benchlab runs nothing in a netlist", block_start))
        elif titled and number == 1 and not line.startswith("."):
            if _LIKE_A_PART.match(line):
                reason = "the first line of a netlist is its title"
                left_out.append(LeftOut(line.split()[0], reason, Place(file, 1)))
        elif not line.startswith(("*", "#")):
            cut = next((found.start() for found in _COMMENT.finditer(line) if found[1]), len(line))
            if statement := line[:cut].strip():
                yield number, statement, line[cut:]
    if block_end and holds_parts:
        raise refusal(block_start, f"this block has no {block_end}, so it hides the parts after it")
