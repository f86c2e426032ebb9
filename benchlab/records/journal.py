"""A run's folder, and the append-only journal in it: one event a line, as JSON."""

from __future__ import annotations

import contextlib
import json
import os
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from benchlab.errors import BenchError, InputError
from benchlab.files.whole import written_whole
from benchlab.records import archive, events
from benchlab.records.events import to_json as to_json
from benchlab.records.model import (
    ATTRIBUTES_FORMAT,
    FIRST_FORMAT,
    Attribute,
    Measurement,
    Outcome,
    Run,
    RunVerdict,
)
from benchlab.records.verdict import run_verdict
from benchlab.values import Trace
from benchlab.version import __version__

JOURNAL = "journal.jsonl"
_LOCK = "journal.lock"  # held while the run is live; the system frees it if the process dies
_SYNC_SECONDS = 1.0  # each line outlives the process at once, and a power cut after about this


class Journal:
    """Writes a run as it happens. `run` is always what `load_run` would read back.

    Use it in a `with` block: a run that is closed without `finish` is aborted. A compact run is
    written like any other, and its files are packed when the block ends.
    """

    def __init__(self, folder: Path) -> None:
        """Take the run in `folder`, to add to it. `create` starts a new one."""
        self.folder = folder
        self._lock = FileLock(folder / _LOCK)
        try:
            self._lock.acquire(timeout=0.5)  # a reader may be looking whether the run is live
            self._file = (folder / JOURNAL).open("ab", buffering=0)
        except Timeout:
            raise InputError(f"The run {folder.name} is still going on.") from None
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
        self._follower = Follower(folder)
        self._follower.poll()
        self._size = self._follower.offset
        self._file.truncate(self._size)  # a kill may have torn the last line
        self._synced = time.monotonic()
        # Not after a crash, or if the bench is unsafe: its guardian still adds to the transcript.
        self.packs = False
        self.run = self._follower.run

    @classmethod
    def create(
        cls, out: Path, *, serial: str, board: str, simulated: bool, run_id: str = "", **more: Any
    ) -> Self:
        """Start a run in the new folder `out / run_id`; `more` are other fields of `Run`."""
        run_id = run_id or new_run_id(serial)
        if not re.fullmatch(r"\w[\w-]{0,99}", run_id, re.ASCII):
            raise InputError(f"A run's id has only letters, digits, - and _, unlike {run_id!r}.")
        folder = out.absolute() / run_id
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
        journal = cls(folder)
        start = {"format": FIRST_FORMAT, "run_id": run_id, "serial": serial, "board": board}
        start |= {"simulated": simulated, "started": _now(), "software": f"benchlab {__version__}"}
        journal._log("start", start | more)
        journal.packs = is_compact(journal.run)
        return journal

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            os.fsync(self._file.fileno())
        self._file.close()
        try:
            if self.packs and self.run.finished:
                with contextlib.suppress(OSError, InputError):  # the files then stay loose
                    archive.pack(self.folder)
        finally:
            self._lock.release()

    def add(self, measurement: Measurement, traces: Sequence[Trace] = ()) -> None:
        if isinstance(measurement, Attribute) and self.run.format < ATTRIBUTES_FORMAT:
            self._log("start", {"format": ATTRIBUTES_FORMAT})  # where every release looks for it
        if traces:
            from benchlab.records.waveforms import save_traces

            measurement.waveforms = f"waveforms/{len(self.run.measurements) + 1:05}.npz"
            with self._writing():
                save_traces(self.folder / measurement.waveforms, traces)
        self._write({"event": "measurement", **events.measurement_json(measurement)})
        self.run.measurements.append(measurement)
        self.run.bench_seconds = measurement.bench_seconds

    def end_test(self, outcome: Outcome) -> None:
        self._log("test", asdict(outcome))

    def add_allure(self, item: Mapping[str, Any]) -> None:
        self._log("allure", {"item": item})

    def add_answer(self, item: Mapping[str, Any]) -> None:
        self._log("answer", {"item": item})

    def update(self, **changes: Any) -> None:
        """Set fields of the run."""
        self._log("update", changes)

    def note(self, text: str) -> None:
        self._log("note", {"text": text})

    def error(self, text: str) -> None:
        """Say why the run cannot be trusted or could not go on."""
        self._log("error", {"text": text})

    def keep(self, name: str, text: str | bytes) -> None:
        """Store a file as it was used, such as `board.toml`, beside any earlier version."""
        path, content = self.folder / name, text.encode() if isinstance(text, str) else text
        with self._writing():
            path.parent.mkdir(parents=True, exist_ok=True)
            while path.exists() and path.read_bytes() != content:
                path = path.with_stem(f"{path.stem}-resumed")
            if not path.exists():
                with written_whole(path) as file:  # a kill must not leave half a file
                    file.write(content)

    def keep_all(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            self.keep(name, content)

    def unpack(self) -> None:
        """Before a compact run goes on."""
        with self._writing():
            archive.unpack(self.folder)
        self.packs = is_compact(self.run)

    def resume(self) -> None:
        """Go on after a break. A test that the bench broke off is no longer counted as done."""
        if self._follower.damaged:
            raise InputError(f"The journal in {self.folder} is damaged; start a new run.")
        done = f"{len(self.run.tests)} of {self.run.collected} tests"
        text = f"Resumed at {_now()} after a break that came after {done}."
        self._log("resume", {"text": " ".join([text, *self.run.errors])})

    def finish(self, verdict: RunVerdict | None = None, **changes: Any) -> Run:
        """End the run, by default with the verdict that its contents earn."""
        changes |= {"verdict": verdict or run_verdict(self.run), "finished": _now()}
        self.update(**changes, **self._summary(changes))
        return self.run

    def _summary(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """What a listing needs beside the first line, so that it can skip those in between."""
        with contextlib.suppress(OSError), (self.folder / JOURNAL).open("rb") as file:
            run = vars(self.run) | dict(changes)
            summary = {name: run[name] for name in ("format", "board", "simulated", "partial")}
            summary["measurements"] = len(self.run.measurements)
            summary["failed"] = self.run.failed or run["verdict"] == "fail"
            summary["bytes"] = self._size - len(file.readline())
            return {} if self._follower.damaged else {"summary": summary}
        return {}

    def _log(self, kind: str, content: Mapping[str, Any]) -> None:
        event = {"event": kind, **content}
        try:
            self._write(event)
        finally:  # on a full disk, the caller can still report what happened
            events.apply(self.run, json.loads(events.encode(event)))

    def _write(self, event: Mapping[str, Any]) -> None:
        line = rest = (events.encode(event) + "\n").encode()
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            self._size += len(line)
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError:
            with self._writing():
                self._file.truncate(self._size)  # a later line must not join half of this one
                raise

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BenchError(f"Cannot write to {self.folder}: {error.strerror}.") from None


class Follower:
    """Reads a journal, even as it grows: each `poll` brings `run` up to date."""

    def __init__(self, folder: Path) -> None:
        self.run = Run("", "", "", simulated=False, started="", folder=folder)
        self.offset = 0  # the end of the last whole line read
        self.damaged = False
        self._path = folder / JOURNAL

    def poll(self) -> Run:
        """The run so far; its `run_id` is empty until it has started."""
        with contextlib.suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(self.offset)
            for line in file:
                if not line.endswith(b"\n"):
                    break
                try:
                    events.apply(self.run, json.loads(line))
                except (ValueError, TypeError, KeyError, AttributeError):
                    self.damaged = True
                    self.run.errors.append(f"The journal is damaged at byte {self.offset}.")
                self.offset += len(line)
        if self.damaged and self.run.finished:
            self.run.verdict = "error"
        return self.run


def is_compact(run: Run) -> bool:
    """Whether the run is to be kept in few files, with reports only on demand."""
    return bool(run.options.get("compact"))


def new_run_id(serial: str) -> str:
    """A name that sorts by time and is safe as a folder's, whatever the serial number holds."""
    label = re.sub(r"[^A-Za-z0-9]+", "_", serial).strip("_")[:32]
    parts = (f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}", label, os.urandom(4).hex())
    return "-".join(filter(None, parts))


def load_run(folder: str | Path) -> Run:
    """The record in a run's folder, however the run ended."""
    folder = Path(folder).absolute()
    follower = Follower(folder)
    try:
        run = follower.poll()
        if run.finished is None:
            live = _is_live(folder)
            if follower.poll().finished is None and live:  # it may have finished meanwhile
                run.verdict = "running"
    except OSError as error:
        raise InputError(f"Cannot read the run in {folder}: {error.strerror}.") from None
    if not run.run_id:
        raise InputError(f"{folder} is not the folder of a run.")
    return run


def run_folders(out: Path) -> list[Path]:
    return sorted(path.parent for path in out.glob(f"*/{JOURNAL}"))


def list_runs(out: Path) -> list[Run]:
    """Every run in `out` that this release can read, oldest first."""
    runs = []
    for folder in run_folders(out):
        with contextlib.suppress(InputError):
            runs.append(load_run(folder))
    return sorted(runs, key=lambda run: datetime.fromisoformat(run.ordered_at or run.started))


def find_run(name: str | Path | None, out: Path) -> Run:
    """The run in the folder `name`, or with that id in `out`; with no name, the last written."""
    if name is not None:
        return load_run(name if Path(name).is_dir() else out / name)
    if not (folders := run_folders(out)):
        raise InputError(f"There is no run in {out}.")
    return load_run(max(folders, key=lambda folder: (folder / JOURNAL).stat().st_mtime_ns))


def load_traces(run: Run, measurement: Measurement) -> tuple[Trace, ...]:
    """The raw waveforms behind a measurement; none if it had none, or they have been deleted."""
    if not (run.folder and measurement.waveforms):
        return ()
    from benchlab.records.waveforms import read_traces

    path = run.folder / measurement.waveforms
    try:
        content: bytes | None = path.read_bytes()
    except FileNotFoundError:
        content = archive.read_kept(run.folder, measurement.waveforms)
    except (OSError, ValueError):
        raise InputError(f"The waveforms in {path} cannot be read.") from None
    return () if content is None else read_traces(content, path)


def _is_live(folder: Path) -> bool:
    try:
        with FileLock(folder / _LOCK, blocking=False):
            return False
    except OSError as error:  # or else the folder is read-only, and nothing is writing to it
        return isinstance(error, Timeout)


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")
