"""What a file yields before it is judged."""

from dataclasses import dataclass

from benchlab.values import Limit, Reading, Setting


@dataclass(frozen=True)
class Finding:
    name: str
    conditions: Setting
    reading: Reading
    limit: Limit | None
