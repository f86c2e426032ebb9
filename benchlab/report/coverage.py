"""A board's defect coverage, at the terminal."""

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from benchlab.circuit.coverage import Coverage, Outcome

_NO_REMEDY = "benchlab finds no test point that would"


def show(found: Coverage) -> None:
    outcomes = {one.name: one for one in found.defects}
    table = Table(
        "Part", "Open", "Short", Column("Smallest error caught", justify="right"), box=None
    )
    for part, error in found.smallest_errors.items():
        name = part if f"{part}-open" in outcomes else part.rpartition(".")[0]
        hard = (_word(outcomes.get(f"{name}-{way}")) for way in ("open", "short"))
        table.add_row(Text(part), *hard, "none" if error is None else _size(error))
    valued = {name for part in found.smallest_errors for name in (part, part.rpartition(".")[0])}
    for name in (name.removesuffix("-open") for name in outcomes if name.endswith("-open")):
        if name not in valued:  # a contact, which has no value to be wrong
            table.add_row(Text(name), *(_word(outcomes[f"{name}-{w}"]) for w in ("open", "short")))
    console = Console(markup=False, highlight=False, soft_wrap=True)
    console.print(table)
    for one in (one for one in found.defects if not one.caught):
        remedy = f"a test point at {one.test_point} would show it" if one.test_point else _NO_REMEDY
        console.print(f"No test sees {one.name}; {remedy}.")
    for part in (part for part, error in found.smallest_errors.items() if error is None):
        remedy = _NO_REMEDY
        if best := found.remedies.get(part):
            size = _size(best.smallest_error)
            remedy = f"a test point at {best.test_point} would show an error of {size}"
        console.print(f"No test sees a wrong value of {part}; {remedy}.")
    caught = sum(one.caught for one in found.defects)
    console.print(
        f"From the circuit: the tests catch {caught} of {len(found.defects)} opens, shorts and "
        f"stuck lines ({found.share * 100:.0f} %)."
    )


def _word(outcome: Outcome | None) -> str:
    return "" if outcome is None else "caught" if outcome.caught else "missed"


def _size(error: float) -> str:
    return f"{error * 100:.0f} %" if error < 1 else f"×{1 + error:g}"
