"""The table of `benchlab runs`. rich's own tables take a millisecond a row."""

from collections.abc import Sequence

from rich.cells import cell_len
from rich.style import Style

from benchlab.records import formatting
from benchlab.records.listing import Listed
from benchlab.report.terminal import COLOURS, plain_console

_HEAD = ("Run", "Serial", "Board", "Bench", "Verdict", "Values")
_VERDICT = _HEAD.index("Verdict")


def print_listing(runs: Sequence[Listed]) -> None:
    """No line is folded or cut short, so that an id can be copied."""
    rows = [_HEAD, *map(_cells, runs)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    console = plain_console()
    coloured = console.color_system and not (console.no_color or console.legacy_windows)
    styles = {verdict: Style.parse(colour) for verdict, colour in COLOURS.items() if coloured}
    for row, verdict in zip(rows, ["", *(run.verdict for run in runs)], strict=True):
        cells = [text + " " * (n - _width(text)) for text, n in zip(row, widths, strict=True)]
        if verdict in styles:
            cells[_VERDICT] = styles[verdict].render(cells[_VERDICT])
        print("  ".join(cells).rstrip())


def _cells(run: Listed) -> tuple[str, ...]:
    bench = "simulated" if run.simulated else "real"
    texts = run.run_id, run.serial, run.board, bench, formatting.verdict(run), str(run.measurements)
    return tuple(map(formatting.printable, texts))


def _width(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)
