"""Commands that look at stored days and change nothing that is published."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Any

import typer

from operations.cli import options
from operations.cli.opening import alerting, existing, warn_if_missing
from operations.cli.output import say, say_json, solve_progress, warn
from operations.common.errors import DayHalted
from storage import clock
from validation.errors import InputError

if TYPE_CHECKING:
    from operations.results.result import Result
    from operations.studies.opposite import Opposite

app = typer.Typer()
Revision = Annotated[int | None, typer.Option(help="An earlier revision.")]


@app.command()
def status(
    day: options.OptionalDay = None, store: options.Store = None, as_json: options.Json = False
) -> None:
    """Show where each day, or one, stands."""
    from operations.auction.status import all_statuses, status_of
    from operations.common.market import open_market
    from operations.scheduling.progress import with_progress
    from operations.views.desk import Desk

    is_missing = warn_if_missing((market := open_market(store=store)).store)
    found = [status_of(market, day)] if day else all_statuses(market)
    days = [with_progress(market, each, clock.now()) for each in found]
    if day:
        desk = Desk(market, day)
        concerns = [] if is_missing else desk.concerns  # trying a write would begin a store
        days[0] |= {"seen": desk.seen, "concerns": [one._asdict() for one in concerns]}
    if as_json:
        say_json(days[0] if day else days)
    else:
        say("\n".join(map(_status_line, days)) or f"no days are stored in {market.store.location}")


def _status_line(day: Mapping[str, Any]) -> str:
    from operations.common.days import local

    notes = {
        "stalled": "STALLED: {stalled}",
        "revision": "revision {revision}, {result}",
        "surplus_try": "surplus {surplus_try:,.2f} {currency}, gap {gap_try:,.2f} {currency}",
        "submissions": "{submissions} submission(s)",
        "alerts": "{alerts} alert(s)",
        "held": "held: {held}",
        "objections": "waiting: {objections}",
        "short_of_collateral": "short of collateral: {short_of_collateral}",
        "correction": "a correction is {correction[state]}",
        "error": "{error}",
    }
    parts = [f"gate {local(day['gate'])}"] if day["state"] == "open" else []
    parts += [
        note.format_map({"currency": "TRY", **day}) for name, note in notes.items() if day.get(name)
    ]
    line = f"{day['day']}  {day['state']:<11}  {'; '.join(parts)}"
    return "\n".join(
        [line, *("  {severity}: {text}".format_map(c) for c in day.get("concerns", []))]
    )


@app.command()
def fetch(
    day: options.Day,
    out: options.Out,
    revision: Revision = None,
    participant: Annotated[
        str | None, typer.Option(help="Only the prices and this participant's results.")
    ] = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Download a day's result files, checking their hashes."""
    from operations.auction.statements import own_files
    from operations.auction.status import halted_files
    from operations.day import published
    from operations.results.result import write_folder

    market = existing(store=store)
    if not participant and (halted := halted_files(market, day)):
        write_folder(out, halted)
        raise DayHalted(f"{day} is halted and has no result: see {out / 'report.html'}")
    if participant is None:
        files = published.fetch(market.store, day, revision)
    else:
        files = own_files(market.store, day, participant, revision)
    write_folder(out, files)
    say_json({"folder": out, "files": list(files)}) if as_json else say(
        f"{out}: {', '.join(files)}"
    )


@app.command()
def alerts(
    day: options.OptionalDay = None,
    store: options.Store = None,
    as_json: options.Json = False,
    only_open: Annotated[
        bool, typer.Option("--open", help="One for each cause that has not ended or been seen.")
    ] = False,
) -> None:
    """List the stored alerts, and send any that a channel has missed."""
    from operations.alerts.records import alerts_of, unfiled_alerts
    from operations.common.days import days_under
    from operations.common.market import open_market
    from operations.views.desk import Desk
    from storage.keys import ALERTS

    with alerting(market := open_market(store=store)):
        warn_if_missing(market.store)
        days = [day] if day else days_under(market.store, ALERTS)
        found = [alert for each in days for alert in alerts_of(market.store, each)]
        unfiled = unfiled_alerts(market.store, found, day)
        if only_open:
            found = [cause.lead for each in days for cause in Desk(market, each).causes]
        found += unfiled
        lines = ["{day}  {severity:<8}  {kind}: {cause}\n    {action}".format_map(a) for a in found]
        say_json(found) if as_json else say("\n".join(lines) or "no alerts")


@app.command()
def explain(
    bid_id: Annotated[str, typer.Argument(help="The bid's id.")],
    result: Annotated[Path | None, typer.Option(metavar="DIR", help="A result folder.")] = None,
    day: options.OptionalDay = None,
    participant: Annotated[
        str | None, typer.Option(help="Whose bid, if several use the id.")
    ] = None,
    period: Annotated[int | None, typer.Option(help="Only this period of an hourly bid.")] = None,
    revision: Revision = None,
    what_if: Annotated[
        bool, typer.Option("--what-if", help="Also clear the day with the opposite decision.")
    ] = False,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For --what-if.")] = 120,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Say why a bid got what it got, in a result folder or on a stored day."""
    from operations.auction.status import halted_files
    from operations.day.published import fetch
    from operations.results.explain.explainer import explain_bid, explain_halted
    from operations.results.result import BOOK, REPORT, SUMMARY, Result, read_folder

    if result:
        halted = (
            (result / REPORT).exists()
            and (result / "refused.csv").exists()
            and not (result / SUMMARY).exists()
        )
        files = (
            {"refused.csv": (result / "refused.csv").read_bytes()}
            if halted
            else read_folder(result, BOOK)
        )
    elif day:
        market = existing(store=store)
        files = halted_files(market, day) or fetch(market.store, day, revision)
    else:
        raise InputError("give a result folder with --result, or a stored day with --day")
    whole = Result.from_files(files, str(result or day)) if SUMMARY in files else None
    if whole:
        answers = explain_bid(whole, bid_id, participant, period)
        if whole.from_curves:
            warn(f"note: {whole.from_curves}")
    else:
        answers = explain_halted(files["refused.csv"], bid_id, participant)
    if not as_json:
        say("\n\n".join(answers))
    more = {"what_if": _opposites(whole, bid_id, participant, time_limit)} if what_if else {}
    if as_json:
        say_json({"bid_id": bid_id, "explanations": answers} | more)
    for opposite in () if as_json else more.get("what_if", ()):
        say(f"\n{opposite['explanation']}")


def _opposites(
    result: Result | None, bid_id: str, participant: str | None, time_limit: float
) -> list[Opposite]:
    from operations.solving.worker import WorkerPool
    from operations.studies.opposite import opposites

    found = []
    if result:
        with WorkerPool({}) as pool, solve_progress(monotonic(), result.currency) as watch:
            found = list(opposites(result, bid_id, participant, pool, time_limit, watch))
    if not found:
        warn(
            "note: only a valid block or flexible bid has a decision to reverse. To clear a "
            "stored day with other bids, use replay --with or --without-bid"
        )
    return found
