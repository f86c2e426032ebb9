"""A board's defect coverage, at the terminal."""

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from benchlab.circuit.coverage import Coverage, Outcome


def show(found: Coverage) -> None:
    outcomes = {one.name: one for one in found.defects}
    table = Table(
        "Part", "Open", "Short", Column("Smallest error caught", justify="right"), box=None
    )
    for part, error in found.smallest_errors.items():
        name = part if f"{part}-open" in outcomes else part.rpartition(".")[0]
        hard = (_word(outcomes.get(f"{name}-{way}")) for way in ("open", "short"))
        table.add_row(Text(part), *hard, "none" if error is None else _size(error))
    console = Console(markup=False, highlight=False, soft_wrap=True)
    console.print(table)
    for one in (one for one in found.defects if not one.caught):
        remedy = "it changes no net enough for a test point to show it"
        if one.test_point:
            remedy = f"a test point at {one.test_point} would show it"
        console.print(f"No test sees {one.name}; {remedy}.")
    caught = sum(one.caught for one in found.defects)
    console.print(
        f"From the circuit: the tests catch {caught} of {len(found.defects)} opens, shorts and "
        f"stuck lines ({found.share * 100:.0f} %)."
    )


def _word(outcome: Outcome | None) -> str:
    return "" if outcome is None else "caught" if outcome.caught else "missed"


def _size(error: float) -> str:
    return f"{error * 100:.0f} %" if error < 1 else f"×{1 + error:g}"
