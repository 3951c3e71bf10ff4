"""The desk's page for each participant, and bidding for one that telephones."""

from datetime import date
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Depends
from starlette.responses import Response

from dayahead.web.bid_grid import Grid
from dayahead.web.bidding_forms import Bidder, Typed
from dayahead.web.refusals import not_found
from dayahead.web.rendering import attachment, file_name
from dayahead.web.visits import IN_TURN, Day, Visitor, all_powers_only, operators_only
from operations.bidding.receipts import records
from operations.day.schedule import schedule_of
from operations.participants.accounts import role_of
from operations.views.bidder_summary import bidder_summary_of
from operations.views.directory import directory_of, standing_of
from operations.views.own_bids import own_bids
from storage import documents

router = APIRouter(prefix="/desk/{day}/participants", dependencies=[Depends(operators_only)])
FOR_BIDDING = [Depends(all_powers_only)]
MOST_SHOWN = 300


def _bidder(visit: Visitor, day: Day, name: str) -> Bidder:
    """Only one that the market knows, so that a mistyped name makes no new participant."""
    if name not in directory_of(visit.store, day):
        raise not_found()
    return Bidder(visit, day, name, _home(day, name))


Known = Annotated[Bidder, Depends(_bidder)]


@router.get("", dependencies=IN_TURN)
def participants_page(visit: Visitor, day: Day) -> Response:
    """List every participant that is known, with its telephone and how its bidding stands."""
    summary = bidder_summary_of(visit.market, schedule_of(visit.store, day))
    return visit.page(
        "participants.html",
        day=day,
        directory=directory_of(visit.store, day),
        bids={one.participant: sum(one.counts.values()) for one in summary.bidders},
        missing={one["participant"] for one in summary.missing},
        failed={record["participant"] for record in summary.failed},
    )


@router.get("/{name}", dependencies=IN_TURN)
def participant_page(visit: Visitor, day: Day, name: str, _: Known, file: str = "") -> Response:
    """Show who the participant is; and, on record, its bids, files and receipts."""
    own = None
    if visit.may_see_bids(day):
        visit.look(day, "a participant's page", participant=name)
        own = own_bids(visit.market, day, name)
    entry = directory_of(visit.store, day)[name]
    return visit.page(
        "participant.html",
        day=day,
        name=name,
        home=_home(day, name),
        accounts=[(account, role_of(account)) for account in entry.accounts],
        standing=standing_of(visit.store, day, name),
        schedule=schedule_of(visit.store, day),
        own=own,
        grid=own and Grid.of(visit.language, own.bids[:MOST_SHOWN], own.rules),
        receipt=own and own.file_named(file),
        most_shown=MOST_SHOWN,
    )


@router.get("/{name}/files/{file}", dependencies=IN_TURN)
def original(visit: Visitor, day: Day, name: str, file: str, _: Known) -> Response:
    """Download one of the participant's files as it was sent, on record."""
    visit.look(day, "a participant's file", participant=name, file=file)
    for record in reversed(records(visit.store, day, name)):
        if record["file"].rpartition("/")[2] == file and record["original"]:
            return attachment(file_name(file), documents.fetch(visit.store, record["original"]))
    raise not_found()


@router.get("/{name}/edit", dependencies=[*FOR_BIDDING, *IN_TURN])
def grid_page(bidder: Known, start: str = "") -> Response:
    """Show the participant's bids in a grid, on record, to be changed as it dictates."""
    bidder.visit.look(bidder.day, "a participant's bids", participant=bidder.name)
    return bidder.grid_page(start)


@router.post("/{name}/edit", dependencies=FOR_BIDDING)
async def send_grid(bidder: Known, form: Typed) -> Response:
    """Check the grid, or send it in the participant's name, with a reason for the audit trail."""
    return await bidder.take_grid(form)


@router.post("/{name}/bids", dependencies=FOR_BIDDING)
async def send_file(bidder: Known) -> Response:
    """Check a file, or send it in the participant's name, with a reason for the audit trail."""
    return await bidder.take_file()


def _home(day: date, name: str) -> str:
    return f"/desk/{day}/participants/{quote(name, safe='')}"
