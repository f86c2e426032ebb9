"""Misbehaviour on demand, for every protocol alike."""

from __future__ import annotations

import threading
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator, model_validator

from benchlab.files.config import Table
from benchlab.files.quantity import in_unit

Kind = Literal[
    "late", "split", "cut", "doubled", "garbled", "wrong-digit", "silent",
    "dropped", "power-cycle", "line-feed", "empty-record", "never-arrives",
    "slow", "slow-request", "hold-up", "slow-greeting", "hung", "ignored", "terse",
    "not-ready", "few-points", "rear-terminals", "profile",
]  # fmt: skip

# The stages of an exchange. One fault at most strikes at each.
OF_THE_REPLY = ("late", "split", "cut", "doubled", "garbled", "wrong-digit", "silent")
DELAYS = ("slow", "slow-request", "hold-up")
OF_THE_REQUEST = tuple(kind for kind in get_args(Kind) if kind not in (*OF_THE_REPLY, *DELAYS))

_SCPI = ("generator", "dmm", "scope", "supply", "scpi")
_ONLY_FOR = {
    **dict.fromkeys(("line-feed", "empty-record", "not-ready", "few-points"), ("scope",)),
    **dict.fromkeys(("never-arrives", "profile"), ("chamber",)),
    **dict.fromkeys(("ignored", "terse", "hung"), _SCPI),
    "rear-terminals": ("dmm",),
    "hold-up": ("computer",),
}
_ROLES = ("controller", *(role for roles in _ONLY_FOR.values() for role in roles))
_HOLD_UP_S = 1.0


class LinkFault(Table):
    """One `[[link]]` table of a simulated unit's file."""

    role: str  # the instrument's name, or `computer`
    kind: Kind
    on: str = ""  # only requests that hold this text count, in any letter case
    after: int = Field(default=0, ge=0)  # requests that pass before the fault strikes
    times: int = Field(default=1, ge=1)
    every: int = Field(default=1, ge=1)  # it strikes one request in this many
    # Without it a late reply waits for the host's next request.
    delay: Annotated[float, in_unit("s"), Field(gt=0, le=3600)] | None = None

    @model_validator(mode="after")
    def _suits_the_role(self) -> LinkFault:
        if (self.role in _ROLES or self.kind == "hold-up") and (cause := self.mismatch(self.role)):
            raise ValueError(cause)
        if self.role == "computer" and (self.kind != "hold-up" or self.on):
            raise ValueError("the computer's only fault is hold-up, which takes no `on`")
        return self

    @field_validator("role")
    @classmethod
    def _in_lower_case(cls, name: str) -> str:
        return name.lower()

    def mismatch(self, role: str) -> str:
        """Why an instrument in `role` cannot have this fault; empty if it can."""
        roles = _ONLY_FOR.get(self.kind, (role,))
        return "" if role in roles else f"{self.kind} is a fault of the {' or '.join(roles)} only"


@dataclass(frozen=True)
class Strike:
    """A fault that has happened, and the request that met it."""

    fault: LinkFault
    request: str


class Schedule:
    """Counts the requests that each fault could strike."""

    def __init__(self) -> None:
        self.struck: list[Strike] = []
        self._seen: list[tuple[LinkFault, list[int]]] = []
        self._lock = threading.Lock()

    def add(self, fault: LinkFault) -> None:
        with self._lock:
            self._seen.append((fault, [0]))

    def clear(self) -> None:
        with self._lock:
            self._seen.clear()

    def delay(self, role: str, request: str, kind: Kind, *, heartbeat: bool = False) -> float:
        """Seconds of the bench's time for which a fault of `kind` holds things up now."""
        fault = self.due(role, request, (kind,), heartbeat=heartbeat)
        return (fault.delay or _HOLD_UP_S) if fault else 0.0

    def due(
        self, role: str, request: str, kinds: Collection[str], *, heartbeat: bool
    ) -> LinkFault | None:
        """The fault among `kinds` that strikes now."""
        with self._lock:
            due = None
            for fault, seen in self._seen:
                if fault.role != role or fault.kind not in kinds:
                    continue
                if fault.on.upper() not in request.upper() or (heartbeat and not fault.on):
                    continue
                turn, between = divmod(seen[0] - fault.after, fault.every)
                strikes = 0 <= turn < fault.times and not between
                if not (strikes and due):  # one at a time; the other waits for the next request
                    seen[0] += 1
                    due = fault if strikes else due
            if due:
                self.struck.append(Strike(due, request))
            return due
