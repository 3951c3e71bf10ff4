"""The audit trail: who did what, and when. It is the days' steps, and notes of all else."""

import getpass
import heapq
import os
import socket
import uuid
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from itertools import chain
from typing import TypedDict, cast

from operations.common.days import days_under
from operations.common.market import Market
from operations.day.step_log import stated, steps_of
from storage import clock, documents
from storage.base import Denied, Entry, Store, StoreError
from storage.documents import Stored
from storage.keys import AUDIT, DAYS
from storage.lanes import Lane

NO_DAY = "market"
Place = tuple[datetime, float]


class Action(Stored):
    """One record of the audit trail. Its `day` is None if it concerns no one day."""

    at: str
    """By the store's clock."""
    actor: str
    action: str
    day: str | None
    details: dict[str, object]


class Note(TypedDict):
    """An action that is no step, with its writer's clock, which orders those of one second."""

    action: Action
    unix_time: float


class Notes(TypedDict):
    """One entry of a lane of notes."""

    notes: list[Note]


def new_note(at: datetime, actor: str, action: str, day: date | None, **details: object) -> Note:
    """A note of an action, to be given to `keep_notes`."""
    record: Action = {
        "format_version": documents.FORMAT_VERSION,
        "at": at.isoformat(),
        "actor": actor,
        "action": action,
        "day": day.isoformat() if day else None,
        "details": stated(details),
    }
    return {"action": record, "unix_time": clock.unix_time()}


def keep_notes(store: Store, notes: Sequence[Note]) -> None:
    """Store notes of one day, or of none, as one entry. Their lanes make no page stale."""
    lane = Lane[Notes](store, f"{AUDIT}{notes[0]['action']['day'] or NO_DAY}/notes+")
    lane.add(uuid.uuid4().hex, {"notes": list(notes)})


def note_action(
    market: Market, action: str, day: date | None, actor: str | None = None, **details: object
) -> None:
    """Store a note of an action that is no step of a day's, such as sending a file.

    With no `actor`, it is put down to the system's user and the setting `operator`.
    """
    actor = actor or at_the_keyboard(market)
    keep_notes(market.store, [new_note(market.store.now(), actor, action, day, **details)])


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
    """The listing of the day's notes, or with None of all of them: a release's come first."""
    entries = store.entries(f"{AUDIT}{day}/" if day else AUDIT)
    return sorted(entries, key=lambda entry: entry.key.rpartition("/")[2])


def actions_of(store: Store, day: date | None = None) -> list[Action]:
    """The day's actions in the audit trail, or with None all of them, oldest first."""
    days = [day] if day else days_under(store, DAYS)
    lanes = chain([sorted(_notes(store, day), key=_its_place)], (_steps(store, d) for d in days))
    return [action for _, action in heapq.merge(*lanes, key=_its_place)]


def _its_place(placed: tuple[Place, Action]) -> Place:
    return placed[0]


def _notes(store: Store, day: date | None) -> Iterator[tuple[Place, Action]]:
    """The notes that are there. A gap among them is for `check` to report, and hides no other."""
    entries = action_entries(store, day)
    for entry, data in zip(entries, store.recall(entries), strict=True):
        if "body" in (found := documents.unseal(data, entry.key)):
            for note in cast(Notes, found["body"])["notes"]:
                yield _place(note["action"]["at"], note["unix_time"]), note["action"]
        else:  # a release's
            yield _place(found["at"], int(entry.key.split("-")[-2]) / 1e9), cast(Action, found)


def _steps(store: Store, day: date) -> Iterator[tuple[Place, Action]]:
    for link in steps_of(store, day).read():
        if actor := (step := link.body)["actor"]:
            action = Action(
                format_version=documents.FORMAT_VERSION,
                at=step["at"],
                actor=actor,
                action=step["action"],
                day=day.isoformat(),
                details=step["details"],
            )
            yield _place(step["at"], step["unix_time"]), action


def _place(at: str, unix_time: float) -> Place:
    return datetime.fromisoformat(at).replace(microsecond=0), unix_time


def at_the_keyboard(market: Market) -> str:
    """The name of whoever runs this process: the setting `operator`, and the system's user."""
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (OSError, KeyError):  # as in a container
        user = f"user {os.getuid()}"
    login = f"{user}@{socket.gethostname()}"
    return f"{market.settings.operator} ({login})" if market.settings.operator else login
