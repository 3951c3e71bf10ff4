"""Reading the usual command line of `clear` without Typer's checks.

They import pydantic, which takes a tenth of a real day's whole time. Typer still gets every other
command line, and so gives all help and all messages.
"""

import os
from argparse import SUPPRESS, ArgumentParser
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from operations.cli.options import REFUSED_SHARE_VARIABLE
from operations.common.days import parse_day
from validation.errors import InputError

OPTIONS: dict[str, dict[str, Any]] = {
    "--out": {"type": Path, "required": True},
    "--lines": {"type": Path},
    "--day": {"type": parse_day},
    "--rules": {},
    "--json": {"dest": "as_json", "action": "store_true"},
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def plain_arguments(words: Sequence[str]) -> dict[str, Any] | None:
    """The arguments of `clear`, if the words rightly give its books and `OPTIONS`; else None."""
    # The two libraries differ on values that begin with a dash, and on those joined by "=".
    dashed = {word for word in words if word.startswith("-")}
    if dashed - OPTIONS.keys() or REFUSED_SHARE_VARIABLE in os.environ:
        return None
    parser = _Parser(add_help=False, argument_default=SUPPRESS)
    parser.add_argument("books", nargs="+", type=Path)
    for name, how in OPTIONS.items():
        parser.add_argument(name, **how)
    try:
        return vars(parser.parse_args(words))
    except InputError:
        return None
