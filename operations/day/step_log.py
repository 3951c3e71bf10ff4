"""The journal's lane of steps. Each has the day's state after it, so the last says how it stands.

A step takes effect by being appended, so it is in the trail if and only if it took effect. The
records that follow a step are written after it, and again by the next if its process was killed.
"""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NotRequired, TypedDict

from operations.common.days import local, usual_gate
from operations.common.errors import MarketError
from storage import clock, documents, identity
from storage.base import Entry, Store
from storage.documents import Document, Reference, Stored
from storage.keys import DayKeys
from storage.lanes import Lane, Link

PLATFORM = "the platform"


class TimetableRecord(Stored):
    """A `Timetable` as format 1 stores it. A day that nobody has touched has none."""

    gate: str
    closing: bool
    held: str | None
    auction: NotRequired[int]
    reopening: NotRequired[Reference | None]


class Correction(TypedDict):
    """A correction that a step has begun: its run's number, and a copy of the run's plan."""

    run: int
    plan: Reference
    terms: NotRequired[str]
    """A hash of what was asked for, by which the same request is known again."""


class Request(TypedDict):
    """A step that one person has asked for, and that waits for a second."""

    action: str
    terms: dict[str, object]
    digest: str
    """Of the action and its terms."""
    by: str
    details: dict[str, object]
    changed_by: int
    """The day's, when it was made."""


class Answer(TypedDict):
    """What a step has decided about an objection."""

    status: Literal["ACCEPTED", "REJECTED"]
    reply: str
    answered: str


class DayState(TypedDict):
    """All that the steps so far have settled about a day."""

    gate: str
    closing: bool
    held: str | None
    auction: int
    reopening: Reference | None
    pointer: Document | None
    """The public pointer follows it. None unless a step has published or finalised."""
    correction: Correction | None
    """The latest. Its run's plan follows it."""
    answers: dict[str, Answer]
    """By the objection's id. The log of objections follows them."""
    changed_by: int
    """The number of the last step that changed anything `SHOWN`; 0 if none has."""
    is_sealed: bool
    """Closure may have listed the senders' lanes, so a later entry may not be in the book."""
    ends: dict[str, int] | None
    """The number of the last entry that closure takes of each sender's lane, by its name."""
    has_figures: bool
    """The bank's figures may have come."""
    is_inherited: bool
    """The day may have records in format 1."""
    discarded: NotRequired[list[int]]
    """The runs of corrections that must not be published."""
    request: NotRequired[Request]


SHOWN = ("gate", "closing", "held", "auction", "reopening", "pointer", "correction", "discarded")
"""What an operator must have seen of a day before taking a step."""


class Step(TypedDict):
    """One entry of the lane. With no `actor` it is routine, and the trail leaves it out."""

    action: str
    actor: str | None
    details: dict[str, object]
    at: str
    """By the store's clock, if it has an actor."""
    unix_time: float
    """By its writer's clock, which orders it among the trail's other records of that second."""
    state: DayState


@dataclass(frozen=True)
class Act:
    """Who takes a step, what the trail is to say of it, and how the day stood for them."""

    actor: str | None = None
    details: Mapping[str, object] = field(default_factory=dict)
    seen: int | None = None
    """The `changed_by` of the page or command. With None, the step applies to the day as it is."""

    def noting(self, **details: object) -> "Act":
        """The same, with more details for the trail."""
        return Act(self.actor, {**self.details, **details}, self.seen)


ROUTINE = Act()


def steps_of(store: Store, day: date) -> Lane[Step]:
    """The day's lane of steps."""
    return Lane(store, DayKeys(day).steps)


def state_of(store: Store, day: date, listing: Sequence[Entry] | None = None) -> DayState:
    """How the day stands: by its last step, or by format 1's records if it has none."""
    last = steps_of(store, day).last(listing)
    return last.body["state"] if last else _inherited_state(store, day)


