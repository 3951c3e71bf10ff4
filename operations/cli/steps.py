"""Commands for an operator's steps that clear nothing."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from operations.cli import options
from operations.cli.opening import existing, opened, operator, operator_of
from operations.cli.options import Reason
from operations.cli.output import say, say_json, warn

if TYPE_CHECKING:
    from operations.bidding.rule_changes import Effect

app = typer.Typer()
NEW_GATE = "The new gate in Istanbul: 13:30 on the day before delivery, or 2026-01-31T13:30."
Dry = Annotated[bool, typer.Option("--dry-run", help="Show the effect, and change nothing.")]
Force = Annotated[bool, typer.Option("--force", help="Go ahead even if many bids would be lost.")]


@app.command()
def postpone(
    day: options.Day,
    to: Annotated[str, typer.Option(metavar="TIME", help=NEW_GATE)],
    store: options.Store = None,
    as_json: options.Json = False,
    seen: options.Seen = None,
) -> None:
    """Move the day's gate, and every later step with it."""
    from operations.common import days
    from operations.day.timetable import gate_time

    with opened(store=store) as market:
        moved = operator_of(market, day, seen).postpone(day, gate_time(to, day))
        line = (
            f"{day} closes at {days.local(moved.gate)}; its result is due at "
            f"{days.local(moved.result_due)}"
        )
        say_json(
            {"gate": moved.gate.isoformat(), "result_due": moved.result_due.isoformat()}
        ) if as_json else say(line)


@app.command()
def reopen(
    day: options.Day,
    until: Annotated[str, typer.Option(metavar="TIME", help=NEW_GATE)],
    reason: Reason,
    rules: options.Rules = None,
    store: options.Store = None,
    as_json: options.Json = False,
    is_dry: Dry = False,
    force: Force = False,
    seen: options.Seen = None,
) -> None:
    """Take bids again for a closed day. Its bids stand, and its earlier results stay on record."""
    from operations.bidding.reopening import draft_reopening
    from operations.common.days import local
    from operations.day.timetable import gate_time

    with opened(store=store) as market:
        gate = gate_time(until, day)
        if is_dry:
            _show_dry_run(draft_reopening(market, day, gate, rules).effect, as_json)
            return
        timetable = operator_of(market, day, seen).reopen(day, gate, reason, rules, force)
        gate, due = timetable.gate, timetable.result_due
        say_json(
            {"auction": timetable.auction, "gate": gate.isoformat(), "result_due": due.isoformat()}
        ) if as_json else say(
            f"{day} takes bids until {local(gate)}; its result is due at {local(due)}"
        )


@app.command()
def hold(
    day: options.Day,
    reason: Reason,
    store: options.Store = None,
    as_json: options.Json = False,
    seen: options.Seen = None,
) -> None:
    """Keep a day from becoming final by itself."""
    with opened(store=store) as market:
        operator_of(market, day, seen).hold(day, reason)
        say_json({"day": day, "held": reason}) if as_json else say(
            f"{day} is held until you finalise it"
        )


@app.command()
def finalise(
    day: options.Day,
    store: options.Store = None,
    as_json: options.Json = False,
    seen: options.Seen = None,
) -> None:
    """Make the day's result final."""
    with opened(store=store) as market:
        pointer = operator_of(market, day, seen).finalise(day)
        say_json(pointer) if as_json else say(f"{day} is final: revision {pointer['revision']}")


@app.command("rules")
def mend_rules(
    rules: Annotated[
        str, typer.Argument(metavar="NAME|FILE", help="A shipped set, or a file of changes.")
    ],
    day: options.Day,
    reason: Reason,
    is_dry: Dry = False,
    force: Force = False,
    store: options.Store = None,
    as_json: options.Json = False,
    seen: options.Seen = None,
) -> None:
    """Give a day that is open other rules, and tell the participants."""
    from operations.bidding.rule_changes import draft_rules

    existing(store=store)
    with opened(store=store) as market:
        if is_dry:
            return _show_dry_run(draft_rules(market, day, rules).effect, as_json)
        effect = operator_of(market, day, seen).mend_rules(day, rules, reason, force)
        return say_json(_figures(effect)) if as_json else say(f"{day} has the new rules")


@app.command()
def lines(
    file: Annotated[Path, typer.Argument(help="With from, to, capacity_mw, and perhaps period.")],
    day: options.Day,
    force: Force = False,
    rules: options.Rules = None,
    periods: options.Periods = None,
    store: options.Store = None,
    as_json: options.Json = False,
    seen: options.Seen = None,
) -> None:
    """Give a day that is open its lines between zones. They are frozen with its book."""
    with opened(store=store, rules=rules, periods=periods) as market:
        found = operator_of(market, day, seen).set_lines(day, file, force)
        if as_json:
            return say_json({"day": day, "zones": found.zones, "lines": len(found.lines)})
        return say(f"{day} has {len(found.lines)} lines among the zones {', '.join(found.zones)}")


@app.command()
def discard(
    day: options.Day,
    reason: Reason,
    store: options.Store = None,
    as_json: options.Json = False,
    seen: options.Seen = None,
) -> None:
    """Abandon a correction that is not published. What was published stands."""
    existing(store=store)
    with opened(store=store) as market:
        run = operator_of(market, day, seen).discard(day, reason)
        line = f"the correction of {day} is discarded: run {run} will not be published"
        say_json({"day": day, "discarded": run}) if as_json else say(line)


@app.command()
def announce(
    text: Annotated[str, typer.Argument(help="What to say.")],
    day: options.OptionalDay = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Tell every participant, on its pages and at its address."""
    existing(store=store)
    with opened(store=store) as market:
        told = operator(market).announce(text, day)
        line = f"it is on the pages, and sent to {told:,} participant(s)"
        say_json({"day": day, "text": text.strip(), "participants": told}) if as_json else say(line)


def _show_dry_run(effect: Effect, as_json: bool) -> None:
    if effect.doubts:
        warn(f"warning: it would take --force: {'; '.join(effect.doubts)}")
    lines = [*effect.lines(), "dry run, nothing was changed"]
    say_json({"dry_run": True} | _figures(effect)) if as_json else say("\n".join(lines))


def _figures(effect: Effect) -> dict[str, object]:
    return {name: value for name, value in effect._asdict().items() if name != "rules"}
