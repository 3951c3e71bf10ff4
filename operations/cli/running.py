"""Commands that clear a closed day: for the first time, or again."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from operations.cli import options
from operations.cli.opening import opened, operator, operator_of
from operations.cli.options import Reason
from operations.cli.output import (
    announce_notes,
    records,
    refusal_line,
    say,
    say_json,
    show_result,
    solve_progress,
    warn,
)
from operations.results.explain.words import place_of
from validation.errors import InputError

if TYPE_CHECKING:
    from operations.auction.corrections import Correction
    from operations.common.market import Market
    from operations.day.run import Run

app = typer.Typer()

TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="For the solving stages; 600 by default.")
]
Gap = Annotated[
    float | None,
    typer.Option(metavar="TRY", help="A result this close to the bound is optimal; 10 by default."),
]
RefusedShare = Annotated[
    float | None,
    typer.Option(help="Halt if a larger share of the bids is refused; 0.05 by default."),
]


@app.command()
def run(
    day: options.Day,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    max_refused_share: RefusedShare = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Run a closed day's stages to publication, without Airflow. It resumes where it stopped."""
    with opened(
        store=store, time_limit=time_limit, gap=gap, max_refused_share=max_refused_share
    ) as market:
        _run(operator(market).plan_run(day), as_json)


@app.command()
def correct(
    day: options.Day,
    reason: Reason,
    books: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[BOOK...]", help="A whole book, or one participant's."),
    ] = None,
    participant: Annotated[
        str | None, typer.Option(help="Replace all this participant's bids, and nobody else's.")
    ] = None,
    is_dry: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Go ahead even if much of the book would vanish.")
    ] = False,
    rules: options.Rules = None,
    amend_final: Annotated[
        bool, typer.Option("--amend-final", help="Change the day even if it is final.")
    ] = False,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    max_refused_share: RefusedShare = None,
    store: options.Store = None,
    as_json: options.Json = False,
    objection: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID",
            help="One that this answers; by default, those accepted of whoever it changes.",
        ),
    ] = None,
    readmit: Annotated[
        bool, typer.Option("--readmit", help="Use the latest register and collateral figures.")
    ] = False,
    answers_none: Annotated[
        bool, typer.Option("--no-objection", help="It answers no objection.")
    ] = False,
    seen: options.Seen = None,
) -> None:
    """Clear a day again, with another book, rules or settings, and publish a new revision."""
    from operations.auction.corrections import draft_correction
    from operations.day.plans import plan_in_force

    if objection and answers_none:
        raise InputError("give either --objection or --no-objection")
    with opened(
        store=store, time_limit=time_limit, gap=gap, max_refused_share=max_refused_share
    ) as market:
        files = books or ()
        if is_dry:
            base = plan_in_force(market, day)
            draft = draft_correction(market.store, day, base, files, rules, participant, readmit)
            _dry_run(market, day, draft, as_json)
        else:
            planned = operator_of(market, day, seen).plan_correction(
                day,
                reason,
                files,
                rules=rules,
                participant=participant,
                objections=objection or (),
                amend_final=amend_final,
                force=force,
                readmit=readmit,
                answers_none=answers_none,
            )
            _run(planned, as_json)


def _run(run: Run, as_json: bool) -> None:
    from operations.steps.running import run_day

    with solve_progress(monotonic(), run.rules.currency) as watch:
        pointer = run_day(run, watch)
    show_result(
        run.result,
        as_json=as_json,
        more={"revision": pointer["revision"], "state": pointer["status"]},
    )
    if not as_json:
        say(f"{run.day} is published: revision {pointer['revision']}, {pointer['status']}")


def _dry_run(market: Market, day: date, correction: Correction, as_json: bool) -> None:
    from operations.studies.comparison import prices_of
    from operations.studies.dry_run import dry_run

    announce_notes(correction.notes)
    for change in correction.changes:
        warn(change)
    if correction.doubts:
        warn(f"warning: it would take --force: {'; '.join(correction.doubts)}")
    with solve_progress(monotonic(), correction.rules.currency) as watch:
        result, found = dry_run(market, day, correction, watch)
    refused = records(result.refused)
    if as_json:
        outcome = {name: result.summary[name] for name in ("status", "surplus_try", "gap_try")}
        more = {"corrected_prices": list(prices_of(result).values()), "refused": refused}
        return say_json({"dry_run": True, "doubts": correction.doubts} | outcome | more | found)
    lines = [f"{place_of(p)}: {_price_change(p['before'], p['after'])}" for p in found["prices"]]
    lines = lines or ["no price would change"]
    lines += ["bid {bid_id!r}: {before} -> {after}".format_map(d) for d in found["decisions"]]
    lines += [refusal_line(row) for row in refused if row["participant"] == correction.participant][
        :20
    ]
    change = f" ({found['surplus_change_try']:+,.2f})" if "surplus_change_try" in found else ""
    lines.append(
        f"dry run, nothing was changed: {result.status}, surplus {result.surplus_try:,.2f} "
        f"{result.currency}"
        f"{change}, {result.prices['volume'].sum():,} lots, {len(refused):,} bid(s) refused"
    )
    return say("\n".join(lines))


def _price_change(before: float | None, after: float) -> str:
    if before is None:
        return f"{after:.2f}"
    return f"{before:.2f} -> {after:.2f} ({after - before:+.2f})"
