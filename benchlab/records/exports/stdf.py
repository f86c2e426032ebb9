"""STDF V4: one file for one kind of board, with a part for each run and a record for each value."""

from __future__ import annotations

import shutil
import sys
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any, BinaryIO

from Semi_ATE import STDF

from benchlab.errors import InputError
from benchlab.files.ascii import to_ascii
from benchlab.records import formatting
from benchlab.records.model import Attribute, Measurement, Run
from benchlab.records.serials import GROUP_SEPARATOR, SHOWN_SEPARATOR
from benchlab.version import __version__

_BINS = {"pass": 1, "fail": 2, "inconclusive": 3, "error": 4, "aborted": 5, "running": 5}
_SITE = {"HEAD_NUM": 1, "SITE_NUM": 1}
_ALL_SITES = {"HEAD_NUM": 255, "SITE_NUM": 255}
_LARGEST = 3.4e38  # of a four-byte float
_LONGEST_TEXT = 255  # characters, as one byte holds the count


def write_stdf(runs: Iterable[Run], file: BinaryIO) -> None:
    heads: list[Run] = []
    seen: set[tuple[bool, str]] = set()
    numbers: dict[tuple[str, int], int] = {}
    escaped: dict[str, None] = {}
    with tempfile.TemporaryFile() as parts:  # the header depends on every run
        for run in runs:
            unit = run.simulated, run.serial or run.run_id
            parts.write(_part(run, unit in seen, numbers))
            seen.add(unit)
            escaped.update(dict.fromkeys(t for t in (run.serial, run.lot) if _label(t) != t))
            verdict = "fail" if run.failed else run.verdict
            heads.append(replace(run, verdict=verdict, measurements=[], tests=[], answers=[]))
        file.write(_record(STDF.FAR) + _header(heads))
        parts.seek(0)
        shutil.copyfileobj(parts, file)
    file.write(_summary(heads, retests=len(heads) - len(seen)))
    if first := next(iter(escaped), None):
        print(
            f"benchlab: STDF holds only ASCII, so {len(escaped)} of the serial numbers and lots "
            f"are written with escapes, such as {_label(first)}.",
            file=sys.stderr,
        )


def _header(runs: list[Run]) -> bytes:
    if len(boards := sorted({run.board for run in runs})) != 1:
        raise InputError(f"An STDF file holds one kind of board, not {' and '.join(boards)}.")

    def common(values: Iterable[str]) -> str:
        return distinct.pop() if len(distinct := set(values)) == 1 else ""

    start = min(_seconds(run.started) for run in runs)
    simulated = any(run.simulated for run in runs)
    return _record(
        STDF.MIR,
        SETUP_T=start,
        START_T=start,
        STAT_NUM=1,
        MODE_COD="D" if simulated else "P",  # development or production
        LOT_ID=_label(common(run.lot for run in runs)),
        PART_TYP=boards[0],
        NODE_NAM=common(run.station for run in runs),
        TSTR_TYP="benchlab simulated" if simulated else "benchlab",
        JOB_NAM=common(" ".join(run.plans) for run in runs),
        OPER_NAM=common(run.operator for run in runs),
        EXEC_TYP="benchlab",
        EXEC_VER=__version__,
        USER_TXT=formatting.SIMULATED if simulated else "",
    )


def _part(run: Run, retest: bool, numbers: dict[tuple[str, int], int]) -> bytes:
    records = [_record(STDF.PIR, **_SITE)]
    repeats: Counter[str] = Counter()
    for m in run.measurements:
        text = " ".join([m.name, *(f"{key}={value}" for key, value in m.conditions.items())])
        repeats[text] += 1
        number = _test_number(numbers, text, repeats[text])
        records.append((_functional if isinstance(m, Attribute) else _result)(m, text, number))
    broken_off = _BINS[run.verdict] > _BINS["inconclusive"]
    failed = run.failed or run.verdict == "inconclusive"
    closing = _record(
        STDF.PRR,
        **_SITE,
        PART_FLG=_flags({0: retest, 2: broken_off, 3: failed, 4: broken_off and not failed}),
        NUM_TEST=min(len(run.measurements), 65535),
        HARD_BIN=_bin(run),
        SOFT_BIN=_bin(run),
        TEST_T=min(round(run.bench_seconds * 1000), 2**32 - 1),
        PART_ID=_label(run.serial or run.run_id),
        PART_TXT=run.run_id + " simulated" * run.simulated + " partial" * run.partial,
    )
    return b"".join([*records, closing])


def _bin(run: Run) -> int:
    return _BINS["fail" if run.failed else run.verdict]


