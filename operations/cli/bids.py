"""The commands that show a day's bids, and what they would give."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from operations.cli import options
from operations.cli.opening import alerting, existing, noted, opened
from operations.cli.output import records, refusal_line, say, say_json, warn
from operations.common.errors import DayHalted, MarketError

if TYPE_CHECKING:
    from operations.preview.before_gate import Preview
    from operations.results.report.day import FileFate
    from operations.views.bidder_summary import Absentee
    from operations.views.overview import ScreenedBidder

app = typer.Typer()
COUNTS = ("hourly", "block", "flexible", "refused", "buying", "selling")


@app.command()
def bids(
    day: options.Day,
    participant: Annotated[str | None, typer.Option(help="Only this participant.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the bids as .csv, .csv.gz, .xlsx or .parquet."),
    ] = None,
    rules: options.Rules = None,
    periods: options.Periods = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Show who has bid, who is missing and whose files were left out; or write the bids."""
    from operations.books.export import export_bids
    from operations.common.days import local
    from operations.day.timetable import timetable_of
    from operations.views.overview import overview_of

    with opened(store=store, rules=rules, periods=periods) as market:
        seen, gate = overview_of(market, day, participant), timetable_of(market.store, day).gate
        if not seen.rows.empty:
            is_live = not seen.is_frozen
            noted(market, "look", day, at_what="bids", participant=participant, live=is_live)
    if out:
        if seen.rows.empty:
            raise MarketError(f"{day} has no bids{f' of {participant!r}' * bool(participant)}")
        for warning in export_bids(seen.rows, seen.screening.book.rules, out):
            warn(f"warning: {warning}")
    bidders, refused = seen.bidders(), records(seen.screening.refused)
    if seen.screening.book_fault and not seen.rows.empty:
        warn(f"warning: {seen.screening.book_fault}")
    if as_json:
        return say_json(
            {
                "day": day,
                "state": "frozen" if seen.is_frozen else "standing",
                "gate": gate.isoformat(),
                "participants": bidders,
                "missing": seen.missing,
                "files": seen.files,
                "refused": refused,
                "out": out,
            }
        )
    state = "frozen; the gate was" if seen.is_frozen else "standing; the gate is"
    total = sum(bidder["bids"] for bidder in bidders)
    say(f"{day}: {total:,} valid bids of {len(bidders):,} bidder(s), {state} {local(gate)}")
    if out:
        return say(f"{out}: {len(seen.rows):,} rows")
    shown = [file for file in seen.files if participant or file["fate"] != "superseded"]
    shown = [file for file in shown if participant or file["fate"] != "counted" or file["refused"]]
    # What needs doing comes last, where it is still on the screen after 600 participants.
    for lines in (
        _bidder_lines(bidders),
        list(map(refusal_line, refused)) if participant else [],
        list(map(_absentee_line, seen.missing)),
        list(map(_file_line, shown)),
    ):
        if lines:
            say("\n" + "\n".join(lines))
    return None


@app.command()
def preview(
    day: options.Day,
    rules: options.Rules = None,
    periods: options.Periods = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Clear the bids that stand now, and alert on any that look mistaken. It publishes nothing.

    On a closed day it is a back-test: it shows what would have been found, and alerts nobody.
    """
    from operations.day.closure import closure_of
    from operations.day.timetable import timetable_of
    from operations.preview import before_gate

    market = existing(store=store, rules=rules, periods=periods)
    is_closed = bool(closure_of(market.store, day, timetable_of(market.store, day).auction))
    with nullcontext() if is_closed else alerting(market):
        found = (before_gate.back_test if is_closed else before_gate.preview)(market, day)
        noted(market, "preview", day, rules=rules)
    alerts = [{"kind": one.kind, "cause": one.cause} for one in before_gate.alerts_for(found)]
    if as_json:
        say_json({**found, "back_test": is_closed, "alerts": alerts})
    else:
        say("\n".join(_preview_lines(found)))
    if is_closed:
        warn(
            f"{day} is closed, so this is a back-test, under its own rules: it would have raised "
            f"{len(alerts)} alert(s), and nobody is told"
        )
    if found["halt"]:
        raise DayHalted(f"{day} would be halted: {found['halt']}")


def _preview_lines(found: Preview) -> Iterator[str]:
    from operations.common.days import local
    from operations.preview.before_gate import missing_line
    from operations.views.prices import prices_by_zone

    yield (
        f"{found['day']}: a preview of {found['bids']:,} valid bids ({found['refused_bids']:,} "
        f"refused), not a result; the gate is {local(found['gate'])}"
    )
    series = prices_by_zone(found["prices"], found.get("zones"))
    if "zones" in found:
        yield f"{'':>6}" + "".join(f" {zone:>9}" for zone in series)
    for period, prices in enumerate(zip(*series.values(), strict=True), 1):
        yield f"{period:>6}" + "".join(f" {price:>9.2f}" for price in prices)
    if found["status"]:
        surplus = f"{found['surplus_try']:,.2f} {found.get('currency', 'TRY')}"
        yield f"{found['status']}, verified: surplus {surplus}"
    if not found["like_days"]:
        yield "nothing is compared with usual bids: that takes three stored days in four weeks"
    yield from (
        "stand-in: {participant!r}, as on {from_day}".format_map(one) for one in found["stand_ins"]
    )
    # What needs doing comes last, where it is still on the screen.
    for one in reversed(found["unusual"]):
        label = "UNUSUAL" if one["matters"] else "harmless" if one["effect"] else "small"
        yield f"{label}: {one['message']}"
    yield from (f"UNUSUAL: {finding}" for finding in found["findings"])
    if missing := [one["participant"] for one in found["stand_ins"]]:
        label = "MISSING" if found["absence_matters"] else "missing"
        yield f"{label}: {missing_line(found, missing)}"


def _bidder_lines(bidders: list[ScreenedBidder]) -> list[str]:
    rows = [
        dict(bidder) | {"participant": bidder["participant"] or "(unnamed)"} for bidder in bidders
    ]
    width = max([len("participant"), *(len(str(row["participant"])) for row in rows)])
    head = "participant".ljust(width) + "".join(f"{name:>11}" for name in COUNTS)
    lines = [
        str(row["participant"]).ljust(width) + "".join(f"{row[name]:>11,}" for name in COUNTS)
        for row in rows
    ]
    return [head, *lines] if lines else []


def _absentee_line(absentee: Absentee) -> str:
    return "missing: {participant!r} bid on {days} of the last {of_days} days".format_map(absentee)


def _file_line(file: FileFate) -> str:
    from operations.common.days import local

    notes = [
        f"of {file['participant']!r}" * bool(file["participant"]),
        f"at {local(file['received'])}" if file["received"] else "",
        f"{file['refused']:,} bid(s) refused" if file["refused"] else "",
        (file["error"] or "").removeprefix(f"{file['file']}: "),
    ]
    return f"{file['fate'].replace('_', ' ')}: {', '.join(filter(None, [file['file'], *notes]))}"
