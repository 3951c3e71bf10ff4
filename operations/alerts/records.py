"""Raising and reading alerts."""

import re
from contextlib import suppress
from datetime import date
from typing import NotRequired

from operations.alerts.kinds import INFO, AlertKind
from operations.alerts.spool import spools_of
from storage import clock, documents
from storage.base import Store, StoreError
from storage.documents import Stored
from storage.keys import ALERTS, DayKeys

QUIET = "quiet-"
"""An alert whose id starts so is listed, and sent to no channel."""


class Alert(Stored):
    """A stored message to the operators: what happened, how grave it is and what to do."""

    id: str
    day: str
    kind: str
    severity: str
    cause: str
    action: str
    raised: str
    participant: NotRequired[str]
    """Whose files or bids it is about."""
    run: NotRequired[int]
    """The run that it is about."""


def new_alert(day: date, kind: AlertKind, cause: str, about: str = "") -> Alert:
    """Make an alert, raised now, without storing it. Its id follows from `kind` and `about`.

    If `about` starts with a run's key, the alert is about that run.
    """
    kind = AlertKind[kind.upper()]  # a released program passes plain text
    alert = Alert(
        id=f"{kind}-{documents.sha256(about.encode(errors='backslashreplace'))[:12]}",
        day=day.isoformat(),
        kind=kind.value,
        severity=kind.severity,
        cause=cause,
        action=kind.action,
        raised=clock.now().isoformat(),
    )
    if run := re.match(rf"{DayKeys(day).runs}(\d+)/", about):
        alert["run"] = int(run[1])
    return alert


def raise_alert(
    store: Store,
    day: date,
    kind: AlertKind,
    cause: str,
    about: str = "",
    participant: str | None = None,
) -> None:
    """Store one alert for each day, kind and `about`, however often this is called.

    If the store refuses it, the error is raised, but the alert is spooled and still gets sent.
    """
    alert = new_alert(day, kind, cause, about)
    if participant is not None:
        alert["participant"] = participant
    try:
        _put(store, alert)
    except StoreError:
        spool_alert(store, alert)
        raise


def raise_quietly(store: Store, day: date, kind: AlertKind, cause: str, about: str) -> None:
    """Store an alert about bids that barely move a price: it is listed, but sent to no channel."""
    alert = new_alert(day, kind, cause, about)
    action = "Nothing: all this is small, or moves no price by 1%, so no channel is told."
    _put(store, {**alert, "id": QUIET + alert["id"], "severity": INFO, "action": action})


def spool_alert(store: Store, alert: Alert) -> None:
    """Put the alert in the first of the store's spools that takes it, and not in the store."""
    for spool in spools_of(store):
        with suppress(StoreError):
            _put(spool, alert)
            return


def spooled_alerts(store: Store) -> list[Alert]:
    """All the alerts that are spooled locally for a store, whether or not it has them by now."""
    found = []
    for spool in spools_of(store):
        with suppress(StoreError):
            found += [read_alert(spool, entry.key) for entry in spool.entries(ALERTS)]
    return found


def unfiled_alerts(store: Store, stored: list[Alert], day: date | None) -> list[Alert]:
    """The spooled alerts that are not among `stored`: one day's, or with None every day's."""
    known = {(alert["day"], alert["id"]) for alert in stored}
    return [
        alert
        for alert in spooled_alerts(store)
        if (alert["day"], alert["id"]) not in known and (not day or alert["day"] == str(day))
    ]


def _put(store: Store, alert: Alert) -> None:
    store.create(f"{ALERTS}{alert['day']}/{alert['id']}.json", documents.seal(alert))


def read_alert(store: Store, key: str) -> Alert:
    """The alert under the key. Raises `NotFound` if there is none, and `Corrupt` if damaged."""
    return documents.unseal(store.get(key), key, Alert)


def alerts_of(store: Store, day: date) -> list[Alert]:
    """The day's alerts in the store, oldest first. Those that are only spooled are left out."""
    found = [read_alert(store, entry.key) for entry in store.entries(DayKeys(day).alerts)]
    return sorted(found, key=lambda alert: alert["raised"])
