"""The errors a user can meet. Each message is one sentence that says what to mend."""

NEEDS = "needs"  # how the note of a reading begins, if the bench lacked something for it


class InputError(Exception):
    """A file, option or argument is wrong. Exit status 2."""


class Lacking(InputError):
    """The bench has no way to do this. A measurement is then inconclusive, with `note` as why."""

    def __init__(self, need: str, sentence: str = "") -> None:
        self.note = f"{NEEDS} {need}"
        super().__init__(sentence or f"This {self.note}.")


class Unconfirmed(Lacking):
    """The cables do not seem to be as they should."""

    def __init__(self, why: str) -> None:
        super().__init__("", f"{why[:1].upper()}{why[1:]}.")
        self.note = why


class BenchError(Exception):
    """The bench could not do what was asked; says nothing of the board. Exit status 3."""


class OutOfRange(BenchError):
    """A value that an instrument cannot produce, or a board may not be given, was refused."""


class Overload(BenchError):
    """The signal left the meter's range or the scope's screen, so there is no data."""


class Shorted(BenchError):
    """A rail ran into its current limit, and the supply was turned off. The board fails."""

    def __init__(self, rail: str, how: str) -> None:
        self.rail, self.note = rail, f"the rail {rail} is shorted or overloaded: {how}"
        super().__init__(f"The supply was turned off, since {self.note}.")
