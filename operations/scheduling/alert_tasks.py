"""The watchdog's task, the alert for a failed task, and the sending that ends each live DAG."""

from contextlib import suppress

from operations.alerts.delivery import deliver, reporting_faults
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.common.days import parse_day
from operations.common.errors import DayHalted
from operations.common.market import open_market
from operations.participants.notices import send_notices
from operations.scheduling.watchdog import check_store_and_deadlines
from storage import clock
from storage.base import StoreError


def watch() -> list[str]:
    """Alert on each overdue step, and give the causes. A failing store gets an alert too."""
    with reporting_faults((market := open_market()).store):
        return check_store_and_deadlines(market, clock.now())


def send_alerts() -> list[str]:
    """Send the waiting alerts and participants' notices, and give a line for each alert channel.

    The keeper sends whatever is left.
    """
    told = [
        f"{channel}: {sent} sent, {left} waiting; {error or 'no error'}"
        for channel, sent, left, error in deliver(open_market())
    ]
    with suppress(StoreError):
        send_notices(open_market())
    return told


def report_failure(day: str, task: str, error: object) -> None:
    """Raise and send an alert for a failed task; but a halted day has raised its own."""
    market = open_market()
    if not isinstance(getattr(error, "__cause__", None), DayHalted):
        cause = f"task {task} failed: {error or 'it was killed'}"
        with suppress(StoreError):  # then it is spooled
            raise_alert(market.store, parse_day(day), AlertKind.STAGE_FAILED, cause, task)
    deliver(market)
