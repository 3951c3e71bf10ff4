"""A participant's pages. Each asks only for what is the login's own participant's."""

from datetime import date
from http import HTTPStatus

from fastapi import APIRouter, Depends
from starlette.responses import Response

from dayahead.web.bid_grid import Grid
from dayahead.web.bidding_forms import Bidder, Typed
from dayahead.web.changes import mark_of
from dayahead.web.charts import trade_chart
from dayahead.web.forms import LONGEST_TEXT
from dayahead.web.refusals import Refused, not_found
from dayahead.web.rendering import download
from dayahead.web.visits import (
    IN_TURN,
    Day,
    Posted,
    Visit,
    Visitor,
    acting_only,
    day_named,
    participants_only,
    see_other,
)
from operations.auction.statements import range_statement
from operations.bidding.submissions import BID_TYPES
from operations.books.export import exported
from operations.books.template import template
from operations.common.days import days_from
from operations.common.errors import MarketError
from operations.day.objection_log import Objection, objections_of
from operations.day.published import pointer_of
from operations.day.schedule import rules_in_force, schedule_of
from operations.participants.announcements import shown_to
from operations.results.statements.translating import written
from operations.steps.participant import object_to
from operations.views.directory import standing_of
from operations.views.own_bids import own_bids
from operations.views.own_results import OWN_DOWNLOADS, OwnResults, own_results
from operations.views.revision import current_revision
from validation.errors import InputError
from validation.reading.offers import withdrawal

router = APIRouter(prefix="/my", dependencies=[Depends(participants_only)])
MOST_SHOWN, LONGEST_STATEMENT_DAYS = 300, 366


@router.get("")
async def chosen_day(visit: Visitor, day: str = "") -> Response:
    """Redirect to the participant's page for the day that is asked for, or for tomorrow."""
    return see_other(f"/my/{day_named(day) if day else visit.tomorrow}")


@router.get("/statement", dependencies=IN_TURN)
def statement(visit: Visitor, first: str = "", last: str = "", form: str = "") -> Response:
    """Show the statement for a range's final days; or download it, if `form` is csv or xlsx.

    By default the range ends tomorrow, and starts on the first of its last day's month.
    """
    end = day_named(last) if last else visit.tomorrow
    start = day_named(first) if first else end.replace(day=1)
    if len(days := days_from(start, end)) > LONGEST_STATEMENT_DAYS:
        raise InputError("a statement covers a year at most")
    try:
        found = range_statement(visit.store, days, visit.participant)
    except MarketError:
        found = None
    visit.currency = found.sheet.currency if found else None
    if found and form in ("csv", "xlsx"):
        return download(
            f"statement-{start}-{end}.{form}", written(found.sheet, form, visit.language)
        )
    return visit.page("statement.html", first=start, last=end, found=found)


@router.get("/{day}", dependencies=IN_TURN)
def day_page(visit: Visitor, day: Day, file: str = "") -> Response:
    """Show the participant's bids and results, with the receipt of `file` or of its latest."""
    schedule = schedule_of(visit.store, day)
    mark, who = mark_of(visit.store, schedule), visit.participant
    own, pointer = own_bids(visit.market, day, who), pointer_of(visit.store, day)
    results = pointer and OwnResults(current_revision(visit.store, pointer), who)
    visit.currency, shown = own.rules.currency, own.bids[:MOST_SHOWN]
    t, zones = visit.language, sorted({bid.zone for bid in shown})
    return visit.page(
        "my_day.html",
        day=day,
        home=f"/my/{day}",
        schedule=schedule,
        mark=mark,
        own=own,
        grids={z: Grid.of(t, [bid for bid in shown if bid.zone == z], own.rules) for z in zones},
        standing=standing_of(visit.store, day, who),
        told=shown_to(visit.store, day, who),
        receipt=own.file_named(file) or (own.files[-1] if own.files else None),
        is_asked_for=bool(own.file_named(file)),
        pointer=pointer,
        results=results,
        charts={
            zone: trade_chart(t, list(part.prices.values()), part.net_mwh)
            for zone, part in (results.by_zone if results else {}).items()
        },
        objections=_own_objections(visit, day),
        longest=LONGEST_TEXT,
        most_shown=MOST_SHOWN,
    )


@router.get("/{day}/template.xlsx", dependencies=IN_TURN)
def blank_workbook(visit: Visitor, day: Day) -> Response:
    """Download a workbook to fill in, made for the day's rules."""
    data = template(day, rules_in_force(visit.market, day), visit.language)
    return download(f"bids-{day}.xlsx", data)


