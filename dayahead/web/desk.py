"""The operator's desk, and what it links to."""

from http import HTTPStatus

from fastapi import APIRouter, Depends
from starlette.responses import Response

from dayahead.web.charts import price_chart
from dayahead.web.public import beside_the_day_before, day_before
from dayahead.web.refusals import Refused, not_found
from dayahead.web.rendering import download
from dayahead.web.visits import IN_TURN, Day, Posted, Visitor, day_named, operators_only, see_other
from operations.auction.statements import day_statement
from operations.auction.status import halted_files
from operations.books.export import exported
from operations.common.safeguards import safeguards_of
from operations.day.published import fetch, pointer_of, prices_at
from operations.results.result import REPORT, STATEMENTS
from operations.steps.jobs import jobs_of
from operations.views.desk import Desk, for_one_page, unfinished_days
from operations.views.overview import overview_of
from operations.views.prices import prices_by_zone, public_figures

router = APIRouter(prefix="/desk", dependencies=[Depends(operators_only)])
MOST_SHOWN, MOST_JOBS = 30, 6


@router.get("")
async def chosen_day(visit: Visitor, day: str = "") -> Response:
    """Redirect to the desk of the day that is asked for, or of tomorrow."""
    return see_other(f"/desk/{day_named(day) if day else visit.tomorrow}")


@router.get("/{day}", dependencies=IN_TURN)
def desk_page(visit: Visitor, day: Day, everything: bool = False) -> Response:
    """Show the day's desk. Its long lists are cut to `MOST_SHOWN`, unless `everything` is set."""
    visit.market = for_one_page(visit.market, day)
    visit.store = visit.market.store
    desk, pointer = Desk(visit.market, day), pointer_of(visit.store, day)
    visit.price_as(pointer)
    t, series = visit.language, None
    rows = prices_at(visit.store, pointer).to_dict("records") if pointer else []
    if desk.schedule.pointer:
        series = beside_the_day_before(visit, desk.schedule.pointer)
    elif desk.preview and "zones" in desk.preview:
        series = prices_by_zone(desk.preview["prices"], desk.preview["zones"])
    elif desk.preview and desk.preview["prices"]:
        series = {t("Preview"): desk.preview["prices"]} | day_before(visit, day)
    return visit.page(
        "desk.html",
        day=day,
        desk=desk,
        schedule=desk.schedule,
        pointer=pointer,
        rows=rows,
        picture=pointer and "zone" in rows[0] and public_figures(visit.store, pointer).picture,
        chart=series and price_chart(visit.language, series),
        other_days=[
            other for other in unfinished_days(visit.store, desk.schedule.now) if other != day
        ],
        safeguards_off=safeguards_of(visit.store).off,
        may_see_bids=visit.may_see_bids(day),
        jobs=jobs_of(visit.store, day, MOST_JOBS),
        most_shown=None if everything else MOST_SHOWN,
    )


@router.post("/{day}/alerts")
def acknowledge(visit: Visitor, day: Day, form: Posted) -> Response:
    """Acknowledge the alerts that the page showed, and no others, so that none is missed."""
    visit.operator([]).acknowledge(day, form.text("alerts").split())
    return see_other(f"/desk/{day}")


@router.get("/{day}/report", dependencies=IN_TURN)
def report(visit: Visitor, day: Day, revision: int | None = None) -> Response:
    """Show the report of a revision, by default the latest; or that of a halted day."""
    files = halted_files(visit.market, day) or fetch(visit.store, day, revision)
    if REPORT not in files:
        raise not_found()
    visit.look(day, "the report", revision=revision)
    return download(REPORT, files[REPORT])


@router.get("/{day}/statements.csv", dependencies=IN_TURN)
def statements(visit: Visitor, day: Day) -> Response:
    """Download the totals of the day's latest revision as CSV, a row for each participant."""
    sheet = day_statement(visit.store, day, None)
    visit.look(day, "the statements")
    return download(f"{day}-{STATEMENTS}", sheet.csv())


@router.get("/{day}/bids.csv", dependencies=IN_TURN)
def bids(visit: Visitor, day: Day, participant: str = "") -> Response:
    """Download the day's bids, or one participant's, as CSV. It is 404 if there are none."""
    visit.look(day, "bids", participant=participant or None)
    seen = overview_of(visit.market, day, participant or None)
    if seen.rows.empty:
        raise Refused(HTTPStatus.NOT_FOUND, "There are no such bids.")
    name = f"{day}-{participant or 'bids'}.csv"
    return download(name, exported(seen.rows, seen.screening.book.rules, "bids.csv")[0])
