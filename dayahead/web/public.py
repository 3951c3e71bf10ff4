"""The pages that need no login: published prices, curves and the calendar."""

from calendar import Calendar
from contextlib import suppress
from datetime import date, timedelta
from statistics import fmean
from urllib.parse import urlencode

import pandas as pd
from fastapi import APIRouter
from starlette.responses import Response

from clearing.units import LOT_MWH
from dayahead.web.charts import curve_chart, history_chart, price_chart
from dayahead.web.refusals import not_found
from dayahead.web.rendering import download
from dayahead.web.visits import IN_TURN, Day, Visit, Visitor, day_named, see_other
from operations.common.days import days_under
from operations.day.published import Pointer, pointer_of, prices_at, require_pointer
from operations.day.schedule import schedule_of
from operations.results.result import FLOWS
from operations.views.prices import (
    PUBLIC_TABLES,
    price_history,
    prices_by_zone,
    public_figures,
    published_days,
)
from storage.base import Corrupt
from storage.keys import DAYS

router = APIRouter(dependencies=IN_TURN)
SPANS = (30, 90, 365)


@router.get("/")
async def home(visit: Visitor) -> Response:
    """Redirect an operator to the desk, a participant to its page, and others to the prices."""
    return see_other("/desk" if visit.is_operator else "/my" if visit.account else "/prices")


@router.get("/prices")
def latest_prices(visit: Visitor, day: str = "") -> Response:
    """Redirect to the prices of `day`; else of the latest published day; else of tomorrow."""
    chosen = day_named(day) if day else max(published_days(visit.store), default=visit.tomorrow)
    return see_other(f"/prices/{chosen}")


@router.get("/prices/{day}")
def prices(visit: Visitor, day: Day, period: int = 0, zone: str = "") -> Response:
    """Show a day's prices, and the curves of `period`: by default, that of the median price.

    Of a day with zones it shows a picture of all, and the rest for `zone`: by default, the first.
    """
    schedule = schedule_of(visit.store, day)
    if not (pointer := pointer_of(visit.store, day)):
        return visit.page("prices.html", day=day, schedule=schedule, pointer=None)
    visit.price_as(pointer)
    t, figures = visit.language, public_figures(visit.store, pointer)
    zones = list(figures.picture.prices) if figures.picture else [""]
    zone = zone if zone in zones else zones[0]
    rows = prices_at(visit.store, pointer).to_dict("records")
    rows = [row for row in rows if row.get("zone", "") == zone]
    series = (
        {zone: [row["price"] for row in rows]} if zone else beside_the_day_before(visit, pointer)
    )
    link = f"?{urlencode({'zone': zone})}&" if zone else "?"
    typical = sorted(rows, key=lambda row: row["price"])[len(rows) // 2]
    shown = next((row for row in rows if row["period"] == period), typical)
    curves = figures.in_zone(zone).curves
    curves = curves[curves["period"] == shown["period"]]
    return visit.page(
        "prices.html",
        day=day,
        schedule=schedule,
        pointer=pointer,
        rows=rows,
        shown=shown,
        mean=fmean(row["price"] for row in rows),
        chart=price_chart(t, series, link + "period={period}#curves"),
        curves=len(curves) and curve_chart(t, curves, shown["price"], shown["volume"] * LOT_MWH),
        tables=[*PUBLIC_TABLES, *[FLOWS] * bool(zone)],
        zone=zone,
        picture=figures.picture,
    )


@router.get("/prices/{day}/{name}")
def public_table(visit: Visitor, day: Day, name: str) -> Response:
    """Download one of the public CSV files of the day's latest revision."""
    if name not in (*PUBLIC_TABLES, FLOWS):
        raise not_found()
    figures = public_figures(visit.store, require_pointer(visit.store, day))
    if name not in figures.files:
        raise not_found()
    return download(f"{day}-{name}", figures.files[name])


@router.get("/days")
def days(visit: Visitor, month: str = "", span: int = SPANS[0]) -> Response:
    """Show the calendar of a `month`, given as YYYY-MM, and a chart of `span` days' prices."""
    latest = max(published_days(visit.store), default=visit.tomorrow)
    first = day_named(f"{month}-01") if month else latest.replace(day=1)
    following = (first + timedelta(days=31)).replace(day=1)
    last = following - timedelta(days=1)
    end, span = min(last, max(latest, first)), span if span in SPANS else SPANS[0]
    start = end - timedelta(days=span - 1)
    briefs = price_history(visit.store, min(start, first), last)
    history = [brief for brief in briefs if brief.day >= start]
    in_month = {brief.day: brief for brief in briefs if brief.day >= first}
    return visit.page(
        "days.html",
        first=first,
        following=following,
        weeks=Calendar().monthdatescalendar(first.year, first.month),
        briefs=in_month,
        pointers={day: pointer_of(visit.store, day) for day in in_month},
        begun=set(days_under(visit.store, DAYS)) if visit.is_operator else set(),
        span=span,
        spans=SPANS,
        chart=history_chart(visit.language, history) if history else None,
    )


def beside_the_day_before(visit: Visit, pointer: Pointer) -> dict[str, list[float]]:
    """The series for a chart of prices: the pointer's day, then any of the day before.

    A day with zones has a series for each instead.
    """
    prices = prices_at(visit.store, pointer)
    if "zone" in prices:
        return prices_by_zone(prices["price"].tolist(), list(prices["zone"].unique()))
    return _series(visit, pointer, prices) | day_before(visit, date.fromisoformat(pointer["day"]))


def day_before(visit: Visit, day: date) -> dict[str, list[float]]:
    """The prices of the day before, as a chart's series under its date.

    It is empty if that day has no prices, or is damaged: that must not cost this day its page.
    """
    with suppress(Corrupt):
        if pointer := pointer_of(visit.store, day - timedelta(days=1)):
            return _series(visit, pointer, prices_at(visit.store, pointer))
    return {}


def _series(visit: Visit, pointer: Pointer, prices: pd.DataFrame) -> dict[str, list[float]]:
    label = visit.language.day(pointer["day"], "d MMMM")
    return {} if "zone" in prices else {label: prices["price"].tolist()}
