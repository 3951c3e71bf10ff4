"""Sending stored alerts to the operators' channels.

Each channel has a ledger for each day, in the store. A sender takes a lease on it by a
conditional write, so that racing senders do not repeat an alert, and one that dies is relieved.
"""

import logging
import time
import uuid
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from operations.alerts.records import CRITICAL, INFO, WARNING
from operations.market import Market
from storage import documents
from storage.base import Store
from storage.documents import Document
from storage.keys import ALERTS, DELIVERIES

RETRY_SECONDS = 3 * 24 * 3600
LEASE_SECONDS = 120
SHOWN_IN_FULL = 5
BUSY_MESSAGES, BUSY_SECONDS = 10, 600
"""After this many messages in this time, all but critical alerts wait for a summary."""
URGENCY = (CRITICAL, WARNING, INFO)


class Delivery(NamedTuple):
    channel: str
    """Its place in the settings. The address itself is a secret."""
    sent: int
    waiting: int
    error: str | None = None


def deliver(market: Market) -> list[Delivery]:
    """Send what each channel has not had yet, as one message a day. Channels fail separately."""
    if not (urls := market.settings.alert_urls.get_secret_value().split()):
        return []
    recent = defaultdict(list)
    for entry in market.store.entries(ALERTS):
        if time.time() - entry.modified.timestamp() < RETRY_SECONDS:
            recent[entry.key.split("/")[-2]].append(entry.key)
    with ThreadPoolExecutor(len(urls)) as senders:
        return list(
            senders.map(
                lambda n: _serve(market.store, n, urls[n - 1], recent), range(1, len(urls) + 1)
            )
        )


def _serve(store: Store, number: int, url: str, recent: dict[str, list[str]]) -> Delivery:
    channel, sent, waiting, error = f"channel {number}", 0, 0, None
    for day, keys in recent.items():
        ledger_key = f"{DELIVERIES}{day}/{documents.sha256(url.encode())[:12]}.json"
        ledger = documents.load(store, ledger_key) or {"sent": []}
        if not (due := set(keys) - set(ledger["sent"])):
            continue
        done = 0
        if not error:
            done, error = _send_day(store, url, ledger_key, due)
        sent, waiting = sent + done, waiting + len(due) - done
    return Delivery(channel, sent, waiting, error)


def _send_day(store: Store, url: str, ledger_key: str, due: set[str]) -> tuple[int, str | None]:
    sender, now = uuid.uuid4().hex, time.time()

    def lease(ledger: Document | None) -> Document:
        ledger = ledger or {"sent": [], "times": [], "leased_until": 0}
        free = ledger["leased_until"] < now
        return ledger | {"sender": sender, "leased_until": now + LEASE_SECONDS} if free else ledger

    ledger = documents.update(store, ledger_key, lease)
    if ledger["sender"] != sender:
        return 0, None
    keys = sorted(due - set(ledger["sent"]))
    alerts = [documents.unseal(store.get(key), key) for key in keys]
    times = [moment for moment in ledger["times"] if now - moment < BUSY_SECONDS]
    urgent = len(times) < BUSY_MESSAGES or any(alert["severity"] == CRITICAL for alert in alerts)
    try:
        error = _notify(url, alerts) if alerts and urgent else None
    except Exception as fault:  # its message could quote the address
        error = f"sending failed with {type(fault).__name__}"
    if error or not (alerts and urgent):
        keys = []
    closed = {"sent": ledger["sent"] + keys, "times": times + [now] * bool(keys), "leased_until": 0}
    documents.update(store, ledger_key, lambda _: ledger | closed)
    return len(keys), error


def compose(alerts: list[Document]) -> tuple[str, str]:
    """A title and a body. The gravest come first, and a flood is counted, not listed."""
    alerts = sorted(alerts, key=lambda alert: (URGENCY.index(alert["severity"]), alert["raised"]))
    first, rest = alerts[0], Counter(alert["kind"] for alert in alerts[SHOWN_IN_FULL:])
    more = f" and {len(alerts) - 1} more" if len(alerts) > 1 else ""
    parts = [
        "[{severity}] {day}, {kind}: {cause}\nWhat to do: {action}".format_map(a)
        for a in alerts[:SHOWN_IN_FULL]
    ]
    if rest:
        counts = ", ".join(f"{count} {kind}" for kind, count in rest.items())
        parts.append(f"Also {counts}. See them with: dayahead alerts --day {first['day']}")
    return f"[{first['severity']}] dayahead {first['day']}: {first['kind']}{more}", "\n\n".join(
        parts
    )


def _notify(url: str, alerts: list[Document]) -> str | None:
    import apprise

    # Both would log the address, and its token with it.
    for name in ("apprise", "urllib3.connectionpool"):
        logging.getLogger(name).disabled = True
    channel: Any = apprise.Apprise()
    if not (channel.add(url) or (url.startswith("http") and channel.add("json" + url[4:]))):
        return "its address is not one that Apprise knows"
    (title, body), gravest = (
        compose(alerts),
        min((a["severity"] for a in alerts), key=URGENCY.index),
    )
    kind = {CRITICAL: "failure", WARNING: "warning", INFO: "info"}[gravest]
    if channel.notify(body, title, apprise.NotifyType(kind), apprise.NotifyFormat.TEXT):
        return None
    return "it did not take the message"
