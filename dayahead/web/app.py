"""Putting the server together."""

import gc
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from threading import Thread

from fastapi import FastAPI

from dayahead.web import (
    desk,
    desk_jobs,
    desk_steps,
    login,
    monitoring,
    participant,
    public,
    service,
)
from dayahead.web.failures import FRAMEWORK_FAULTS, Failures, respond
from dayahead.web.guard import Guard
from dayahead.web.rendering import compile_templates
from dayahead.web.site import Site, log
from operations.market import Market, open_market
from operations.market.timetable import delivery_day
from operations.platform.serving import load_listening
from operations.views.desk import Desk
from storage import identity
from storage.base import StoreError

ROUTERS = (
    monitoring.router,
    login.router,
    public.router,
    participant.router,
    desk_jobs.router,  # before the routes that take any word for a day
    desk_steps.router,
    desk.router,
    *service.ROUTERS,
)


def create_app(market: Market, is_secure: bool = False) -> FastAPI:
    """`is_secure` if browsers reach it over TLS."""
    site = Site(_pinned(market), is_secure)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        _warm_up(site.market)
        Thread(target=site.carry_post, daemon=True).start()
        yield
        site.is_stopping.set()

    app = FastAPI(lifespan=lifespan, openapi_url=None, redirect_slashes=False)
    app.state.site = site
    for router in ROUTERS:
        app.include_router(router)
    for fault in FRAMEWORK_FAULTS:
        app.add_exception_handler(fault, respond)
    app.add_middleware(Failures)
    app.add_middleware(Guard, site=site)
    return app


def from_environment() -> FastAPI:
    logging.basicConfig(format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)
    app = create_app(open_market(), load_listening().is_secure)
    gc.freeze()  # a full collection would hold every request up
    return app


def _pinned(market: Market) -> Market:
    """If the store's volume goes, a write must fail, and not begin an empty store in its place."""
    if isinstance(market.store, identity.Recognised):
        return market
    own = identity.establish(market.store)["id"]
    advice = "this server was started on another. Mount or restore that one"
    return replace(market, store=identity.Recognised(market.store, own, advice))


def _warm_up(market: Market) -> None:
    compile_templates()
    with suppress(StoreError):  # the desk will say so
        _ = Desk(market, delivery_day(datetime.now(UTC))).roll
