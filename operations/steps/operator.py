"""What an operator does to a day, each with its record in the audit trail."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path

from clearing.rules import RuleSet
from operations.alerts.acknowledgements import acknowledge
from operations.auction import finalisation
from operations.auction.finalisation import hold_day
from operations.auction.planning import discard, plan_correction
from operations.bidding import gate, inbox, reopening
from operations.bidding.day_lines import set_lines
from operations.bidding.rule_changes import Effect, mend_rules
from operations.common.days import local
from operations.common.market import Market
from operations.day import timetable
from operations.day.audit_trail import at_the_keyboard, note_or_warn
from operations.day.closure import Closure
from operations.day.objection_log import Objection, pending_objections
from operations.day.plans import current_run
from operations.day.published import Pointer
from operations.day.run import Run
from operations.day.schedule import require_state
from operations.day.step_log import Act
from operations.day.timetable import Timetable
from operations.objections.answers import answer
from operations.objections.intake import take_objections
from operations.participants.announcements import announce, tell_of_gate
from storage.base import StoreError


@dataclass(frozen=True)
class Operator:
    """An operator's steps, each noted in the audit trail under `name`. `tell` gets warnings."""

    market: Market
    name: str | None = None
    """None for whoever is at the keyboard."""
    tell: Callable[[str], None] = lambda _: None
    seen: int | None = None
    """The `changed_by` of the timetable that the operator saw. A step on another is refused."""
    token: str = ""
    """The `seen_token` that `seen` is from, if there is one."""
    asked_with: Mapping[str, object] = field(default_factory=dict)
    """More for the trail, from which a second person's page is filled in: a job, or typed rules."""

    def having_seen(self, day: date, token: str) -> "Operator":
        """The same operator, whose steps are refused if the day has changed since the token."""
        return replace(self, seen=require_state(self.market.store, day, token), token=token)

    def postpone(self, day: date, to: datetime, reason: str | None = None) -> Timetable:
        """Move the gate to a time still to come, with a warning if that is earlier than it was."""
        before = timetable.timetable_of(self.market.store, day).gate
        moved = timetable.postpone(self.market.store, day, to, self.act(reason=reason))
        with suppress(StoreError):  # the gate has moved, and closure would make up for this
            inbox.enter_late_again(self.market, day)
        tell_of_gate(self.market.store, day, moved.gate, moved.changed_by, self.tell)
        if moved.gate < before:
            self.tell(f"warning: this moves the gate earlier: it was at {local(before)}")
        return moved

    def close(self, day: date, reason: str | None = None, rules: str | None = None) -> Closure:
        """Close the gate now and freeze the book; or give the closure, if there is one.

        `rules` is only for the audit trail: the market's settings decide which are used.
        """
        return gate.close(self.market, day, self.act(reason=reason, rules=rules))

    def reopen(
        self, day: date, until: datetime, reason: str, rules: str | None, force: bool = False
    ) -> Timetable:
        """Begin another auction of a closed day, with its gate at `until`."""
        by = self.act()
        return reopening.reopen(self.market, day, until, reason, rules, self.tell, by, force)

    def mend_rules(self, day: date, rules: str, reason: str, force: bool = False) -> Effect:
        """Give an open day other rules: a shipped set, or the changes in a file."""
        return mend_rules(self.market, day, rules, reason, force, self.tell, self.act())

    def set_lines(self, day: date, file: Path, force: bool = False) -> RuleSet:
        """Give an open day the lines in a file, and give its rules with them."""
        return set_lines(self.market, day, file, force, self.tell, self.act())

    def discard(self, day: date, reason: str) -> int:
        """Abandon the day's unpublished correction, and give its run's number."""
        return discard(self.market, day, reason, self.act())

    def announce(self, text: str, day: date | None = None) -> int:
        """Tell every participant, and count those that are known by name."""
        told = announce(self.market.store, text, day)
        self.note("announce", day, text=text.strip())
        return told

    def plan_run(self, day: date, reason: str | None = None) -> Run:
        """The auction's latest run; the first is planned if there is none. It runs no stage."""
        run = current_run(self.market, day)
        self.note("run", day, run=run.number, reason=reason)
        return run

    def hold(self, day: date, reason: str) -> None:
        """Keep the day from becoming final by itself. Raises `MarketError` if it is final."""
        hold_day(self.market.store, day, reason, self.act())

    def answer(self, day: date, objection: str, accept: bool, reply: str) -> Objection:
        """Accept or reject the objection with this id, and tell its sender."""
        return answer(self.market.store, day, objection, accept, reply, self.act())

    def plan_correction(
        self,
        day: date,
        reason: str,
        books: Sequence[Path] = (),
        *,
        rules: str | None = None,
        participant: str | None = None,
        objections: Sequence[str] = (),
        amend_final: bool = False,
        force: bool = False,
        readmit: bool = False,
        answers_none: bool = False,
    ) -> Run:
        """Store the plan of a correction, and give its run. Nothing is cleared or published yet."""
        by = self.act(
            files=list(map(str, books)),
            participant=participant,
            rules=rules,
            force=force,
            amend_final=amend_final,
            readmit=readmit,
        )
        return plan_correction(
            self.market,
            day,
            reason,
            books,
            rules,
            amend_final,
            participant,
            force,
            self.tell,
            objections,
            readmit,
            by,
            answers_none,
        )

    def finalise(self, day: date, reason: str | None = None) -> Pointer:
        """Make the day final now, even if it is held. It warns if objections are pending."""
        take_objections(self.market, day)
        if self.token:  # an objection is no step, and one may have been waiting in its box
            require_state(self.market.store, day, self.token, with_objections=True)
        store = self.market.store
        pending = pending_objections(store, day)
        pointer = finalisation.finalise(store, day, self.act(despite=pending, reason=reason))
        if pending:
            self.tell(f"warning: it is final despite {pending}")
        return pointer

    def acknowledge(self, day: date, alerts: Sequence[str]) -> None:
        """Mark the alerts with these ids as seen. Unknown and acknowledged ones are passed over."""
        if seen := acknowledge(self.market.store, day, alerts, self.name or "an operator"):
            self.note("acknowledge", day, alerts=seen)

    def act(self, **details: object) -> Act:
        """What a step needs to be taken in this operator's name."""
        return Act(
            self.name or at_the_keyboard(self.market), {**details, **self.asked_with}, self.seen
        )

    def note(self, action: str, day: date | None, **details: object) -> None:
        """Add an action to the audit trail in this operator's name, or warn if the store fails."""
        note_or_warn(self.market, action, day, self.name, self.tell, **details)