def take_step(
    store: Store,
    day: date,
    action: str,
    change: Callable[[DayState], DayState | None],
    by: Act = ROUTINE,
) -> Link[Step]:
    """Append a step, and give the day's last. If `change` gives None, there is nothing to do.

    `change` is asked again if another step comes first, and raises to refuse. Raises `MarketError`
    if the day has changed since the actor saw it.
    """
    begin_journal(store, day)
    at = store.now() if by.actor else clock.now()

    def make(steps: list[Link[Step]]) -> Step | None:
        before = steps[-1].body["state"]
        if by.seen not in (None, before["changed_by"]):
            raise stale(day, changes_in(steps, by.seen or 0))
        if (after := change(before)) is None:
            return None
        if any(after.get(name) != before.get(name) for name in SHOWN):
            after = {**after, "changed_by": len(steps) + 1}
        return _step(action, by, at.isoformat(), after)

    links = (lane := steps_of(store, day)).append(uuid.uuid4().hex, make)
    if by.actor:
        lane.mark_end(links)
    return links[-1]


def begin_journal(store: Store, day: date) -> None:
    """Take the day over from format 1, unless that is done. Every write to its journal follows it.

    The timetable and the store's identity get the present format's number first, so that a release
    that knows no journal refuses them.
    """
    lane = steps_of(store, day)
    if store.memo.any_version(lane.key(1)) or lane.read():
        return
    identity.require_present_format(store)

    def mark(found: TimetableRecord | None) -> TimetableRecord:
        return {**(found or _usual_record(day)), "format_version": documents.FORMAT_VERSION}

    documents.update(store, DayKeys(day).timetable, mark)
    state = _inherited_state(store, day)
    is_inherited = bool(set(store.folders(DayKeys(day).work)) - {"journal"})
    state |= {"is_inherited": is_inherited, "has_figures": is_inherited}
    first = _step("begin", ROUTINE, clock.now().isoformat(), state)
    lane.append("begin", lambda _: first, is_likely_empty=True)


def last_change(store: Store, day: date) -> str:
    """In words, that the day has changed, and which step last changed it."""
    steps = steps_of(store, day).read()
    if not (number := steps and steps[-1].body["state"]["changed_by"]):
        return f"{day} has changed"
    step = steps[number - 1].body
    by = f"{step['action']}, by {step['actor'] or PLATFORM}"
    return f"{day} has changed just now ({by}, at {local(step['at'])})"


def changes_in(steps: Sequence[Link[Step]], seen: int) -> list[str]:
    """In words, each of the steps after number `seen` that changed what an operator is shown."""
    return [_in_words(s.body) for s in steps[seen:] if s.body["state"]["changed_by"] == s.number]


def stale(day: date, changes: Sequence[str]) -> MarketError:
    """The refusal of a step that was chosen before these changes."""
    what = "; ".join(changes) or "it has another result or auction"
    return MarketError(f"{day} has changed: {what}. Nothing was changed: look at it again")


def _in_words(step: Step) -> str:
    state = step["state"]
    outcome = {
        "postpone": f"the gate is now at {local(state['gate'])}",
        "reopen": f"it takes bids again until {local(state['gate'])}",
        "close": "the gate is closed",
        "hold": f"it is held for {state['held']!r}",
        "publish": "it has a new revision",
        "finalise": "it is final",
        "correct": "a correction has begun",
        "discard": "a correction is discarded",
        "rules": "it has other rules",
    }.get(step["action"], "it has had a step")
    return f"{outcome} ({step['action']}, by {step['actor'] or PLATFORM}, at {local(step['at'])})"


def stated(details: Mapping[str, object]) -> dict[str, object]:
    """The details that the trail keeps: all but those that are None, False or an empty list."""
    return {
        name: value
        for name, value in details.items()
        if value is not None and value is not False and value != []
    }


def _step(action: str, by: Act, at: str, state: DayState) -> Step:
    return {
        "action": action,
        "actor": by.actor,
        "details": stated(by.details),
        "at": at,
        "unix_time": clock.unix_time(),
        "state": state,
    }


def _usual_record(day: date) -> TimetableRecord:
    return {"gate": usual_gate(day).isoformat(), "closing": False, "held": None}


def _inherited_state(store: Store, day: date) -> DayState:
    found = documents.load(store, DayKeys(day).timetable, TimetableRecord) or _usual_record(day)
    auction = found.get("auction", 1)
    is_closed = found["closing"] and bool(store.entries(DayKeys(day).closure_of(auction)))
    return {
        "gate": found["gate"],
        "closing": found["closing"],
        "held": found["held"],
        "auction": auction,
        "reopening": found.get("reopening"),
        "pointer": None,
        "correction": None,
        "answers": {},
        "changed_by": 0,
        "is_sealed": is_closed,
        "ends": {} if is_closed else None,
        "has_figures": True,
        "is_inherited": True,
    }
