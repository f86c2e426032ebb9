"""What a check comes to."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A check is "skipped" if this bench or board cannot do it, "unsure" if it should have."""

    check: str
    status: Literal["ok", "fault", "unsure", "skipped"]
    text: str
