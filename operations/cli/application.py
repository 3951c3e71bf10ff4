"""Putting the commands together."""

from typing import Annotated

import typer

from operations.cli import (
    audit,
    books,
    check,
    curves,
    market,
    objections,
    participants,
    platform,
    records,
    replaying,
    safeguards,
    serving,
    statements,
    users,
)
from operations.cli.exit_status import new_app, run
from operations.cli.output import say

app = new_app(
    help="Run a day-ahead electricity market by the rules of Energy Exchange Istanbul.",
    no_args_is_help=True,
)
for commands in (
    books,
    check,
    market,
    participants,
    users,
    safeguards,
    statements,
    objections,
    audit,
    platform,
    serving,
    records,
    replaying,
    curves,
):
    app.add_typer(commands.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"dayahead {version('dayahead')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. `InputError` exits with 2; `MarketError` and `StoreError` with 1."""
    run(app)
