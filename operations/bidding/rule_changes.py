"""What other rules do to the bids that stand, and mending the rules of a day that is open."""

from collections.abc import Callable
from dataclasses import asdict, replace
from datetime import UTC, date, datetime
from typing import NamedTuple

import pandas as pd

from clearing.rules import RuleSet
from operations.bidding import inbox
from operations.bidding.losses import losses, require_meant, valid_bids
from operations.bidding.receipts import is_of_auction, records
from operations.bidding.standing import Standing, gather, standing_bids
from operations.bidding.submissions import no_rows
from operations.books.refit import refit
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.approvals import approved
from operations.day.closure import (
    Reopening,
    auction_rules,
    closure_of,
    frozen_rows,
    keep_rows,
    opened_at,
    reopening_of,
)
from operations.day.step_log import ROUTINE, Act, DayState, take_step
from operations.day.timetable import Timetable, timetable_of
from operations.participants.announcements import tell_all
from storage import documents
from storage.base import Store
from storage.documents import Reference
from storage.keys import DayKeys
from validation.errors import InputError
from validation.reading.lines import LinesFile
from validation.rule_sets import changed_rules, rules_from, with_lines
from validation.screening import is_valid, screen

BEGINNING = datetime.fromtimestamp(0, UTC)


class Effect(NamedTuple):
    """What an auction's bids come to under its new rules."""

    rules: RuleSet
    changes: dict[str, list[object]]
    """Each rule that changes, with its old and its new value."""
    valid_before: int
    valid: int
    bids: int
    doubts: list[str]
    """Why it looks like a slip. It is then refused, unless it is forced."""

    def lines(self) -> list[str]:
        """The changes and the bids that stand, in words."""
        floor, cap = self.rules.price_floor, self.rules.price_cap
        return [
            *(f"{name} goes from {old} to {new}" for name, (old, new) in self.changes.items()),
            f"{self.valid:,} of {self.bids:,} bids stand, under limits of {floor:g} to {cap:g} "
            f"{self.rules.currency}/MWh",
        ]


class Draft(NamedTuple):
    """What an auction would start from: the book that it carries on, before and after its rules."""

    timetable: Timetable
    origin: Standing
    origin_rules: RuleSet
    carried: pd.DataFrame
    effect: Effect


def effect_of(before: pd.DataFrame, old: RuleSet, after: pd.DataFrame, new: RuleSet) -> Effect:
    """Compare a book under its old rules with what becomes of it under the new."""
    was, now = screen(before, old), screen(after, new)
    values = zip(asdict(old).items(), asdict(new).values(), strict=True)
    changes = {key: [one, other] for (key, one), other in values if key != "name" and one != other}
    if "lines" in changes:
        changes["lines"] = [_lines_in_brief(old), _lines_in_brief(new)]
    doubts = losses(was, now) if was.bid_count else []
    return Effect(new, changes, valid_bids(was), valid_bids(now), now.bid_count, doubts)


def _lines_in_brief(rules: RuleSet) -> str:
    """How many there are, and a hash that tells them from others."""
    digest = documents.sha256(ascii(rules.lines).encode())[:8]
    return f"{len(rules.lines)} ({digest})" if rules.lines else "none"


def carried_on(rows: pd.DataFrame, old: RuleSet, new: RuleSet) -> tuple[pd.DataFrame, RuleSet]:
    """The rows with their valid curves extended flat to any wider limits, and the rules for them.

    Nobody's prices are cut to narrower limits. The rules allow more points if the new ends need it.
    """
    floor, cap = min(old.price_floor, new.price_floor), max(old.price_cap, new.price_cap)
    stands = is_valid(rows, screen(rows, old).book)
    wider = replace(old, price_floor=floor, price_cap=cap)
    if wider == old or not stands.any():
        return rows, new
    carried = refit(rows[stands], old, wider)
    if (screen(carried, wider).refused["rule"] == "point_count").any():
        # A curve that used all its points must not be refused for the ends that it was given.
        ends = (floor < old.price_floor) + (cap > old.price_cap)
        side, total = new.max_points_per_side, new.max_points
        new = replace(
            new, max_points_per_side=side and side + ends, max_points=total and total + ends
        )
    return pd.concat([carried, rows[~stands]], ignore_index=True), new


