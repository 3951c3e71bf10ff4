"""A second person's approval: with that safeguard on, a grave step is taken when two ask for it."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.common.errors import MarketError
from operations.common.names import folded
from operations.common.safeguards import Safeguard, safeguards_of
from operations.day.step_log import PLATFORM, Act, DayState, Request, state_of, stated, take_step
from storage import documents
from storage.base import Store

PLACE = re.compile(r"(, (at the desk|in Airflow)| \([^()]*@[^()]*\)|@[^@\s]*)$")
"""What an actor's name has besides the person's."""


class ApprovalNeeded(MarketError):
    """The step is on record as asked for, and waits until a second person asks for the same."""


def approved(store: Store, day: date, action: str, terms: Mapping[str, object], by: Act) -> Act:
    """What the step is to be taken with, if it needs no approval or another has asked for it.

    Else it records the request and raises `ApprovalNeeded`. The `terms` are all that both must
    agree on. A request lapses when the day changes.
    """
    if by.actor == PLATFORM or Safeguard.SECOND_APPROVAL not in safeguards_of(store).on:
        return by
    by, terms = replace(by, actor=by.actor or "a program"), stated(terms)
    digest = documents.sha256(json.dumps([action, terms], sort_keys=True).encode())
    asked = waiting_request(state := state_of(store, day))
    if asked and asked["digest"] == digest and not is_same_person(asked["by"], str(by.actor)):
        seen = state["changed_by"] if by.seen is None else by.seen
        return replace(by.noting(asked_by=asked["by"]), seen=seen)

    def ask(state: DayState) -> DayState:
        request = Request(
            action=action,
            terms=dict(terms),
            digest=digest,
            by=str(by.actor),
            details=stated(by.details),
            changed_by=state["changed_by"],
        )
        return {**state, "request": request}

    step = take_step(store, day, "request", ask, by.noting(step=action, **terms))
    cause = f"{by.actor} asks for the step {action!r}, which a second person must approve"
    raise_alert(store, day, AlertKind.APPROVAL_NEEDED, cause, f"{digest} {step.number}")
    raise ApprovalNeeded(
        "it takes a second person. Your request is on record, and the step is taken when another "
        "operator asks for the very same"
    )


def waiting_request(state: DayState) -> Request | None:
    """The request that waits for a second person; None if there is none, or it has lapsed."""
    asked = state.get("request")
    return asked if asked and asked["changed_by"] == state["changed_by"] else None


def is_same_person(actor: str, other: str) -> bool:
    """Whether two of the trail's actors have one name, wherever each acted."""
    return folded(PLACE.sub("", actor)) == folded(PLACE.sub("", other))
