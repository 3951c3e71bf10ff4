"""Telling an open page that its day has changed, at almost no cost to the store."""

from datetime import date

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from dayahead.web.guard import source_of
from dayahead.web.refusals import Refused
from dayahead.web.site import site_of
from dayahead.web.visits import Day
from operations.day.schedule import Schedule, schedule_of
from operations.participants.announcements import posted_keys
from storage.base import Store
from storage.documents import sha256

router = APIRouter()
SOON_SECONDS, LATER_SECONDS = 1, 10


@router.get("/days/{day}/state")
async def state(request: Request, day: Day) -> Response:
    """Give the day's `mark`, and the seconds to wait: more when many ask, or bids are waiting."""
    site, wait = site_of(request), SOON_SECONDS
    try:
        site.polls.require("all")
    except Refused:
        wait = LATER_SECONDS
    async with site.turns.of(("state", day)):
        if (mark := site.marks.get(day)) is None:
            site.strangers.require((source_of(request.scope), "state"))
            mark = site.marks[day] = await site.probing(_mark_now, site.store, day)
    return JSONResponse({"mark": mark, "wait": LATER_SECONDS if site.is_in_a_rush else wait})


def mark_of(store: Store, schedule: Schedule) -> str:
    """A text that changes with the day's timetable, phase, result and announcements: all public."""
    phase = schedule.phase and schedule.phase.name
    told = posted_keys(store, schedule.timetable.day)
    return sha256(f"{schedule.state_token} {phase} {told}".encode())[:16]


def _mark_now(store: Store, day: date) -> str:
    return mark_of(store, schedule_of(store, day))
