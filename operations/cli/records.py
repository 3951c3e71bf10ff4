"""Commands that look at stored days and change nothing that is published."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from operations.cli import options
from operations.cli.opening import alerting, existing, warn_if_missing
from operations.cli.output import say, say_json, warn
from operations.errors import DayHalted
from validation.errors import InputError

app = typer.Typer()
Revision = Annotated[int | None, typer.Option(help="An earlier revision.")]


@app.command()
def status(
    day: options.OptionalDay = None, store: options.Store = None, as_json: options.Json = False
) -> None:
    """Show where each day, or one, stands."""
    from operations.market import open_market
    from operations.market.status import all_statuses, status_of
    from operations.unattended.progress import with_progress

    warn_if_missing((market := open_market(store=store)).store)
    found = [status_of(market, day)] if day else all_statuses(market)
    days = [with_progress(market, each, datetime.now(UTC)) for each in found]
    if as_json:
        say_json(days[0] if day else days)
    else:
        say("\n".join(map(_status_line, days)) or f"no days are stored in {market.store.location}")


def _status_line(day: Mapping[str, Any]) -> str:
    from operations.market.timetable import local

    notes = {
        "stalled": "STALLED: {stalled}",
        "revision": "revision {revision}, {result}",
        "surplus_try": "surplus {surplus_try:,.2f} TRY, gap {gap_try:,.2f} TRY",
        "submissions": "{submissions} submission(s)",
        "alerts": "{alerts} alert(s)",
        "held": "held: {held}",
        "correction": "a correction is {correction[state]}",
        "error": "{error}",
    }
    parts = [f"gate {local(day['gate'])}"] if day["state"] == "open" else []
    parts += [note.format_map(day) for name, note in notes.items() if day.get(name)]
    return f"{day['day']}  {day['state']:<11}  {'; '.join(parts)}"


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
    from operations.market import published
    from operations.market.status import halted_files
    from operations.results import write_folder

    market = existing(store=store)
    if not participant and (halted := halted_files(market, day)):
        write_folder(out, halted)
        raise DayHalted(f"{day} is halted and has no result: see {out / 'report.html'}")
    files = published.fetch(market.store, day, revision, participant)
    write_folder(out, files)
    say_json({"folder": out, "files": list(files)}) if as_json else say(
        f"{out}: {', '.join(files)}"
    )


@app.command()
def alerts(
    day: options.OptionalDay = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """List the stored alerts, and send any that a channel has missed."""
    from operations.alerts.records import alerts_of, unfiled_alerts
    from operations.market import open_market
    from operations.market.status import days_under
    from storage.keys import ALERTS

    with alerting(market := open_market(store=store)):
        warn_if_missing(market.store)
        days = [day] if day else days_under(market.store, ALERTS)
        found = [alert for each in days for alert in alerts_of(market.store, each)]
        found += unfiled_alerts(market.store, found, day)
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
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Say why a bid got what it got, in a result folder or on a stored day."""
    from operations.explain import explain_bid, explain_halted
    from operations.market.published import fetch
    from operations.market.status import halted_files
    from operations.results import BOOK, REPORT, SUMMARY, Result, read_folder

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
    if SUMMARY in files:
        answers = explain_bid(
            Result.from_files(files, str(result or day)), bid_id, participant, period
        )
    else:
        answers = explain_halted(files["refused.csv"], bid_id, participant)
    say_json({"bid_id": bid_id, "explanations": answers}) if as_json else say("\n\n".join(answers))


@app.command()
def replay(
    first: Annotated[date, options.day_option("--from", "The first delivery day.")],
    last: Annotated[date, options.day_option("--to", "The last delivery day.")],
    rules: options.Rules = None,
    jobs: Annotated[int, typer.Option(min=1, max=64, help="Days at a time.")] = 2,
    compare: Annotated[
        Path | None, typer.Option(metavar="FILE", help="EPİAŞ's price export, CSV or xlsx.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the report here.")
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For a day that has no result to repeat."),
    ] = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Clear stored days again and compare. Nothing published changes."""
    from operations.replay.days import (
        days_from,
        finish_replay,
        is_sound,
        new_replay_key,
        replay_days,
    )
    from operations.replay.official import read_official_prices
    from validation.rule_sets import changed_rules, load_rules

    days, key = days_from(first, last), new_replay_key()
    official = read_official_prices(compare) if compare else None
    if rules:
        changed_rules(load_rules(), rules)
    market = existing(store=store, time_limit=time_limit)
    for done, one in enumerate(replay_days(market, key, days, rules, official, jobs), start=1):
        warn(f"[{done}/{len(days)}] {one['day']}")
        if not as_json:
            say("\n  ".join(_replay_lines(one)))
    found, report = finish_replay(market.store, key, days, rules)
    warn(f"the report is {market.store.location}/{key}report.html")
    if out:
        try:
            out.write_bytes(report)
        except OSError as error:
            raise InputError(f"cannot write {out}: {error.strerror}") from error
        warn(f"a copy is {out}")
    if as_json:
        say_json(found)
    raise typer.Exit(0 if all(is_sound(one, bool(rules)) for one in found) else 1)


def _replay_lines(day: dict[str, Any]) -> list[str]:
    lines = [f"{day['day']}  {day['outcome']}" + (f": {day['error']}" if "error" in day else "")]
    if day["outcome"] == "unpublished":
        lines[0] += (
            f": nothing to compare with; {day['status']}, surplus {day['surplus_try']:,.2f} TRY"
        )
    if day.get("tables"):
        lines[0] += f" in {', '.join(day['tables'])}: surplus {day['surplus_change_try']:+,.2f} TRY"
        lines += ["period {period}: {before} -> {after}".format_map(p) for p in day["prices"]]
        lines += ["bid {bid_id!r}: {before} -> {after}".format_map(d) for d in day["decisions"]]
        lines += [
            f"published with {name} {version}" for name, version in day["other_versions"].items()
        ]
    lines += [day[name] for name in ("note", "not_compared") if name in day]
    if "official" in day:
        total = len(day["replayed_prices"])
        lines.append(f"{total - len(day['official'])} of {total} prices equal EPİAŞ's")
        lines += [
            f"period {p['period']}: EPİAŞ {str(p['before']).lower()}, here {p['after']}"
            for p in day["official"]
        ]
    return lines
