"""Who is at the station and which lot is being tested, kept over a restart."""

from __future__ import annotations

import json
import zlib

from benchlab.files.settings import Settings
from benchlab.files.whole import written_whole
from benchlab.plugin.options import RunOptions

_FIELDS = ("operator", "lot")
_FORMAT = 1


class Assignment:
    """An option wins over what was kept, and so does a setting that has been changed since.

    `notice` tells the operator of anything that they would not expect.
    """

    def __init__(self, options: RunOptions, settings: Settings) -> None:
        assert options.out
        station = zlib.crc32(options.station.encode(errors="replace"))  # two may share a folder
        self._path = options.out.absolute() / f".station-{station:08x}.json"
        self._required = settings.require
        self._settings = {name: getattr(settings, name) for name in _FIELDS}
        self.values: dict[str, str] = {name: getattr(options, name) for name in _FIELDS}
        kept, former_settings, trouble = self._read()
        notices = [trouble]
        for name in filter(kept.get, _FIELDS):
            if self.values[name] == self._settings[name] == former_settings[name]:
                if self.values[name] != kept[name]:
                    notices.append(f"The {name} is still {kept[name]}.")
                self.values[name] = kept[name]
            elif self.values[name] != kept[name]:
                notices.append(f"The {name} was {kept[name]} before the restart.")
        self.notice = " ".join(filter(None, [*notices, self._write()]))

    @property
    def missing(self) -> list[str]:
        return [name for name in _FIELDS if name in self._required and not self.values[name]]

    def change(self, **values: str) -> bool:
        """Says whether anything is different."""
        if not (changed := {k: v for k, v in values.items() if v != self.values[k]}):
            return False
        self.values |= changed
        notices = [f"The {name} is now {value or 'blank'}." for name, value in changed.items()]
        self.notice = " ".join(filter(None, [*notices, self._write()]))
        return True

    def _read(self) -> tuple[dict[str, str], dict[str, str], str]:
        try:
            stored = json.loads(self._path.read_bytes())
            kept, settings = (
                {n: str(stored[part][n]) for n in _FIELDS} for part in ("values", "settings")
            )
        except FileNotFoundError:
            return {}, {}, ""
        except (OSError, ValueError, TypeError, KeyError):
            return {}, {}, "The operator and lot from before the restart could not be read."
        return kept, settings, ""

    def _write(self) -> str:
        """Says what went wrong, if anything did."""
        content = {"format": _FORMAT, "values": self.values, "settings": self._settings}
        try:
            if any(self.values.values()) or self._path.exists():
                with written_whole(self._path) as file:
                    file.write(json.dumps(content).encode())
        except OSError as error:
            return f"A restart will lose the operator and lot: {error.strerror}."
        return ""
