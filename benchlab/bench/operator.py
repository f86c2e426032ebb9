"""The person at the bench; or on a simulated one, the emulator that stands in for them."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

from benchlab.errors import BenchError

_STAND_IN_TIMEOUT_S = 10.0


class Operator:
    """With a `stand_in`, which gives that emulator's address, nobody is waited for."""

    def __init__(
        self,
        ask: Callable[[str], object],
        transcript: Callable[[str], None],
        stand_in: Callable[[], str] | None = None,
    ) -> None:
        self._ask, self._log, self._stand_in = ask, transcript, stand_in
        self._line: Any = None

    def do(self, words: str, **deed: Any) -> None:
        """Have `words` done. `deed` says the same to the emulator."""
        self._log(f"operator > {words}")
        try:
            self._ask(f"{words} Then press Enter.")
        except EOFError:
            raise BenchError(f"Nobody is there to answer the prompt {words!r}.") from None
        self.simulate(**deed)

    def simulate(self, **deed: Any) -> None:
        """On a simulated bench, bring about what something outside it was told to do."""
        if self._stand_in is None:
            return
        import serial

        try:
            self._line = self._line or serial.serial_for_url(
                self._stand_in(), timeout=_STAND_IN_TIMEOUT_S
            )
            self._line.write(json.dumps(deed).encode() + b"\n")
            if self._line.readline() != b"done\n":
                raise OSError("no answer")
        except (OSError, ValueError) as error:
            raise BenchError(f"The simulated operator cannot be reached ({error}).") from None

    def close(self) -> None:
        if self._line:
            self._line.close()
