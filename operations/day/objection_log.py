"""A day's objections. They are one document, so that each limit and each answer is atomic."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Final, Literal, NotRequired, TypedDict

from operations.common.errors import MarketError
from operations.day.step_log import Answer
from storage import documents
from storage.base import Store
from storage.documents import Stored
from storage.keys import DayKeys
from validation.errors import InputError

ACTIVE: Final = "ACTIVE"
ACCEPTED: Final = "ACCEPTED"
REJECTED: Final = "REJECTED"
REFUSED: Final = "REFUSED"
"""It was never raised: it is late, over the limit, unreadable or about no bid of its sender's."""
SENT: Final = "SENT"
"""Never stored: the platform has not answered yet."""


class Objection(Stored):
    """A participant's complaint about what one of its bids got, and what has become of it."""

    id: str
    """It says nothing of its sender, since a correction's public reason names it."""
    day: str
    participant: str
    file: str
    received: str
    revision: int | None
    bid_id: str
    period: int | None
    reason: str
    status: Literal["ACTIVE", "ACCEPTED", "REJECTED", "REFUSED", "SENT"]
    reply: str | None
    answered: str | None
    corrected_in: int | None
    """The revision that answers it."""
    notes: NotRequired[list[str]]
    """What was not read of its file."""


class ObjectionLog(TypedDict):
    """The one stored document with a day's objections, by id, and the files that brought them."""

    files: dict[str, list[str]]
    """The ids that came of each file that has been read."""
    objections: dict[str, Objection]


def objection_log_of(store: Store, day: date) -> ObjectionLog:
    """The day's log of objections; an empty one if none is stored."""
    return documents.load(store, DayKeys(day).docket, ObjectionLog) or ObjectionLog(
        files={}, objections={}
    )


def change_objection_log(
    store: Store, day: date, change: Callable[[ObjectionLog], None]
) -> ObjectionLog:
    """Let `change` alter the day's log in place, store it atomically, and give it.

    `change` is called again if another writer came first.
    """

    def apply(found: ObjectionLog | None) -> ObjectionLog:
        change(log := found or ObjectionLog(files={}, objections={}))
        return log

    return documents.update(store, DayKeys(day).docket, apply)


def enter_answers(store: Store, day: date, answers: Mapping[str, Answer]) -> ObjectionLog:
    """Enter in the log those of the steps' answers that it lacks, and give it."""

    def enter(log: ObjectionLog) -> None:
        for name, answer in answers.items():
            if (one := log["objections"][name])["status"] == ACTIVE:
                one |= {
                    "status": answer["status"],
                    "reply": answer["reply"],
                    "answered": answer["answered"],
                }

    return change_objection_log(store, day, enter)


def objections_of(store: Store, day: date) -> list[Objection]:
    """All the day's objections, refused ones included, in the order in which they were entered."""
    return list(objection_log_of(store, day)["objections"].values())


def is_pending(one: Objection) -> bool:
    """Whether the objection is still open, or is accepted and has no correction yet."""
    return one["status"] == ACTIVE or (one["status"] == ACCEPTED and not one["corrected_in"])


def pending_objections(store: Store, day: date) -> str | None:
    """Why objections keep the day from becoming final by itself, if they do."""
    pending = [one for one in objections_of(store, day) if is_pending(one)]
    states = {ACTIVE: "open", ACCEPTED: "accepted, with no correction yet"}
    ids = {
        said: [one["id"] for one in pending if one["status"] == state]
        for state, said in states.items()
    }
    parts = [
        f"{len(of)} objection(s) {said}: {', '.join(of[:5])}" for said, of in ids.items() if of
    ]
    return "; ".join(parts) or None


def to_answer(
    store: Store, day: date, named: Sequence[str] = (), participant: str = ""
) -> list[str]:
    """The ids of the objections that a correction answers.

    They are those named, which must be accepted, or an error is raised. If none is named, they are
    all the accepted ones that have no correction yet: one participant's, if it is given.
    """
    log = objection_log_of(store, day)
    for name in named:
        if (status := require_objection(log, day, name)["status"]) != ACCEPTED:
            raise MarketError(f"objection {name} is {status}: a correction answers an accepted one")
    return list(dict.fromkeys(named)) or [
        one["id"]
        for one in log["objections"].values()
        if one["status"] == ACCEPTED and is_pending(one) and participant in ("", one["participant"])
    ]


def objection_line(one: Objection) -> str:
    """The objection in one line: whose it is, its bid and status, and any reply or correction."""
    bid = f" to bid {one['bid_id']!r}" * bool(one["bid_id"])
    reply = f": {one['reply']}" if one["reply"] else ""
    corrected = f" (revision {one['corrected_in']} corrects it)" if one["corrected_in"] else ""
    return (
        f"objection {one['id']} of {one['participant']!r}{bid} is {one['status']}{reply}{corrected}"
    )


def require_objection(log: ObjectionLog, day: date, name: str) -> Objection:
    """The objection whose id is `name`. Raises `InputError` if the log has none."""
    if name not in log["objections"]:
        raise InputError(f"{day} has no objection {name!r}: `dayahead objections` lists them")
    return log["objections"][name]
