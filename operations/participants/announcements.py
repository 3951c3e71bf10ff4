"""Telling every participant: on its pages, in its folder and at its address."""

import uuid
from collections.abc import Callable
from datetime import date, datetime, timedelta

from operations.common.days import delivery_day, local
from operations.participants.accounts import all_accounts
from operations.participants.notices import LONGEST_TEXT, notify_by
from operations.participants.register import current_register
from storage import clock, documents
from storage.base import Entry, Store, StoreError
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
    about = f"gate-{gate:%Y%m%dT%H%M%S}-{step}"
    tell_all(store, day, about, "the gate has moved", gate_text(day, gate, why), warn)


def gate_text(day: date, gate: datetime, why: str = "") -> str:
    """The sentence that says where a gate has moved to."""
    return f"The gate of {day} has moved to {local(gate)}" + f", since {why}" * bool(why) + "."


def shown_to(store: Store, day: date, participant: str) -> list[Shown]:
    """What a participant's page for the day tells it, the latest first."""
    entries = _for_everyone(store, day) + [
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


def posted_keys(store: Store, day: date) -> list[str]:
    """The keys of all that every participant's page for the day tells it."""
    return [entry.key for entry in _for_everyone(store, day)]


def _for_everyone(store: Store, day: date) -> list[Entry]:
    since, general = clock.now() - SHOWN_FOR, store.entries(f"{ANNOUNCEMENTS}{ANY_DAY}/")
    return [e for e in general if e.modified > since] + store.entries(f"{ANNOUNCEMENTS}{day}/")


def _post(store: Store, day: date | None, about: str, title: str, text: str) -> int:
    filed = day or delivery_day(clock.now())
    new = Posted(day=filed.isoformat(), at=clock.now().isoformat(), text=text)
    posted = documents.record(store, f"{ANNOUNCEMENTS}{day or ANY_DAY}/{about}.json", new)
    register, copy = current_register(store), documents.seal(posted)
    names = {name for account in all_accounts(store) if (name := account["participant"])}
    names |= register.by_id.keys() if register else set()
    texts, is_verbatim = dict.fromkeys(names, text), about.startswith("announcement-")
    notify_by(register, store, filed, about, posted["at"], title, texts, is_verbatim)
    side_by_side(
        lambda name: store.create(f"{DayKeys(filed).notices(name)}{about}.json", copy), names
    )
    return len(names)
