"""Where a day stands in its timetable. All of it is public, except why a day is held."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Final, Literal, NamedTuple

from clearing.rules import RuleSet
from operations.common.days import local
from operations.common.market import Market
from operations.day.closure import auction_rules, reopening_of
from operations.day.objection_log import REFUSED, Objection, objections_of
from operations.day.plans import plan_in_force
from operations.day.published import FINAL, Pointer, current_pointer
from operations.day.step_log import changes_in, stale, steps_of
from operations.day.timetable import BEFORE_FINAL, Timetable, timetable_of
from storage import clock
from storage.base import Store
from storage.keys import DayKeys
from validation.rule_sets import rules_from

BIDDING, CLEARING, OBJECTING, FINALISING = "bidding", "clearing", "objecting", "finalising"
WAITING: Final = "waiting"
OPEN: Final = "open"
DONE: Final = "done"


class Phase(NamedTuple):
    """One part of the market day, such as bidding, with its times. Bidding has no `start`."""

    name: str
    start: datetime | None
    end: datetime
    """When it ended, if it is done; else when it is due to."""
    state: Literal["waiting", "open", "done"]


@dataclass(frozen=True)
class Schedule:
    """Where a day stands at the moment `now`: its timetable, closure and published result."""

    timetable: Timetable
    is_closed: bool
    pointer: Pointer | None
    """Of the present auction."""
    now: datetime

    @property
    def takes_bids(self) -> bool:
        """Whether the gate is still to come, and closure has not begun."""
        return self.timetable.takes_bids(self.now)

    @property
    def is_final(self) -> bool:
        """Whether the present auction's result is published and final."""
        return bool(self.pointer and self.pointer["status"] == FINAL)

    @property
    def takes_objections(self) -> bool:
        """Whether a preliminary result is published, and its time for objections has not ended."""
        return bool(self.phase and self.phase.name == OBJECTING)

    @property
    def phase(self) -> Phase | None:
        """The phase that is under way; None once the day is final."""
        return next((phase for phase in self.phases if phase.state == OPEN), None)

    @property
    def phases(self) -> list[Phase]:
        """The four phases in order: bidding, clearing, objecting and finalising."""
        timetable, pointer = self.timetable, self.pointer
        result = datetime.fromisoformat(pointer["published"]) if pointer else timetable.result_due
        final = timetable.final_due(result)
        window_end = final - BEFORE_FINAL
        if pointer and pointer["finalised"]:
            final = datetime.fromisoformat(pointer["finalised"])
        ends = [timetable.gate, result, min(window_end, final), final]
        done = (
            4 if self.is_final else 2 + (self.now >= window_end) if pointer else 1 - self.takes_bids
        )
        return [
            Phase(name, start, end, DONE if place < done else OPEN if place == done else WAITING)
            for place, (name, start, end) in enumerate(
                zip((BIDDING, CLEARING, OBJECTING, FINALISING), [None, *ends], ends, strict=False)
            )
        ]

    @property
    def state_token(self) -> str:
        """A text that names the day's present auction and revision, and its last change.

        It changes whenever a step that was chosen a moment ago could mean something else.
        """
        revision = self.pointer["revision"] if self.pointer else 0
        timetable = self.timetable
        return f"auction-{timetable.auction}-revision-{revision}-step-{timetable.changed_by}"


def schedule_of(store: Store, day: date) -> Schedule:
    """Read from the store where the day stands now."""
    timetable = timetable_of(store, day)
    is_closed = bool(store.entries(DayKeys(day).closure_of(timetable.auction)))
    return Schedule(timetable, is_closed, current_pointer(store, day), clock.now())


def seen_token(store: Store, schedule: Schedule) -> str:
    """The schedule's `state_token` with the number of objections raised, which are no steps."""
    return f"{schedule.state_token}-objections-{len(_raised(store, schedule.timetable.day))}"


def require_state(store: Store, day: date, state_token: str, with_objections: bool = False) -> int:
    """Raise `MarketError`, saying how, if the day has changed since the token was given.

    Else give its `changed_by`. New objections count only `with_objections`.
    """
    seen, _, objections = state_token.partition("-objections-")
    token, changes = (schedule := schedule_of(store, day)).state_token, []
    if is_stale := seen not in (token, token.partition("-step-")[0]):  # which a release's page has
        changes = changes_in(steps_of(store, day).read(), _count(seen.partition("-step-")[2]))
    if with_objections and objections:
        changes += [
            f"{one['participant']!r} raised objection {one['id']} at {local(one['received'])}"
            for one in _raised(store, day)[_count(objections) :]
        ]
    if is_stale or changes:
        raise stale(day, changes)
    return schedule.timetable.changed_by


def _count(text: str) -> int:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else 0


def _raised(store: Store, day: date) -> list[Objection]:
    return [one for one in objections_of(store, day) if one["status"] != REFUSED]


def rules_in_force(market: Market, day: date) -> RuleSet:
    """The day's rules: those of the plan in force once it is closed, else those for bidding."""
    schedule = schedule_of(market.store, day)
    if schedule.is_closed:
        return rules_from(plan_in_force(market, day)["rules"])
    return auction_rules(market, day, reopening_of(market.store, schedule.timetable))
