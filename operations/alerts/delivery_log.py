"""What one channel has had of one day's alerts.

A sender takes a lease on the log by a conditional write, so that racing senders do not repeat
an alert, and one that dies is relieved.
"""

import uuid
from collections.abc import Callable, Iterable

from operations.alerts.channel import Channel
from storage import clock, documents
from storage.base import Store
from storage.documents import Stored
from storage.keys import DELIVERIES

LEASE_SECONDS = 180
REPEAT_SECONDS = 900
"""A message that got no answer has probably arrived. It is repeated once, after this long."""


class DeliveryLog(Stored):
    sent: list[str]
    """The alerts' keys."""
    unanswered: dict[str, float]
    """When each alert went out in a message that got no answer. Times are Unix seconds."""
    times: list[float]
    """Of the latest messages."""
    sender: str
    leased_until: float


def log_key(day: str, channel: Channel) -> str:
    return f"{DELIVERIES}{day}/{documents.sha256(channel.url.encode())[:12]}.json"


def load(store: Store, key: str) -> DeliveryLog:
    return _whole(documents.load(store, key, DeliveryLog))


def change(store: Store, key: str, changed: Callable[[DeliveryLog], DeliveryLog]) -> DeliveryLog:
    return documents.update(store, key, lambda found: changed(_whole(found)))


def lease(store: Store, key: str) -> DeliveryLog | None:
    """The log, unless another sender has it."""
    sender, now = uuid.uuid4().hex, clock.unix_time()

    def take(log: DeliveryLog) -> DeliveryLog:
        free = log["leased_until"] < now
        return log | {"sender": sender, "leased_until": now + LEASE_SECONDS} if free else log

    log = change(store, key, take)
    return log if log["sender"] == sender else None


def merged(log: DeliveryLog, *others: DeliveryLog) -> DeliveryLog:
    """With all that the others know, under its own lease."""
    every = (log, *others)
    return log | {
        "sent": sorted({key for each in every for key in each["sent"]}),
        "unanswered": {key: at for each in every for key, at in each["unanswered"].items()},
        "times": sorted({moment for each in every for moment in each["times"]}),
    }


def noted(log: DeliveryLog, keys: list[str], answered: bool) -> DeliveryLog:
    """After one more message."""
    now, doubted = clock.unix_time(), log["unanswered"]
    done = [key for key in keys if answered or key in doubted]
    doubted = dict.fromkeys(keys, now) | doubted
    return log | {
        "sent": log["sent"] + done,
        "unanswered": {key: at for key, at in doubted.items() if key not in done},
        "times": [*log["times"], now],
    }


def due(log: DeliveryLog, keys: Iterable[str]) -> list[str]:
    since = clock.unix_time() - REPEAT_SECONDS
    unsent = set(keys) - set(log["sent"])
    return sorted(key for key in unsent if log["unanswered"].get(key, since) <= since)


def _whole(found: DeliveryLog | None) -> DeliveryLog:
    """Earlier versions kept no `unanswered`."""
    empty = DeliveryLog(sent=[], unanswered={}, times=[], sender="", leased_until=0)
    return empty | found if found else empty
