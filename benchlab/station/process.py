"""The station's end of a worker."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence

from benchlab.bench.guardian import APART
from benchlab.errors import BenchError
from benchlab.records.database.connection import URL_VARIABLE

TOKEN_VARIABLE = "BENCHLAB_TOKEN"

_KEPT_OUTPUT = 20_000  # bytes


class Worker:
    def __init__(self) -> None:
        secrets = (URL_VARIABLE, TOKEN_VARIABLE)  # a plan's traceback could show them
        environment = {name: value for name, value in os.environ.items() if name not in secrets}
        try:
            self._output = tempfile.TemporaryFile()  # noqa: SIM115 (a pipe could fill, and block)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "benchlab.cli.worker"],
                stdin=subprocess.PIPE,
                stdout=self._output,
                stderr=subprocess.STDOUT,
                env=environment | {"PYTHONIOENCODING": "utf-8"},
                bufsize=0,
                **APART,
            )
        except OSError as error:
            raise BenchError(f"The test process did not start: {error.strerror}.") from None
        assert self._process.stdin
        self._input = self._process.stdin

    @property
    def status(self) -> int | None:
        """The exit status, or `None` while it lives."""
        return self._process.poll()

    def start(self, arguments: Sequence[str]) -> None:
        self.send(json.dumps(arguments))

    def send(self, line: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # it has ended, which `status` will show
            self._input.write(f"{line}\n".encode())

    def interrupt(self) -> None:
        self._input.close()

    def kill(self) -> None:
        """The bench's guardian process then makes the bench safe."""
        self._process.kill()

    def output(self) -> str:
        """The last of what it printed."""
        self._output.seek(max(0, self._output.seek(0, os.SEEK_END) - _KEPT_OUTPUT))
        return self._output.read().decode(errors="replace")

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._input.close()
        self._output.close()
