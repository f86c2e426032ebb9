"""SCPI exchanges with a model that may have neither *ESE nor an error queue.

Each exchange opens and closes with queries whose replies are known and differ in form, so a stale
reply shows. Where the model has no witness to a restart, its driver reads every setting back.
"""

import re
from collections.abc import Sequence

from benchlab.drivers.links import replies
from benchlab.drivers.links.link import Fault
from benchlab.drivers.links.scpi import RESET_TIME_S, ScpiLink


class UnmarkedLink(ScpiLink):
    _ready = False  # whether the last set-up was finished

    def _converse(self, messages: Sequence[str]) -> list[str]:
        if not self._witnessed():
            raise Fault("the reply belongs to an earlier command, or the instrument has restarted")
        answers = self._singly(messages)
        self._conclude(messages)
        return answers

    def _witnessed(self) -> bool:
        if witness := self._dialect.witness:
            return bool(re.fullmatch(witness.reply, self._query(witness.query)))
        self._check_identity()
        return True

    def _still_set_up(self) -> bool:
        # Twice, so that one damaged reply does not cost a reset.
        if not (self._ready and (self._disturbed or self._witnessed() or self._witnessed())):
            return False
        for query in self._dialect.error_queries:
            code, text = replies.error(self._query(query))
            if code:
                self._note(f"{query} gave {code} {text}".strip())
        if "*CLS" in self._dialect.reset:
            self._write("*CLS")
        return True

    def _set_up(self, *, reset: bool) -> None:
        self._settings.clear()
        self._ready = self._disturbed = False
        commands = [*(self._dialect.reset if reset else ()), *self._dialect.setup]
        self._port.allow(RESET_TIME_S)
        self._singly(commands)
        self._conclude(commands)
        self._ready = True