def _test_number(numbers: dict[tuple[str, int], int], text: str, repeat: int) -> int:
    """From the test's name, so that it is the same in every file."""
    if (text, repeat) not in numbers:
        number = zlib.crc32(f"{text} {repeat}".encode(errors="replace")) >> 1
        while number in numbers.values():
            number += 1
        numbers[text, repeat] = number
    return numbers[text, repeat]


def _result(m: Measurement, text: str, number: int) -> bytes:
    above = m.value is not None and m.high is not None and m.value > m.high
    below = m.value is not None and m.low is not None and m.value < m.low
    unsure = m.verdict in ("inconclusive", "error")
    return _record(
        STDF.PTR,
        **_SITE,
        TEST_NUM=number,
        # Bits: 1 no valid result, 2 unreliable, 7 failed.
        TEST_FLG=_flags({1: m.value is None, 2: unsure, 7: m.verdict != "pass"}),
        # Bits 6 and 7: a result equal to a limit passes.
        PARM_FLG=_flags({3: above, 4: below, 6: True, 7: True}),
        RESULT=_single(m.value),
        TEST_TXT=text,
        # Bit 1 is always set; 2 and 3, no specification limits; 6 and 7, an open side.
        OPT_FLAG=_flags({1: True, 2: True, 3: True, 6: m.low is None, 7: m.high is None}),
        LO_LIMIT=_single(m.low),
        HI_LIMIT=_single(m.high),
        UNITS=m.unit,
    )


def _functional(m: Measurement, text: str, number: int) -> bytes:
    """A PTR holds only a number, so text and yes/no values go in an FTR."""
    value = formatting.condition("", m.value) if m.value is not None else m.note
    return _record(
        STDF.FTR,
        **_SITE,
        TEST_NUM=number,
        TEST_FLG=_flags({2: m.verdict in ("inconclusive", "error"), 7: m.verdict != "pass"}),
        OPT_FLAG=_flags(dict.fromkeys(range(8), True)),  # it has no vectors, cycles or pins
        RTN_ICNT=0,
        PGM_ICNT=0,
        TEST_TXT=text,
        PROG_TXT=formatting.limits(m),
        RSLT_TXT=value,
    )


def _summary(runs: list[Run], retests: int) -> bytes:
    counts = Counter(_BINS[run.verdict] for run in runs)
    records = []
    for number, count in sorted(counts.items()):
        name = next(name for name in _BINS if _BINS[name] == number)
        fields = {"NUM": number, "CNT": count, "PF": "P" if name == "pass" else "F", "NAM": name}
        for kind, prefix in ((STDF.HBR, "HBIN"), (STDF.SBR, "SBIN")):
            named = {f"{prefix}_{key}": value for key, value in fields.items()}
            records.append(_record(kind, **_ALL_SITES, **named))
    totals = {"PART_CNT": len(runs), "RTST_CNT": retests, "GOOD_CNT": counts[_BINS["pass"]]}
    totals["ABRT_CNT"] = counts[_BINS["error"]] + counts[_BINS["aborted"]]
    finish = max(_seconds(run.finished or run.started) for run in runs)
    records += [_record(STDF.PCR, **_ALL_SITES, **totals), _record(STDF.MRR, FINISH_T=finish)]
    return b"".join(records)


def _record(kind: Any, **fields: object) -> bytes:
    record = kind()
    for name, value in fields.items():
        record.set_value(name, _ascii(value) if isinstance(value, str) else value)
    return bytes(record.__repr__())  # the library's way to the encoded record


def _ascii(text: str) -> str:
    """The library drops other characters without a word, which would turn µV into V."""
    spelled = ((c, to_ascii(c)) for c in formatting.printable(text))
    return "".join(_label(c) if "?" in plain else plain for c, plain in spelled)[:_LONGEST_TEXT]


def _label(text: str) -> str:
    """Two serial numbers or lots must not become one, so even an accent is kept, as an escape."""
    shown = text.replace(GROUP_SEPARATOR, SHOWN_SEPARATOR)
    label = "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in shown)
    if len(label) <= _LONGEST_TEXT:
        return label
    return f"{label[: _LONGEST_TEXT - 9]}~{zlib.crc32(label.encode()):08x}"


def _flags(bits: dict[int, bool]) -> list[str]:
    """The library lists the most significant bit first."""
    return ["1" if bits.get(bit) else "0" for bit in reversed(range(8))]


def _single(value: float | None) -> float:
    return max(-_LARGEST, min(float(value or 0), _LARGEST))


def _seconds(time: str) -> int:
    """STDF counts from 1970 in the tester's local time."""
    moment = datetime.fromisoformat(time)
    return int((moment.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds())
