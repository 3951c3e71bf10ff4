"""Putting the server together."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from threading import Thread

from fastapi import FastAPI

from dayahead.web import (
    changes,
    desk,
    desk_admin,
    desk_jobs,
    desk_lists,
    desk_participants,
    desk_steps,
    login,
    monitoring,
    own_account,
    participant,
    public,
    service,
)
from dayahead.web.failures import FRAMEWORK_FAULTS, Failures, respond
from dayahead.web.guard import Guard
from dayahead.web.rendering import compile_templates
from dayahead.web.site import Site, log
from operations.bidding.isolation import MOST_READERS, start_readers
from operations.common.days import delivery_day
from operations.common.market import Market, open_market
from operations.platform.serving import load_listening
from operations.views.desk import Desk
from storage import clock, identity
from storage.base import StoreError

ROUTERS = (
    monitoring.router,
    changes.router,
    login.router,
    own_account.router,
    public.router,
    participant.router,
    desk_admin.router,  # these three come before the routes that take any word for a day
    desk_jobs.router,
    desk_lists.router,
    desk_participants.router,
    desk_steps.router,
    desk.router,
    *service.ROUTERS,
)


def create_app(market: Market, is_secure: bool = False, readers: int = 0) -> FastAPI:
    """Make the server's application, and give the store an identity if it has none.

    `is_secure` says that browsers reach it over TLS. `readers` is how many of the processes that
    read bid files are started at once, and not when first needed.
    """
    identity.establish(market.store)
    site = Site(replace(market, store=identity.pinned(market.store)), is_secure, readers)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        start_readers(site.readers)
        site.watch.compare_clocks()
        _warm_up(site.market)
        Thread(target=site.run_background_tasks, daemon=True).start()
        Thread(target=site.keep_login_notes, daemon=True).start()
        watching = site.is_stopping, site.has_messages.set
        Thread(target=site.watch.run, args=watching, daemon=True).start()
        measuring = asyncio.create_task(site.measure_lag())
        yield
        measuring.cancel()
        site.is_stopping.set()
        with suppress(StoreError):
            site.login_notes.flush()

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
    """Make the application for the market that the environment describes. Uvicorn calls this."""
    logging.basicConfig(format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)
    app = create_app(open_market(), load_listening().is_secure, MOST_READERS)
    gc.freeze()  # a full collection would hold every request up
    return app


def _warm_up(market: Market) -> None:
    compile_templates()
    with suppress(StoreError):  # the desk will say so
        _ = Desk(market, delivery_day(clock.now())).bidder_summary
