"""`benchlab limits`."""

from typing import Annotated

import typer

from benchlab.cli import options


def limits(
    board: options.Board = None,
    overrides: options.Overrides = None,
    opamps: Annotated[
        bool,
        typer.Option("--opamps", metavar="", help="Show the board's op-amps side by side instead."),
    ] = False,
    json: options.Json = False,
) -> None:
    """List a board's limits, as worked out from its circuit."""
    from benchlab.boards.file import load_board
    from benchlab.files.settings import load_settings
    from benchlab.report import limits as listing

    name, changes = board or load_settings().board, overrides or []
    loaded = load_board(name, changes)
    if opamps:
        boards = {
            opamp: load_board(name, [*changes, f'opamp="{opamp}"'])
            for opamp in listing.opamps_of(loaded)
        }
        if not json:
            listing.show_side_by_side(boards)
            return
        rows = [{"opamp": k, **row} for k, one in boards.items() for row in listing.rows(one)]
        options.print_json(rows)
    elif json:
        options.print_json(listing.rows(loaded))
    else:
        listing.show(loaded)
