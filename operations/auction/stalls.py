"""Whether a run that is not finished is getting anywhere."""

from datetime import datetime, timedelta

from operations.alerts.kinds import AlertKind
from operations.alerts.records import alerts_of, spooled_alerts
from operations.common.days import local
from operations.day.run import Run

STALLED_AFTER = timedelta(minutes=5)


def last_progress(run: Run) -> datetime:
    """When the run last stored anything."""
    return max(entry.modified for entry in run.market.store.entries(run.key))


def why_stalled(run: Run, now: datetime) -> str | None:
    """The failure that has stopped the run, or that it is silent: a kill leaves no other trace."""
    store, last = run.market.store, last_progress(run)
    causes = {
        alert["raised"]: alert["cause"]
        for alert in (*alerts_of(store, run.day), *spooled_alerts(store))
        if (alert["day"], alert["kind"]) == (run.day.isoformat(), AlertKind.STAGE_FAILED)
        and datetime.fromisoformat(alert["raised"]) >= last
    }
    if causes:
        return causes[max(causes)]
    if now - last > STALLED_AFTER:
        return f"its run has written nothing since {local(last)}; `dayahead run` resumes it"
    return None
