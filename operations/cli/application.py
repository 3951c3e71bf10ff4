"""Putting the commands together, and turning their errors into exit statuses."""

import atexit
import gc
import io
import os
import sys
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
from operations.cli.output import warn
from operations.common.errors import MarketError
from operations.solving.worker import ONE_THREAD, RARE_COLLECTIONS
from storage.base import StoreError
from validation.errors import InputError

app = typer.Typer(
    help="Run a day-ahead electricity market by the rules of Energy Exchange Istanbul.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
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

        typer.echo(f"dayahead {version('dayahead')}")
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
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for Turkish names in an ASCII locale
    gc.set_threshold(RARE_COLLECTIONS)
    atexit.register(gc.freeze)  # the last collection would only delay the exit
    os.environ.update(ONE_THREAD | dict(os.environ))
    try:
        app(prog_name="dayahead")
    except (InputError, MarketError, StoreError) as error:
        warn(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
