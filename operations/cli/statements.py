"""The command that shows what is owed."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from operations.cli import options
from operations.cli.opening import existing
from operations.cli.output import say, say_json, warn
from operations.common.days import days_from
from validation.errors import InputError

app = typer.Typer()


@app.command()
def statement(
    day: options.OptionalDay = None,
    participant: Annotated[str | None, typer.Option(help="Without one, a row for each.")] = None,
    first: Annotated[date | None, options.day_option("--from", "A range's first day.")] = None,
    last: Annotated[date | None, options.day_option("--to", "A range's last day.")] = None,
    revision: Annotated[int | None, typer.Option(help="An earlier revision of the day.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it as .csv, .xlsx or .html.")
    ] = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Show what is owed for a day; or for the final days of a range."""
    from operations.auction.statements import day_statement, left_out_lines, range_statement
    from operations.common.names import participant_name
    from operations.day.published import require_pointer

    name, more = participant and participant_name(participant), dict[str, Any]()
    if day and not (first or last):
        market = existing(store=store)
        sheet, pointer = (
            day_statement(market.store, day, name, revision),
            require_pointer(market.store, day),
        )
        is_current = revision in (None, pointer["revision"])
        more = {"day": day, "state": pointer["status"] if is_current else "superseded"}
        warn(f"this result is {more['state']}")
    elif first and last and not (day or revision):
        sheet, days, left_out = range_statement(
            existing(store=store).store, days_from(first, last), name
        )
        more = {"days": days, "left_out": {str(each): why for each, why in left_out.items()}}
        for line in left_out_lines(left_out):
            warn(f"warning: {line}")
    else:
        raise InputError("give one day with --day, or a range with --from and --to")
    if out:
        sheet.write(out)
    say_json(more | {"rows": sheet.records()}) if as_json else say(
        f"{out}: {sheet.title}" if out else sheet.text()
    )
