"""The audit trail: who did what, and when. Each record is written once."""

import getpass
import os
import socket
import uuid
from collections.abc import Callable
from datetime import date

from operations.common.market import Market
from storage import clock, documents
from storage.base import Denied, Entry, Store, StoreError
from storage.documents import Stored
from storage.keys import AUDIT

NO_DAY = "market"


class Action(Stored):
    """One record of the audit trail. Its `day` is None if it concerns no one day."""

    at: str
    """By the store's clock."""
    actor: str
    action: str
    day: str | None
    details: dict[str, object]


def note_action(
    market: Market, action: str, day: date | None, actor: str | None = None, **details: object
) -> None:
    """Store an action in the audit trail, leaving out details that are None, False, 0 or [].

    With no `actor`, it is put down to the system's user and the setting `operator`.
    """
    now = market.store.now()
    record: Action = {
        "at": now.isoformat(),
        "actor": actor or _at_the_keyboard(market),
        "action": action,
        "day": day.isoformat() if day else None,
        "details": {
            name: value for name, value in details.items() if value not in (None, False, [])
        },
    }
    # S3 stamps whole seconds, so this machine's clock orders the actions within one.
    name = f"{now:%Y%m%dT%H%M%S}-{int(clock.unix_time() * 1e9)}-{uuid.uuid4().hex[:6]}.json"
    documents.record(market.store, f"{AUDIT}{day or NO_DAY}/{name}", record)


def note_or_warn(
    market: Market,
    action: str,
    day: date | None,
    actor: str | None,
    tell: Callable[[str], None],
    **details: object,
) -> None:
    """Store an action in the audit trail, or `tell` a warning if the store fails.

    With a participant's own keys, which are no operator's, nothing is stored or told.
    """
    try:
        note_action(market, action, day, actor, **details)
    except Denied:
        pass
    except StoreError as error:  # the action's own outcome must still be told
        tell(f"warning: this {action} is not in the audit trail: {error}")


def action_entries(store: Store, day: date | None) -> list[Entry]:
    """The listing of the day's audit records, or with None of all of them, oldest first."""
    entries = store.entries(f"{AUDIT}{day}/" if day else AUDIT)
    return sorted(entries, key=lambda entry: entry.key.rpartition("/")[2])


def actions_of(store: Store, day: date | None = None) -> list[Action]:
    """The day's actions in the audit trail, or with None all of them, oldest first."""
    return [documents.unseal(store.get(e.key), e.key, Action) for e in action_entries(store, day)]


def _at_the_keyboard(market: Market) -> str:
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (OSError, KeyError):  # as in a container
        user = f"user {os.getuid()}"
    login = f"{user}@{socket.gethostname()}"
    return f"{market.settings.operator} ({login})" if market.settings.operator else login
