"""Running a group of commands, and turning their errors into exit statuses."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable
from functools import partial

import typer

from operations.cli.output import warn
from operations.common.errors import MarketError
from operations.solving.worker import ONE_THREAD, RARE_COLLECTIONS
from storage.base import StoreError
from validation.errors import InputError

new_app = partial(typer.Typer, add_completion=False, pretty_exceptions_enable=False)


def run(app: typer.Typer) -> None:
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


def run_one_of(group: typer.Typer) -> None:
    """Run the command line with only that group's commands, as all take 0.1 s to set up."""
    app = new_app(callback=lambda: None)
    app.add_typer(group)
    run(app)


def run_call(call: Callable[[], None]) -> None:
    """Run a command whose arguments have been read, with the same exit statuses."""
    app = new_app()
    settings = {"allow_extra_args": True, "ignore_unknown_options": True}
    app.command(add_help_option=False, context_settings=settings)(call)
    run(app)
