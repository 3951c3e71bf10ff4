"""Printing. Results go to standard output; progress and warnings to standard error."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import isfinite
from time import monotonic
from typing import TYPE_CHECKING, Any

import typer

from validation.reading.notes import Note, note_line

if TYPE_CHECKING:
    import pandas as pd

    from operations.results.result import Result
    from operations.solving.runs import StageRun
    from operations.solving.solver import Watcher

CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")
MOST_NOTES = 40
COMPILING = "compiling the solver's kernels: a minute or two, once for each installation"


def say(text: str, *, err: bool = False) -> None:
    """Print text with its control characters escaped, so a bid file cannot steer the terminal."""
    try:
        typer.echo(CONTROLS.sub(lambda found: repr(found[0])[1:-1], text), err=err)
    except OSError as error:
        if err or isinstance(error, BrokenPipeError):  # Typer ends quietly if the reader has gone
            raise
        # What is still buffered would fail again when Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        warn(f"error: standard output cannot be written: {error.strerror}")
        sys.exit(1)


def warn(text: str) -> None:
    """Print to standard error, with control characters escaped."""
    say(text, err=True)


def say_json(document: object) -> None:
    """Print indented JSON. Days, paths and whatever else JSON lacks are written as text."""
    say(json.dumps(document, indent=1, default=str))


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """A table's rows, each as a dictionary by column."""
    return table.to_dict("records")


def refusal_line(row: dict[Any, Any]) -> str:
    """One refused bid as a line: its file, row, id and owner, the rule and the message."""
    owner = f" of {row['participant']!r}" if row["participant"] else ""
    return (
        f"{row['file']}, row {row['row']}: bid {row['bid_id']!r}{owner} [{row['rule']}] "
        f"{row['message']}"
    )


def announce_refusals(refused: pd.DataFrame, shown: int = 5) -> None:
    """Warn of the refused bids, if there are any, and list the first `shown` of them."""
    if len(refused):
        more = [f"and {len(refused) - shown:,} more"] * (len(refused) > shown)
        lines = [*map(refusal_line, records(refused[:shown])), *more]
        warn(
            "\n  ".join(
                [f"warning: {len(refused):,} refused bid(s), listed in refused.csv:", *lines]
            )
        )


def announce_notes(notes: Sequence[Note]) -> None:
    """Print the reader's first `MOST_NOTES` notes to standard error, and count the rest."""
    for note in notes[:MOST_NOTES]:
        warn(f"note: {note_line(note)}")
    if len(notes) > MOST_NOTES:
        warn(f"note: the report lists {len(notes) - MOST_NOTES:,} more")


def show_result(result: Result, *, as_json: bool, more: dict[str, Any] | None = None) -> None:
    """Print a result's warnings, prices and totals. `more` is added only to the JSON."""
    announce_notes(result.notes)
    announce_refusals(result.refused)
    for trouble in result.troubles():
        warn(f"warning: {trouble}")
    if result.from_curves:
        warn(f"note: {result.from_curves}")
    if as_json:
        say_json(result.summary | (more or {}) | {"prices": records(result.prices)})
        return
    currency = result.currency
    for zone in result.book.rules.zones:
        heading = f"{'period':>6} {currency + '/MWh':>9} {'lots':>10}"
        say(f"zone {zone!r}\n{heading}" if zone else heading)
        for row in records(result.settlement.in_zone(zone).prices):
            cut = f"  {row['curtailed']:,} lots curtailed" if row["curtailed"] else ""
            say(f"{row['period']:>6} {row['price']:>9.2f} {row['volume']:>10,}{cut}")
    rent = result.summary.get("rent_try")
    say(
        f"{result.status}, verified: surplus {result.surplus_try:,.2f} {currency}, gap "
        f"{result.gap_try:,.2f} {currency}, "
        f"side payments {result.summary['side_payments_try']:,.2f} {currency}"
        + ("" if rent is None else f", congestion rent {rent:,.2f} {currency}")
    )


@contextmanager
def solve_progress(started: float, currency: str = "TRY") -> Iterator[Watcher]:
    """Yield a watcher that shows, on a terminal, a live line with the stage, surplus and gap.

    `started` is by `time.monotonic`. Terminal or not, it says when the kernels are being compiled.
    """
    from operations.solving.milestones import Milestones

    status, told, found = None, False, Milestones(started)
    if sys.stderr.isatty():
        from rich.console import Console

        status = Console(stderr=True).status("reading and validating")
        status.start()

    def watch(stage: str, run: StageRun | None) -> None:
        nonlocal told
        found.note(stage, run)
        if run is None and not told:
            told = True
            status.console.print(COMPILING) if status else warn(COMPILING)
        if status and isfinite(found.surplus_try):
            gap = max(found.bound_try - found.surplus_try, 0)
            figures = f"best {found.surplus_try:,.2f} {currency}  gap {gap:,.2f} {currency}"
            status.update(f"{stage}  {figures}  {monotonic() - started:.0f} s")

    try:
        yield watch
    finally:
        if status:
            status.stop()
