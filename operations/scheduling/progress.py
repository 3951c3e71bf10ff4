"""Whether a day that is being cleared is getting anywhere."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from operations.auction.stalls import last_progress, why_stalled
from operations.common.market import Market
from operations.day.plans import latest_run
from operations.scheduling.concerns import write_fault
from storage.snapshot import behind


def with_progress(market: Market, status: Mapping[str, Any], now: datetime) -> dict[str, Any]:
    """A day's status; while a run is unfinished, with `last_progress` and why it is `stalled`."""
    is_clearing = (status.get("correction") or status)["state"] == "clearing"
    if not (is_clearing and (run := latest_run(market, date.fromisoformat(status["day"])))):
        return dict(status)
    fault = write_fault(behind(market.store))
    stalled = f"the store cannot be written from here: {fault}" if fault else why_stalled(run, now)
    return {**status, "last_progress": last_progress(run).isoformat(), "stalled": stalled}