@router.get("/{day}/bids.csv", dependencies=IN_TURN)
def standing_bids(visit: Visitor, day: Day) -> Response:
    """Download the participant's bids as CSV, without their priority; 404 if it has none."""
    own = own_bids(visit.market, day, visit.participant)
    if own.rows.empty:
        raise Refused(HTTPStatus.NOT_FOUND, "You have no bids for this day.")
    # A bid's priority would tell how many had bid before it.
    data, _ = exported(own.rows.assign(submission=0), own.rules, name := f"bids-{day}.csv")
    return download(name, data)


@router.post("/{day}/bids")
async def upload(visit: Visitor, day: Day) -> Response:
    """Submit the uploaded file as the participant's bids, and redirect to its receipt.

    With `check` it is only read. With `ask`, it is not taken if its faults would cost valid bids.
    """
    return await _bidder(visit, day).take_file()


@router.get("/{day}/edit", dependencies=[Depends(acting_only), *IN_TURN])
def grid_page(
    visit: Visitor, day: Day, start: str = "", without: str = "", period: int | None = None
) -> Response:
    """Show the bids in a grid to edit: less the one `without`, or with `start` the day before's."""
    return _bidder(visit, day).grid_page(start, without, period)


@router.post("/{day}/edit")
async def send_grid(visit: Visitor, day: Day, form: Typed) -> Response:
    """Check the grid, or send it and redirect to its receipt."""
    return await _bidder(visit, day).take_grid(form)


@router.get("/{day}/withdrawal", dependencies=[Depends(acting_only), *IN_TURN])
def withdrawal_page(visit: Visitor, day: Day) -> Response:
    """Ask which of the participant's types of bid to withdraw."""
    rows = own_bids(visit.market, day, visit.participant).rows
    kinds = [kind for kind in BID_TYPES if (rows["bid_type"] == kind).any()]
    return visit.page("withdrawal.html", day=day, kinds=kinds)


@router.post("/{day}/withdrawal")
async def withdraw(visit: Visitor, day: Day, form: Posted) -> Response:
    """Submit a withdrawal of the chosen types of bid, and redirect to its receipt."""
    if not (kinds := [kind for kind in BID_TYPES if kind in form.fields.get("type", [])]):
        raise Refused(HTTPStatus.BAD_REQUEST, "Choose a type of bid first. Nothing was changed.")
    bidder = _bidder(visit, day)
    return bidder.to_receipt(await bidder.send(form, ("withdrawal.json", withdrawal(kinds, day))))


@router.get("/{day}/results/{name}", dependencies=IN_TURN)
def result_file(visit: Visitor, day: Day, name: str) -> Response:
    """Download one of the participant's own files of the day's latest revision."""
    if (
        name not in OWN_DOWNLOADS
        or not (results := own_results(visit.store, day, visit.participant)).has_any
    ):
        raise not_found()
    if name in ("statement.xlsx", "statement.html"):
        return download(f"{day}-{name}", written(results.statement, name[-4:], visit.language))
    return download(f"{day}-{name}", results.download(name))


@router.get("/{day}/bid", dependencies=IN_TURN)
def bid_page(visit: Visitor, day: Day, name: str = "", period: int | None = None) -> Response:
    """Show what the participant's bid with the id `name` got and why, and any objections to it."""
    results = own_results(visit.store, day, visit.participant)
    try:
        explanations = results.explain(name, period)
    except InputError:
        raise not_found() from None
    visit.currency = results.revision.result.currency
    named = [one for one in results.outcomes if one.bid.bid_id == name]
    return visit.page(
        "my_bid.html",
        day=day,
        schedule=schedule_of(visit.store, day),
        bid_id=name,
        period=period,
        periods=len(results.prices),
        outcomes=[one for one in named if period in (None, one.bid.own_period)],
        refused=[row for row in results.refused if row["bid_id"] == name],
        explanations=explanations,
        objections=[one for one in _own_objections(visit, day) if one["bid_id"] == name],
        longest=LONGEST_TEXT,
    )


@router.post("/{day}/objections")
def objection(visit: Visitor, day: Day, form: Posted) -> Response:
    """Raise an objection, about one of the participant's bids or none, and redirect to them."""
    period = form.number("period")
    terms = form.raw("bid_id"), form.required("reason"), int(period) if period else None
    object_to(visit.market, day, visit.participant, visit.actor, *terms)
    return see_other(f"/my/{day}#objections")


def _bidder(visit: Visit, day: date) -> Bidder:
    return Bidder(visit, day, visit.participant, f"/my/{day}")


def _own_objections(visit: Visit, day: date) -> list[Objection]:
    return [
        one for one in objections_of(visit.store, day) if one["participant"] == visit.participant
    ]
