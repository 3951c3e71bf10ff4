"""The command that clears stored days again, as they were or with something changed."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from operations.cli import options
from operations.cli.opening import existing
from operations.cli.output import say, say_json, warn
from operations.common.progress_bar import shown
from operations.results.explain.words import place_of
from validation.errors import InputError

if TYPE_CHECKING:
    from operations.studies.tables import Study

app = typer.Typer()
MOST_DAYS_IN_FULL, MOST_NAMED = 7, 5


@app.command()
def replay(
    first: Annotated[date, options.day_option("--from", "The first delivery day.")],
    last: Annotated[date, options.day_option("--to", "The last delivery day.")],
    rules: options.Rules = None,
    jobs: Annotated[int, typer.Option(min=1, max=64, help="Days at a time.")] = 2,
    compare: options.Compare = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the report here.")
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For a day that has no result to repeat."),
    ] = None,
    store: options.Store = None,
    as_json: options.Json = False,
    add: Annotated[
        list[Path] | None, typer.Option("--with", metavar="BOOK", help="Add these bids.")
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="PARTICIPANT", help="Leave out all its bids.")
    ] = None,
    without_bid: Annotated[
        list[str] | None,
        typer.Option(metavar="[PARTICIPANT/]ID", help="Leave out a bid and its descendants."),
    ] = None,
    shift: options.Shift = "0",
    pricing: Annotated[
        str | None,
        typer.Option(help="no_paradoxical_rejection, no_paradoxical_acceptance or unrestricted."),
    ] = None,
    tables: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write prices, totals and gains as CSV.")
    ] = None,
    lines: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Give the lines that it names other capacities."),
    ] = None,
) -> None:
    """Clear stored days again, or ask "what if", and compare. Nothing published changes."""
    from operations.common.days import days_from
    from operations.studies import replay as replays
    from operations.studies.day_records import is_sound, new_replay_key, with_missing_days_merged
    from operations.studies.official_prices import read_official_prices
    from operations.studies.scenario import Scenario
    from operations.studies.stored_day import rules_of_first
    from operations.studies.tables import finish_study, require_tables_folder
    from operations.studies.what_if import study_days

    days, key = days_from(first, last), new_replay_key()
    official = read_official_prices(compare, days) if compare else None
    scenario = Scenario(add or (), without or (), without_bid or (), shift, rules, pricing, lines)
    market, study = existing(store=store, time_limit=time_limit), None
    scenario.check(first, rules_of_first(market, days) if scenario else None)
    if tables:
        require_tables_folder(tables)
    if is_study := bool(scenario or tables):
        cleared = study_days(market, key, days, scenario, official, jobs)
    else:
        cleared = replays.replay_days(market, key, days, None, official, jobs)
    for one in with_missing_days_merged(shown(cleared, len(days), warn)):
        if not as_json:
            say("\n  ".join(_lines(one, in_full=not scenario or len(days) <= MOST_DAYS_IN_FULL)))
    if is_study:
        study = finish_study(market.store, key, days, scenario)
        found, report = study.records, study.report()
    else:
        found, report = replays.finish_replay(market.store, key, days, None)
    if caveats := [one["from_curves"] for one in found if "from_curves" in one]:
        warn(f"note: {len(caveats):,} day(s): {max(caveats)}")
    warn(f"the report is {market.store.location}/{key}report.html")
    if out:
        try:
            out.write_bytes(report)
        except OSError as error:
            raise InputError(f"cannot write {out}: {error.strerror}") from error
        warn(f"a copy is {out}")
    if as_json:
        say_json(found)
    if study:
        _conclude(study, tables, as_json)
    raise typer.Exit(0 if all(is_sound(one, bool(scenario)) for one in found) else 1)


def _lines(day: dict[str, Any], in_full: bool) -> list[str]:
    lines = [f"{day['day']}  {day['outcome']}" + (f": {day['error']}" if "error" in day else "")]
    money = day.get("currency", "TRY")
    if day["outcome"] == "unpublished" and not day.get("tables"):
        against = "no different" if "tables" in day else "nothing to compare with"
        lines[0] += f": {against}; {day['status']}, surplus {day['surplus_try']:,.2f} {money}"
    if day.get("tables"):
        lines[0] += ", and different" * (day["outcome"] == "unpublished")
        change = f"{day['surplus_change_try']:+,.2f} {money}"
        lines[0] += f" in {', '.join(day['tables'])}: surplus {change}"
    lines[0] += " (from public curves)" * ("from_curves" in day)
    if day.get("status") == "feasible":
        lines[0] += f" (not proven: the gap is {day['gap_try']:,.2f} {money})"
    if day.get("tables") and in_full:
        ranges = dict(enumerate(day.get("study", {}).get("ranges", []), 1))
        lines += [
            f"{place_of(p)}: {p['before']} -> {p['after']}"
            + (" ({} to {})".format(*ranges[p["period"]]) if ranges else "")
            for p in day["prices"]
        ]
        lines += ["bid {bid_id!r}: {before} -> {after}".format_map(d) for d in day["decisions"]]
        lines += [f"published with {n} {v}" for n, v in day.get("other_versions", {}).items()]
    if absent := day.get("study", {}).get("not_found"):
        lines[0] += f" (it has no {' and no '.join(absent)})"
    lines += [day[name] for name in ("note", "not_compared") if name in day]
    if "official" in day:
        total = len(day["replayed_prices"])
        lines.append(f"{total - len(day['official'])} of {total} prices equal EPİAŞ's")
        lines += [
            f"period {p['period']}: EPİAŞ {str(p['before']).lower()}, here {p['after']}"
            for p in day["official"] * in_full
        ]
    return lines


def _conclude(study: Study, tables: Path | None, as_json: bool) -> None:
    if resumed := sum(record.get("resumed", False) for record in study.records):
        warn(f"{resumed:,} day(s) were taken from an earlier run of the same study")
    if tables:
        study.write(tables)
        warn(f"the tables are in {tables}")
    for note in study.notes:
        if note not in study.mistakes:
            warn(f"note: {note}")
    if study.mistakes:
        raise InputError("; ".join(study.mistakes))
    if not as_json and (compared := study.days["surplus_try_change"].count()):
        say("\n".join([f"\ntotals of {compared:,} day(s)", *_total_lines(study)]))


def _total_lines(study: Study) -> Iterator[str]:
    for name, before, after, change in study.totals.itertuples(index=False):
        if before or after:
            yield f"  {name:<23}{before:>21,.2f} -> {after:>21,.2f}  {change:>+19,.2f}"
    gains = study.participants.set_index("participant")["gain_try"]
    for side, most in (("winners", gains[gains > 0]), ("losers", gains[gains < 0][::-1])):
        if len(most):
            named = [
                f"{name or '(unnamed)'} {gain:+,.0f}" for name, gain in most[:MOST_NAMED].items()
            ]
            yield f"  {len(most):,} {side}, in {study.currency}: {', '.join(named)}"
    if study.scenario.lines is not None:
        worth = study.days["surplus_try_change"].sum()
        yield f"with those capacities, the surplus changes by {worth:+,.2f} {study.currency}"
