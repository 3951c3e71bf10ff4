"""A day's objections. They are one document, so that each limit and each answer is atomic."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Final, Literal, TypedDict

from operations.common.errors import MarketError
from operations.participants.notices import notify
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


class Docket(TypedDict):
    files: dict[str, list[str]]
    """The ids that came of each file that has been read."""
    objections: dict[str, Objection]


def docket_of(store: Store, day: date) -> Docket:
    return documents.load(store, DayKeys(day).docket, Docket) or Docket(files={}, objections={})


def change_docket(store: Store, day: date, change: Callable[[Docket], None]) -> Docket:
    def apply(found: Docket | None) -> Docket:
        change(docket := found or Docket(files={}, objections={}))
        return docket

    return documents.update(store, DayKeys(day).docket, apply)


def objections_of(store: Store, day: date) -> list[Objection]:
    return list(docket_of(store, day)["objections"].values())


def is_pending(one: Objection) -> bool:
    return one["status"] == ACTIVE or (one["status"] == ACCEPTED and not one["corrected_in"])


def holding(store: Store, day: date) -> str | None:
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


def answer(store: Store, day: date, objection_id: str, accept: bool, reply: str) -> Objection:
    """An answer stands. Giving the same one again only makes sure that its sender is told."""
    if not (reply := reply.strip()):
        raise InputError("an answer needs a reply, which the participant is sent")
    status: Literal["ACCEPTED", "REJECTED"] = ACCEPTED if accept else REJECTED
    now = store.now().isoformat()

    def decide(docket: Docket) -> None:
        one = _find(docket, day, objection_id)
        if one["status"] == ACTIVE:
            one |= {"status": status, "reply": reply, "answered": now}
        elif (one["status"], one["reply"]) != (status, reply):
            raise MarketError(
                f"objection {objection_id} is {one['status']} already: {one['reply']}"
            )

    return tell_sender(store, change_docket(store, day, decide)["objections"][objection_id])


def to_answer(
    store: Store, day: date, named: Sequence[str] = (), participant: str = ""
) -> list[str]:
    """The objections that a correction answers."""
    docket = docket_of(store, day)
    for name in named:
        if (status := _find(docket, day, name)["status"]) != ACCEPTED:
            raise MarketError(f"objection {name} is {status}: a correction answers an accepted one")
    return list(dict.fromkeys(named)) or [
        one["id"]
        for one in docket["objections"].values()
        if one["status"] == ACCEPTED and is_pending(one) and participant in ("", one["participant"])
    ]


def note_correction(store: Store, day: date, ids: Sequence[str], revision: int) -> None:
    def note(docket: Docket) -> None:
        for one in (docket["objections"][name] for name in ids):
            one["corrected_in"] = one["corrected_in"] or revision

    objections = change_docket(store, day, note)["objections"]
    for name in ids:
        tell_sender(store, objections[name])


def tell_sender(store: Store, one: Objection) -> Objection:
    day, name = date.fromisoformat(one["day"]), one["participant"]
    store.put(f"{DayKeys(day).objections(name)}{one['id']}.json", documents.seal(one))
    about, moment = f"objection {one['id']} {one['status']}", one["answered"] or one["received"]
    notify(store, day, about, moment, "objection", {name: objection_line(one)})
    return one


def objection_line(one: Objection) -> str:
    bid = f" to bid {one['bid_id']!r}" * bool(one["bid_id"])
    reply = f": {one['reply']}" if one["reply"] else ""
    corrected = f" (revision {one['corrected_in']} corrects it)" if one["corrected_in"] else ""
    return (
        f"objection {one['id']} of {one['participant']!r}{bid} is {one['status']}{reply}{corrected}"
    )


def _find(docket: Docket, day: date, name: str) -> Objection:
    if name not in docket["objections"]:
        raise InputError(f"{day} has no objection {name!r}: `dayahead objections` lists them")
    return docket["objections"][name]
