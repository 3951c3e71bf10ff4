"""Taking bids again for a closed day: after a slip, or as the regulation's second auction."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime

import pandas as pd

from clearing.rules import RuleSet
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding import inbox
from operations.bidding.receipts import LATE, RECEIVED, received_at, records
from operations.bidding.standing import Standing, every_file, file_identity, gather, standing_bids
from operations.books.refit import refit
from operations.common.days import local
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import (
    COUNTED,
    Reopening,
    closure_of,
    frozen_rows,
    keep_rows,
    opened_at,
    reopening_of,
)
from operations.day.plans import complete_steps, plan_in_force
from operations.day.published import FINAL, pointer_of
from operations.day.step_log import ROUTINE, Act
from operations.day.timetable import Timetable, begin_auction, timetable_of
from storage import documents
from storage.base import Store
from storage.keys import DayKeys
from validation.admission import unmarked
from validation.errors import InputError
from validation.rule_sets import changed_rules, rules_from
from validation.screening import is_valid, screen

BEGINNING = datetime.fromtimestamp(0, UTC)


def reopen(
    market: Market,
    day: date,
    until: datetime,
    reason: str,
    rules: str | None = None,
    tell: Callable[[str], None] = lambda _: None,
    by: Act = ROUTINE,
) -> Timetable:
    """Begin the day's next auction from the bids in force. Nothing on record is changed."""
    store, places = market.store, DayKeys(day)
    if not reason.strip():
        raise InputError("reopening needs a reason")
    complete_steps(store, day)
    last = timetable_of(store, day)
    if not closure_of(store, day, last.auction):
        raise MarketError(f"{day} is not closed: to move its gate, use postpone")
    if (pointer := pointer_of(store, day)) and pointer["status"] == FINAL:
        raise MarketError(f"{day} is final, and takes no more bids: use correct --amend-final")
    if until <= (opened := store.now()):
        raise MarketError(f"{local(until)} has passed: give a time still to come")
    plan = plan_in_force(market, day)
    old = rules_from(plan["rules"])
    new = changed_rules(old, rules) if rules else old

    inbox.intake(market, day)
    frozen = Standing(unmarked(frozen_rows(store, plan["book"])), plan["submissions"])
    book = _with_files_shut_out(store, last, frozen, opened)
    rows, new = _carried_on(book.rows, old, new)
    last_opened = opened_at(reopening_of(store, last)) or BEGINNING
    reopening: Reopening = {
        "opened": opened.isoformat(),
        "reason": reason,
        "rules": new.document(),
        "book": keep_rows(store, day, rows),
        "submissions": book.files,
        "admits": [last_opened.isoformat(), last.start.isoformat()],
    }
    kept = documents.keep_by_content(
        store, places.files, "reopening.json", documents.seal(reopening)
    )
    store.put(places.reopened, documents.seal({}))  # so that the DAGs watch even a day long past
    timetable = begin_auction(store, last, until, kept, by.noting(reason=reason, rules=rules))
    limits = f"{new.price_floor:g} to {new.price_cap:g} TRY/MWh"
    cause = f"bids from {limits} are taken again until {local(until)}: {reason}"
    raise_alert(store, day, AlertKind.DAY_REOPENED, cause, timetable.occasion)
    let_in = [f for f in book.files if f["fate"] == COUNTED and f not in frozen.files]
    taken = [receipt for receipt in inbox.intake(market, day) if receipt["status"] == RECEIVED]
    for file in (*let_in, *(receipt for receipt in taken if received_at(receipt) < opened)):
        tell(f"{file['file']} was late only because the day closed early, and now counts")
    standing = screen(standing_bids(store, timetable, records(store, day)).rows, new)
    valid = standing.book.rows["bid"].nunique()
    tell(f"{valid:,} of {standing.bid_count:,} bids stand, under limits of {limits}")
    return timetable


def _with_files_shut_out(store: Store, last: Timetable, book: Standing, now: datetime) -> Standing:
    """The book with format 1's files that were late only because the day was closed early.

    Those of the journal are entered again instead.
    """
    sent = [r for r in records(store, last.day) if received_at(r) < now and "entry" not in r]
    files = every_file(store, last.day, book.files, sent)
    late = {file_identity(file) for file in files if file["fate"] == LATE}
    shut_out = [
        r for r in sent if file_identity(r) in late and last.gate <= received_at(r) < last.start
    ]
    again = set(map(file_identity, shut_out))
    others = [file for file in files if file_identity(file) not in again]
    return gather(store, Standing(book.rows, others), shut_out, last.start)


def _carried_on(rows: pd.DataFrame, old: RuleSet, new: RuleSet) -> tuple[pd.DataFrame, RuleSet]:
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
