"""Commands that take a day through its life on the store."""

from __future__ import annotations

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from operations.cli import bids, options, running, steps
from operations.cli.opening import noted, opened, operator, operator_of
from operations.cli.output import announce_notes, refusal_line, say, say_json, warn
from storage.base import Denied
from storage.documents import sha256
from storage.keys import DayKeys
from validation.errors import InputError
from validation.reading.notes import note_line

if TYPE_CHECKING:
    from operations.bidding.receipts import Receipt
    from operations.day.closure import Closure

app = typer.Typer()
app.add_typer(bids.app)
app.add_typer(running.app)
app.add_typer(steps.app)

Participant = Annotated[str | None, typer.Option(help="Without one, the whole market.")]
Wait = options.Wait


@app.command()
def submit(
    file: Annotated[Path, typer.Argument(help="A bid file.")],
    day: options.Day,
    participant: Participant = None,
    rules: options.Rules = None,
    periods: options.Periods = None,
    wait: Wait = 20,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Put bids in the inbox, and print the receipt."""
    from operations.bidding import inbox
    from validation.reading.files import read_file

    with opened(participant, store=store, rules=rules, periods=periods) as market:
        receipt = inbox.submit(market, day, file.name, data := read_file(file), participant, wait)
        sent = {"file": receipt["file"], "sha256": sha256(data)}
        noted(market, "submit", day, participant=participant, **sent)
        _show_receipt(receipt, as_json)


@app.command()
def withdraw(
    day: options.Day,
    participant: Participant = None,
    bid_types: Annotated[
        list[str] | None, typer.Option("--type", help="hourly, block or flexible; all by default.")
    ] = None,
    wait: Wait = 20,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Withdraw a participant's bids before the gate."""
    from operations.bidding import inbox
    from operations.bidding.standing import has_bids
    from operations.bidding.submissions import BID_TYPES

    with opened(participant, store=store) as market:
        kinds, is_idle = bid_types or BID_TYPES, False
        with suppress(Denied):  # a participant's own keys cannot look
            is_idle = not has_bids(market.store, day, participant, kinds)
        receipt = inbox.withdraw(market, day, participant, kinds, wait)
        noted(market, "withdraw", day, participant=participant, types=list(kinds))
        if is_idle:
            who = "the whole market's book" if participant is None else repr(participant)
            warn(
                f"warning: {who} has no {' or '.join(kinds)} bids for {day}, so nothing was "
                f"withdrawn. `dayahead bids --day {day}` shows who has"
            )
        _show_receipt(receipt, as_json)


def _show_receipt(receipt: Receipt, as_json: bool) -> None:
    from operations.bidding.receipts import LATE, OVERTAKEN, RECEIVED, SENT, UNREADABLE
    from operations.common.days import local

    if as_json:
        say_json(receipt)
    elif receipt["status"] == RECEIVED:
        counts = f"{receipt['bids']:,} bids, {len(receipt['refused']):,} refused"
        lines = [
            *receipt.get("understood", []),
            *receipt.get("replaced", []),
            *(
                note_line(note).removeprefix(receipt["file"])[2:]
                for note in receipt.get("notes", [])
            ),
        ]
        head = f"received {receipt['file']} at {local(receipt['received'])}: {counts}"
        refusals = [refusal_line(dict(row)) for row in receipt["refused"]]
        warnings = [f"unusual, so please check: {text}" for text in receipt.get("warnings", [])]
        warnings += [receipt["collateral"]] if "collateral" in receipt else []
        say("\n".join([head, *(f"  {line}" for line in lines), *refusals, *warnings]))
    elif receipt["status"] == SENT:
        say(f"sent {receipt['file']} at {local(receipt['received'])}")
    if receipt["status"] == SENT:
        folder = DayKeys(date.fromisoformat(receipt["day"])).receipts(receipt["participant"])
        warn(f"warning: the platform has not answered yet. Its receipt will be under {folder}")
    if receipt["status"] == UNREADABLE:
        raise InputError(f"{receipt['error']}. Any earlier submission stands")
    if receipt["status"] == OVERTAKEN:
        warn(f"error: the file is overtaken, and is left out: {receipt['error']}")
        raise typer.Exit(1)
    if receipt["status"] == LATE:
        advice = (
            "Any earlier bids stand" if receipt["participant"] else "For a past day, use import"
        )
        if "sent_in_time" in receipt:
            advice = f"The same file came at {local(receipt['sent_in_time'])}, and its bids stand"
        warn(
            "error: the file is late, and is left out: the gate closed at "
            f"{local(receipt['gate'])}. {advice}"
        )
        raise typer.Exit(1)


@app.command()
def close(
    day: options.Day,
    rules: options.Rules = None,
    periods: options.Periods = None,
    store: options.Store = None,
    as_json: options.Json = False,
    seen: options.Seen = None,
) -> None:
    """Close the day's gate now, and freeze its book."""
    with opened(store=store, rules=rules, periods=periods) as market:
        _show_closure(operator_of(market, day, seen).close(day, rules=rules), as_json)


@app.command("import")
def import_book(
    books: options.Books,
    day: options.Day,
    rules: options.Rules = None,
    periods: options.Periods = None,
    store: options.Store = None,
    as_json: options.Json = False,
    lines: options.Lines = None,
) -> None:
    """Store a past day's book as closed."""
    from operations.bidding import gate

    with opened(store=store, rules=rules, periods=periods) as market:
        closure = gate.import_book(market, day, books, operator(market).act(rules=rules), lines)
        announce_notes([note for file in closure["submissions"] for note in file.get("notes", [])])
        _show_closure(closure, as_json)


def _show_closure(closure: Closure, as_json: bool) -> None:
    from collections import Counter

    from operations.common.days import local

    fates = Counter(file["fate"] for file in closure["submissions"])
    files = ", ".join(f"{count} {fate}" for fate, count in fates.items()) or "none"
    line = (
        f"{closure['day']} is closed as of {local(closure['gate'])}: {closure['rows']:,} rows; "
        f"files: {files}"
    )
    say_json(closure) if as_json else say(line)
    if left := closure.get("unanswered"):
        warn(f"warning: {len(left):,} unfinished file(s) are left out, such as {left[0]}")
