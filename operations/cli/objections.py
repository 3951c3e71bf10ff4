"""Commands that raise, list and answer objections."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from operations.cli import options
from operations.cli.opening import existing, noted, opened, operator
from operations.cli.options import Reason
from operations.cli.output import say, say_json, warn
from operations.common.errors import MarketError
from validation.errors import InputError

if TYPE_CHECKING:
    from operations.common.market import Market

app = typer.Typer()


@app.command("object")
def object_to(
    bid_id: Annotated[
        str, typer.Argument(default_factory=str, help="One of its own bids, if it is about one.")
    ],
    day: options.Day,
    participant: Annotated[str, typer.Option(help="Who objects.")],
    reason: Reason,
    period: Annotated[int | None, typer.Option(help="Only this period of an hourly bid.")] = None,
    wait: options.Wait = 20,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Object to a preliminary result."""
    from operations.day.objection_log import REFUSED, SENT, objection_line
    from operations.objections.intake import raise_objection

    with opened(participant, store=store) as market:
        one = raise_objection(market, day, participant, bid_id, reason, period, wait)
        noted(
            market,
            "object",
            day,
            participant=participant,
            objection=one["id"],
            status=one["status"],
        )
        if as_json:
            say_json(one)
        if one["status"] == REFUSED:
            raise MarketError(f"the objection is refused: {one['reply']}")
        if not as_json:
            say(objection_line(one))
        if one["status"] == SENT:
            warn("warning: the platform has not answered yet. See your folder of objections")


@app.command()
def objections(
    day: options.OptionalDay = None,
    accept: Annotated[str | None, typer.Option(metavar="ID", help="Accept this one.")] = None,
    reject: Annotated[str | None, typer.Option(metavar="ID", help="Reject this one.")] = None,
    reply: Annotated[str, typer.Option(help="What the participant is told.")] = "",
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """List objections, each beside its bid's explanation; or answer one."""
    from operations.common.days import days_under
    from operations.day.objection_log import objection_line, objections_of
    from operations.objections.intake import take_objections
    from storage.keys import OBJECTIONS

    if (accept and reject) or (reply and not (accept or reject)):
        raise InputError("answer one objection, with either --accept or --reject, and --reply")
    existing(store=store)
    with opened(store=store) as market:
        days = [day] if day else days_under(market.store, OBJECTIONS)
        for each in days:
            take_objections(market, each)
        if not (name := accept or reject):
            found = [one for each in days for one in _explained(market, each)]
            lines = ["\n    ".join(_lines(one)) for one in found]
            return say_json(found) if as_json else say("\n".join(lines) or "no objections")
        if not (
            its := [d for d in days if any(o["id"] == name for o in objections_of(market.store, d))]
        ):
            raise InputError(f"there is no objection {name!r}: `dayahead objections` lists them")
        one = operator(market).answer(its[0], name, bool(accept), reply)
        if accept and not one["corrected_in"]:
            warn(f"the day now waits for `dayahead correct --day {its[0]}`")
        return say_json(one) if as_json else say(objection_line(one))


def _explained(market: Market, day: date) -> list[dict[str, Any]]:
    """The day's objections, each with the explanations of its bid.

    Only those that still wait are explained, since that takes a result's loading.
    """
    from functools import cache

    from operations.day.objection_log import is_pending, objections_of
    from operations.day.published import published_result
    from operations.results.explain.explainer import explain_bid

    result, found = cache(lambda revision: published_result(market.store, day, revision)), []
    for one in objections_of(market.store, day):
        try:
            bid = (one["bid_id"], one["participant"], one["period"])
            is_explained = is_pending(one) and one["bid_id"]
            told = explain_bid(result(one["revision"]), *bid) if is_explained else []
        except InputError as error:
            told = [str(error)]
        found.append({**one, "explanations": told})
    return found


def _lines(one: Any) -> list[str]:
    from operations.common.days import local
    from operations.day.objection_log import objection_line

    said = f"at {local(one['received'])} it wrote: {one['reason']!r}"
    return [f"{one['day']}  {objection_line(one)}", said, *one["explanations"]]