def keep_start(store: Store, draft: Draft, start: Reopening) -> Reference:
    """Store the record that an auction starts from, with the book from which it was carried on."""
    day = draft.timetable.day
    start["origin"] = {
        "book": keep_rows(store, day, draft.origin.rows),
        "rules": draft.origin_rules.document(),
    }
    data = documents.seal(start)
    return documents.keep_by_content(store, DayKeys(day).files, "reopening.json", data)


def draft_rules(market: Market, day: date, rules: str | LinesFile) -> Draft:
    """Work out what a file of rules, or a shipped set, would do to an open day, and change nothing.

    Bids that were carried over are carried anew. Those sent for this auction stay as they are.
    """
    store = market.store
    if (timetable := timetable_of(store, day)).closing:
        raise MarketError(f"{day} is closed: use correct or reopen to give it other rules")
    start, sent = reopening_of(store, timetable), records(store, day)
    old = auction_rules(market, day, start)
    origin, origin_rules = Standing(no_rows(), []), old
    if start:
        kept = start.get("origin") or {
            "book": start["book"],
            "rules": (closure_of(store, day, timetable.auction - 1) or start)["rules"],
        }
        origin = Standing(frozen_rows(store, kept["book"]), start["submissions"])
        origin_rules = rules_from(kept["rules"])
    wanted = changed_rules(old, rules) if isinstance(rules, str) else with_lines(old, rules)
    carried, new = carried_on(origin.rows, origin_rules, wanted)
    if new.periods != old.periods:
        raise InputError("the number of periods of a day that is open cannot change")
    own = [one for one in sent if is_of_auction(one, timetable.auction, opened_at(start))]
    after = gather(store, Standing(carried, origin.files), own, timetable.gate).rows
    effect = effect_of(standing_bids(store, timetable, sent).rows, old, after, new)
    return Draft(timetable, origin, origin_rules, carried, effect)


def mend_rules(
    market: Market,
    day: date,
    rules: str | LinesFile,
    reason: str,
    force: bool = False,
    tell: Callable[[str], None] = lambda _: None,
    by: Act = ROUTINE,
) -> Effect:
    """Give an open day other rules or lines, and tell every participant."""
    if not reason.strip():
        raise InputError("changing the rules needs a reason")
    inbox.intake(market, day)
    store, draft = market.store, draft_rules(market, day, rules)
    if not (effect := draft.effect).changes:
        raise MarketError(f"{day} has these rules already")
    require_meant(effect.doubts, force)
    terms = {"reason": reason, "changes": effect.changes}
    by = approved(store, day, "rules", terms, by).noting(force=force, **terms)
    earlier = reopening_of(store, draft.timetable)
    start: Reopening = {
        "opened": BEGINNING.isoformat(),
        "reason": reason,
        "submissions": [],
        **(earlier or {}),  # type: ignore[typeddict-item]
        "rules": effect.rules.document(),
        "book": keep_rows(store, day, draft.carried),
    }
    if not earlier or start.pop("only_lines", False):
        start.update({"only_lines": True} if list(effect.changes) == ["lines"] else {})
    kept = keep_start(store, draft, start)

    def mend(state: DayState) -> DayState:
        if state["closing"] or state["reopening"] != draft.timetable.reopening:
            raise MarketError(f"{day} has just been closed or changed: look at status first")
        return {**state, "reopening": kept}

    step = take_step(store, day, "rules", mend, by)
    changes = "; ".join(effect.lines()[:-1])
    text = f"The rules of {day} have changed: {changes}. Check that your bids still stand."
    tell_all(store, day, f"rules-{step.number}", "the rules have changed", text, tell)
    for line in effect.lines():
        tell(line)
    return effect
