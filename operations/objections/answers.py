"""Answering objections, and telling their senders what became of them."""

from collections.abc import Sequence
from datetime import date

from operations.common.errors import MarketError
from operations.day.objection_log import (
    ACCEPTED,
    ACTIVE,
    REJECTED,
    Objection,
    ObjectionLog,
    change_objection_log,
    enter_answers,
    objection_line,
    objection_log_of,
    require_objection,
)
from operations.day.step_log import ROUTINE, Act, Answer, DayState, take_step
from operations.participants.notices import notify
from storage import documents
from storage.base import Store
from storage.keys import DayKeys
from validation.errors import InputError


def answer(
    store: Store, day: date, objection_id: str, accept: bool, reply: str, by: Act = ROUTINE
) -> Objection:
    """Accept or reject an open objection, tell its sender, and give the objection.

    An answer stands: another raises `MarketError`, and giving the same one again only makes sure
    that its sender is told.
    """
    if not (reply := reply.strip()):
        raise InputError("an answer needs a reply, which the participant is sent")
    given = Answer(
        status=ACCEPTED if accept else REJECTED, reply=reply, answered=store.now().isoformat()
    )
    one = require_objection(objection_log_of(store, day), day, objection_id)

    def decide(state: DayState) -> DayState | None:
        known = state["answers"].get(objection_id, one)
        if known["status"] == ACTIVE:
            return {**state, "answers": state["answers"] | {objection_id: given}}
        if (known["status"], known["reply"]) != (given["status"], reply):
            raise MarketError(
                f"objection {objection_id} is {known['status']} already: {known['reply']}"
            )
        return None

    by = by.noting(objection=objection_id, reply=reply)
    step = take_step(store, day, "accept" if accept else "reject", decide, by)
    log = enter_answers(store, day, step.body["state"]["answers"])
    return tell_sender(store, log["objections"][objection_id])


def note_correction(store: Store, day: date, ids: Sequence[str], revision: int) -> None:
    """Store that this revision answers the objections, and tell their senders.

    An objection that an earlier revision answered keeps that one.
    """

    def note(log: ObjectionLog) -> None:
        for one in (log["objections"][name] for name in ids):
            one["corrected_in"] = one["corrected_in"] or revision

    objections = change_objection_log(store, day, note)["objections"]
    for name in ids:
        tell_sender(store, objections[name])


def tell_sender(store: Store, one: Objection) -> Objection:
    """Store the sender's copy of the objection, queue a notice of its status, and give it back."""
    day, name = date.fromisoformat(one["day"]), one["participant"]
    store.put(f"{DayKeys(day).objections(name)}{one['id']}.json", documents.seal(one))
    about, moment = f"objection {one['id']} {one['status']}", one["answered"] or one["received"]
    notify(store, day, about, moment, "objection", {name: objection_line(one)})
    return one
