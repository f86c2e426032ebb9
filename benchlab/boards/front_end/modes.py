"""The front end's modes, the safe way from one to another, and what each lets through."""

from benchlab.boards.parts.fixture import LEADS
from benchlab.boards.parts.front_end import Terminal

_RECORDS = Terminal(sw1=True, sw2=False, sw3=False)
_CALIBRATES = Terminal(sw1=False, sw2=True, sw3=True)
_ISOLATED = Terminal(sw1=False, sw2=True, sw3=False)
_DRIVES = Terminal(sw1=True, sw2=True, sw3=True)
_ATTENUATES = Terminal(sw1=True, sw2=True, sw3=False)

# The + terminal and the − terminal. A current driven into the body needs a way back.
MODES = {
    "recording": (_RECORDS, _RECORDS),
    "calibration": (_CALIBRATES, _ISOLATED),
    "auto-zero": (_ISOLATED, _ISOLATED),
    "isolation": (_ISOLATED, _ISOLATED),
    "single-ended-isolated": (_RECORDS, _ISOLATED),
    "single-ended-not-isolated": (_RECORDS, _ATTENUATES),
    "attenuation": (_ATTENUATES, _ATTENUATES),
    "electrode-check": (_DRIVES, _ISOLATED),
    "impedance-tomography": (_DRIVES, _ATTENUATES),
    "stimulation": (_DRIVES, _ATTENUATES),
}
TERMINAL_LINES = 0b111111


def route(present: int, wanted: int) -> list[int]:
    """Generator off; contacts that close; contacts that open, and the gain; generator on.

    An input thus always has a bias path, and SW3 is on ground whenever SW1 or SW2 moves.
    """
    words = [present & ~TERMINAL_LINES] * 2 + [wanted & ~TERMINAL_LINES] * 2
    for lead in LEADS:
        old, new = Terminal.of(present, lead), Terminal.of(wanted, lead)
        both = Terminal(old.sw1 or new.sw1, old.sw2 or new.sw2, sw3=False)
        steps = [old._replace(sw3=False), both, new._replace(sw3=False), new]
        for index, step in enumerate([new] * 4 if old == new else steps):
            words[index] |= step.lines(lead)
    return [word for word, last in zip(words, [present, *words], strict=False) if word != last]


def share(lines: int, source: str, r1: float, r2: float) -> float:
    """The voltage between the amplifier's inputs for each volt on `source`, with the rest grounded.

    `source` is a lead, or "auxiliary" for the generator's input.
    """
    total = 0.0
    for lead, sign in zip(LEADS, (1, -1), strict=True):
        terminal = Terminal.of(lines, lead)
        electrode, shunt = terminal.sw1 / r1, terminal.sw2 / r2
        fed = electrode * (source == lead) + shunt * (terminal.sw3 and source == "auxiliary")
        total += sign * fed / (electrode + shunt)
    return total
