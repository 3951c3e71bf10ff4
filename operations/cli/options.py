"""Arguments and options that several commands share."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from operations.common.days import parse_day
from validation.errors import InputError

REFUSED_SHARE_VARIABLE = "DAYAHEAD_MAX_REFUSED_SHARE"

Reason = Annotated[str, typer.Option(help="Why. It is kept with the day.")]


def _day(text: str) -> date:
    try:
        return parse_day(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from error


def day_option(name: str, text: str) -> object:
    """A Typer option that takes a day as YYYY-MM-DD, with `text` as its help."""
    return typer.Option(name, parser=_day, metavar="YYYY-MM-DD", help=text, show_default=False)


Books = Annotated[
    list[Path],
    typer.Argument(
        metavar="BOOK...", help="Bid files: CSV, xlsx, xls, ods, Parquet or JSON, gzipped or not."
    ),
]
Day = Annotated[date, day_option("--day", "The delivery day.")]
OptionalDay = Annotated[date | None, day_option("--day", "The delivery day.")]
Rules = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE", help="A shipped rule set, or a file that changes the day's rules."
    ),
]
Periods = Annotated[int | None, typer.Option(help="Periods in the day, if not 24.")]
Lines = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Lines between zones: from, to, capacity_mw, and any period."
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="Then the best valid result so far is taken.")
]
Gap = Annotated[
    float, typer.Option(metavar="TRY", help="A result this close to the bound is optimal.")
]
RefusedShare = Annotated[
    float,
    typer.Option(
        envvar=REFUSED_SHARE_VARIABLE, help="Halt if a larger share of the bids is refused."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON for programs.")]
Store = Annotated[
    str | None,
    typer.Option(
        metavar="FOLDER|URL",
        help="A folder or s3://bucket/prefix; else DAYAHEAD_STORE, else ./dayahead-store.",
    ),
]
Wait = Annotated[
    float,
    typer.Option(
        min=0, metavar="SECONDS", help="With a participant's own keys: for the platform's answer."
    ),
]
Seen = Annotated[
    str | None,
    typer.Option(
        metavar="TOKEN", help="The `seen` of `status --json`: refuse if the day has changed since."
    ),
]
Shift = Annotated[
    str,
    typer.Option(
        metavar="MW[,MW...]|FILE",
        help="More supply at any price; if negative, demand. One figure, one for each period, or "
        "a file of day, period and shift_mw.",
    ),
]
Compare = Annotated[
    Path | None, typer.Option(metavar="FILE", help="EPİAŞ's price export, CSV or xlsx.")
]
