"""What machines ask for: the health, the metrics and the pages' own files."""

import asyncio
from collections.abc import Iterator
from datetime import timedelta
from http import HTTPStatus
from pathlib import PurePath

from fastapi import APIRouter, Depends
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from dayahead.web.guard import source_of
from dayahead.web.refusals import not_found
from dayahead.web.rendering import MEDIA_TYPES, STATIC
from dayahead.web.site import Site, log, site_of
from operations.alerts.delivery import reporting_faults
from operations.alerts.spool import note_recovery
from operations.bidding.arrivals import awaiting_answer
from operations.common.days import delivery_day
from operations.day.published import manifest_of
from operations.day.schedule import DONE, schedule_of
from operations.views.desk import unfinished_days
from storage import clock
from storage.base import Store, StoreError

HEALTH_SECONDS = 5
MOST_DAYS = 16


async def _paced(request: Request) -> None:
    site_of(request).strangers.require((source_of(request.scope), "monitor"))


router = APIRouter()


@router.get("/static/{name}")
async def static(name: str) -> Response:
    """Serve one of the pages' own files, such as the style sheet, to be cached for a year."""
    if name not in STATIC:
        raise not_found()
    kept = {"Cache-Control": "public, max-age=31536000, immutable"}
    return Response(STATIC[name], headers=kept, media_type=MEDIA_TYPES[PurePath(name).suffix])


@router.api_route("/health", methods=["GET", "HEAD"], dependencies=[Depends(_paced)])
async def health(request: Request) -> Response:
    """Answer 200 if the store can be written within `HEALTH_SECONDS`, and else 503."""
    site = site_of(request)
    # A thread that hangs on the store cannot be ended, so it is only no longer waited for.
    probe = asyncio.ensure_future(site.probing(_can_write, site))
    await asyncio.wait([probe], timeout=HEALTH_SECONDS)
    if probe.done() and probe.result():
        return JSONResponse({"status": "ok"})
    probe.cancel()
    failing = {"status": "failing", "cause": "the store cannot be written"}
    return JSONResponse(failing, HTTPStatus.SERVICE_UNAVAILABLE)


@router.get("/metrics", dependencies=[Depends(_paced)])
async def metrics(request: Request) -> Response:
    """Give the gauges of today, tomorrow and the unfinished days, for Prometheus."""
    site = site_of(request)
    async with site.turns.of(("metrics",)):
        text = await site.waiting(generate_latest, _Days(site.store))
    return Response(text, media_type=CONTENT_TYPE_LATEST)


def _can_write(site: Site) -> bool:
    try:
        with reporting_faults(site.store):
            site.store.now()
    except StoreError as error:
        log.error("the store fails: %s", error)
        site.has_messages.set()
        site.watch.note_failure(clock.now())
        return False
    note_recovery(site.store)
    return True


class _Days(Collector):
    """The gauges of today, tomorrow and each unfinished day, but a later one only after a step."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        def gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"dayahead_{name}", text, labels=["day", *labels])

        deadlines = gauge(
            "deadline_timestamp_seconds", "When a phase is due to end, or did.", "phase"
        )
        done = gauge("phase_done", "1 once the phase has ended.", "phase")
        backlog = gauge("receipts_backlog", "Files in the inbox that have no receipt yet.")
        oldest = gauge("receipts_oldest_wait_seconds", "How long the oldest of them has waited.")
        gap = gauge("gap_try", "How far the published result may be from the optimum.")
        tomorrow = delivery_day(now := clock.now())
        days = {
            tomorrow - timedelta(days=1),
            tomorrow,
            *unfinished_days(self._store, now)[:MOST_DAYS],
        }
        for day in sorted(days):
            schedule = schedule_of(self._store, day)
            # That a day is stored at all would tell that someone has bid for it.
            if day > tomorrow and not schedule.timetable.changed_by:
                continue
            waiting = awaiting_answer(self._store, day)
            for phase in schedule.phases:
                deadlines.add_metric([str(day), phase.name], phase.end.timestamp())
                done.add_metric([str(day), phase.name], phase.state == DONE)
            backlog.add_metric([str(day)], len(waiting))
            oldest.add_metric(
                [str(day)], (now - waiting[0].arrived).total_seconds() if waiting else 0
            )
            if schedule.pointer:
                gap.add_metric([str(day)], manifest_of(self._store, day)["gap_try"])
        yield from (deadlines, done, backlog, oldest, gap)
