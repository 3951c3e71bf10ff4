"""Telling every participant: on its pages, in its folder and at its address."""

import uuid
from collections.abc import Callable
from datetime import date, datetime, timedelta

from operations.common.days import delivery_day, local
from operations.participants.accounts import all_accounts
from operations.participants.notices import LONGEST_TEXT, notify_by
from operations.participants.register import current_register
from storage import clock, documents
from storage.base import Store, StoreError
from storage.documents import Stored
from storage.keys import ANNOUNCEMENTS, DayKeys
from storage.threads import side_by_side
from validation.errors import InputError

ANY_DAY = "market"
SHOWN_FOR = timedelta(days=7)
"""How long the pages show an announcement that is about no one day."""


class Posted(Stored):
    """A text that a participant reads on its pages or in its folder."""

    day: str
    at: str
    text: str


class Shown(Posted):
    """A text as a page shows it. An operator's own words are never translated."""

    is_operators: bool


def announce(store: Store, text: str, day: date | None = None) -> int:
    """Tell every participant an operator's words, and count those that are known by name."""
    if not 0 < len(text := text.strip()) <= LONGEST_TEXT:
        raise InputError(f"an announcement has from 1 to {LONGEST_TEXT:,} characters")
    return _post(store, day, f"announcement-{uuid.uuid4().hex[:12]}", "announcement", text)


def tell_all(
    store: Store, day: date, about: str, title: str, text: str, warn: Callable[[str], None]
) -> None:
    """Tell every participant of a step, once for each `about`; or `warn` if the store fails.

    The step has been taken by then, and its own outcome must still be told.
    """
    try:
        _post(store, day, about, title, text)
    except StoreError as error:
        warn(f"warning: not every participant was told, so announce it: {error}")


def tell_of_gate(
    store: Store, day: date, gate: datetime, step: int, warn: Callable[[str], None], why: str = ""
) -> None:
    """Tell every participant that the step with this number has moved the gate."""
    text = f"The gate of {day} has moved to {local(gate)}."
    if why:
        text = f"The gate of {day} has moved to {local(gate)}, since {why}."
    tell_all(store, day, f"gate-{gate:%Y%m%dT%H%M%S}-{step}", "the gate has moved", text, warn)


def shown_to(store: Store, day: date, participant: str) -> list[Shown]:
    """What a participant's page for the day tells it, the latest first."""
    since = clock.now() - SHOWN_FOR
    entries = [e for e in store.entries(f"{ANNOUNCEMENTS}{ANY_DAY}/") if e.modified > since]
    entries += store.entries(f"{ANNOUNCEMENTS}{day}/")
    entries += [
        entry
        for entry in store.entries(DayKeys(day).notices(participant))
        if not entry.key.rpartition("/")[2].startswith("announcement-")
    ]
    by_name = {entry.key.rpartition("/")[2]: entry for entry in entries}
    found: list[Shown] = [
        {**documents.unseal(data, entry.key, Posted), "is_operators": name.startswith("announce")}
        for (name, entry), data in zip(
            by_name.items(), store.recall(list(by_name.values())), strict=True
        )
    ]
    return sorted(found, key=lambda one: datetime.fromisoformat(one["at"]), reverse=True)


def _post(store: Store, day: date | None, about: str, title: str, text: str) -> int:
    filed = day or delivery_day(clock.now())
    new = Posted(day=filed.isoformat(), at=clock.now().isoformat(), text=text)
    posted = documents.record(store, f"{ANNOUNCEMENTS}{day or ANY_DAY}/{about}.json", new)
    register, copy = current_register(store), documents.seal(posted)
    names = {name for account in all_accounts(store) if (name := account["participant"])}
    names |= register.by_id.keys() if register else set()
    notify_by(register, store, filed, about, posted["at"], title, dict.fromkeys(names, text))
    side_by_side(
        lambda name: store.create(f"{DayKeys(filed).notices(name)}{about}.json", copy), names
    )
    return len(names)
