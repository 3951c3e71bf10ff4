"""Whether a day that is being cleared is getting anywhere."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from operations.alerts.kinds import AlertKind
from operations.alerts.records import alerts_of, spooled_alerts
from operations.common.days import local
from operations.common.market import Market
from operations.day.plans import latest_run
from operations.day.run import Run
from operations.scheduling.agenda import STALLED_AFTER
from storage.base import StoreError


def with_progress(market: Market, status: Mapping[str, Any], now: datetime) -> dict[str, Any]:
    """A day's status; while a run is unfinished, with `last_progress` and why it is `stalled`."""
    is_clearing = (status.get("correction") or status)["state"] == "clearing"
    if not (is_clearing and (run := latest_run(market, date.fromisoformat(status["day"])))):
        return dict(status)
    last = max(entry.modified for entry in market.store.entries(run.key))
    stalled = _store_fault(market) or _failure(run, last) or _silence(last, now)
    return {**status, "last_progress": last.isoformat(), "stalled": stalled}


def _store_fault(market: Market) -> str | None:
    try:
        market.store.now()
    except StoreError as error:
        return f"the store cannot be written from here: {error}"
    return None


def _failure(run: Run, last: datetime) -> str | None:
    store = run.market.store
    causes = {
        alert["raised"]: alert["cause"]
        for alert in (*alerts_of(store, run.day), *spooled_alerts(store))
        if (alert["day"], alert["kind"]) == (run.day.isoformat(), AlertKind.STAGE_FAILED)
        and datetime.fromisoformat(alert["raised"]) >= last
    }
    return causes[max(causes)] if causes else None


def _silence(last: datetime, now: datetime) -> str | None:
    """A warning if the run has written nothing for `STALLED_AFTER`; else None.

    A killed run leaves no other trace.
    """
    if now - last <= STALLED_AFTER:
        return None
    return f"its run has written nothing since {local(last)}; `dayahead run` resumes it"
