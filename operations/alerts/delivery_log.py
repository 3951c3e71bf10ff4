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
    """The stored record of what one channel has had of one day's alerts, and who is sending."""

    sent: list[str]
    """The alerts' keys."""
    unanswered: dict[str, float]
    """When each alert went out in a message that got no answer. Times are Unix seconds."""
    times: list[float]
    """When the latest messages were sent."""
    sender: str
    leased_until: float


def log_key(day: str, channel: Channel) -> str:
    """The key of a channel's log for a day. It holds a hash of the address, which is a secret."""
    return f"{DELIVERIES}{day}/{documents.sha256(channel.url.encode())[:12]}.json"


def load(store: Store, key: str) -> DeliveryLog:
    """The log under the key; an empty one if there is none."""
    return _whole(documents.load(store, key, DeliveryLog))


def change(store: Store, key: str, changed: Callable[[DeliveryLog], DeliveryLog]) -> DeliveryLog:
    """Store what `changed` makes of the log, by a conditional write, and give the result."""
    return documents.update(store, key, lambda found: changed(_whole(found)))


def lease(store: Store, key: str) -> DeliveryLog | None:
    """Take the log for `LEASE_SECONDS`, and give it; None if another sender has it."""
    sender, now = uuid.uuid4().hex, clock.unix_time()

    def take(log: DeliveryLog) -> DeliveryLog:
        free = log["leased_until"] < now
        return log | {"sender": sender, "leased_until": now + LEASE_SECONDS} if free else log

    log = change(store, key, take)
    return log if log["sender"] == sender else None


def merged(log: DeliveryLog, *others: DeliveryLog) -> DeliveryLog:
    """The first log, under its own lease, with all that the others know added."""
    every = (log, *others)
    return log | {
        "sent": sorted({key for each in every for key in each["sent"]}),
        "unanswered": {key: at for each in every for key, at in each["unanswered"].items()},
        "times": sorted({moment for each in every for moment in each["times"]}),
    }


def noted(log: DeliveryLog, keys: list[str], answered: bool) -> DeliveryLog:
    """The log after one more message, which held these alerts. It stores nothing.

    An alert counts as sent once its message is answered, or once it has gone out twice.
    """
    now, doubted = clock.unix_time(), log["unanswered"]
    done = [key for key in keys if answered or key in doubted]
    doubted = dict.fromkeys(keys, now) | doubted
    return log | {
        "sent": log["sent"] + done,
        "unanswered": {key: at for key, at in doubted.items() if key not in done},
        "times": [*log["times"], now],
    }


def due(log: DeliveryLog, keys: Iterable[str]) -> list[str]:
    """Those of the alerts' keys that are to be sent now: not yet sent, nor waiting for a repeat."""
    since = clock.unix_time() - REPEAT_SECONDS
    unsent = set(keys) - set(log["sent"])
    return sorted(key for key in unsent if log["unanswered"].get(key, since) <= since)


def _whole(found: DeliveryLog | None) -> DeliveryLog:
    """The log with any missing field filled in: earlier versions kept no `unanswered`."""
    empty = DeliveryLog(sent=[], unanswered={}, times=[], sender="", leased_until=0)
    return empty | found if found else empty
