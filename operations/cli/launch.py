"""The installed command. It starts the search's process before it imports anything slow."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from importlib import import_module

from operations.solving.settings import SEARCH_MODULES
from operations.solving.worker import RARE_COLLECTIONS, start_early

SOLVING = {"clear": "operations.cli.books", "replay": "operations.cli.replaying"}


def script() -> None:
    """Run `main` as a whole process. After a success, Python's objects are not freed one by one.

    That would take 30 ms of a clearing's second. Threads and exit handlers still finish.
    """
    has_succeeded = False

    @atexit.register  # the first handler to be registered is the last to run
    def leave() -> None:
        if has_succeeded:
            with suppress(OSError, AttributeError):  # a stream is broken, or there is none
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(0)

    try:
        main()
    except SystemExit as ending:
        has_succeeded = not ending.code
        raise


def main() -> None:
    """Run the command line, having first started the workers if it is `clear` or `replay`."""
    gc.set_threshold(RARE_COLLECTIONS)
    if "--help" in sys.argv or not (module := SOLVING.get("".join(sys.argv[1:2]))):
        import_module("operations.cli.application").main()
        return
    start_early(SEARCH_MODULES)
    # Typer checks arguments with pydantic, which would first search every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    from operations.cli.exit_status import run_call, run_one_of

    commands = import_module(module)
    if sys.argv[1] == "clear":
        from operations.cli.plain_clear import plain_arguments

        if arguments := plain_arguments(sys.argv[2:]):
            run_call(lambda: commands.clear(**arguments))
            return
    run_one_of(commands.app)
