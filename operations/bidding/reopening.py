"""Taking bids again for a closed day: after a slip, or as the regulation's second auction."""

from collections.abc import Callable
from datetime import date, datetime

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding import inbox
from operations.bidding.losses import require_meant, valid_bids
from operations.bidding.receipts import LATE, RECEIVED, received_at, records
from operations.bidding.rule_changes import BEGINNING, Draft, carried_on, effect_of, keep_start
from operations.bidding.standing import Standing, every_file, file_identity, gather, standing_bids
from operations.common.days import local
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.approvals import approved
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
from operations.participants.announcements import tell_all
from storage import documents
from storage.base import Store
from storage.keys import DayKeys
from validation.admission import unmarked
from validation.errors import InputError
from validation.rule_sets import changed_rules, rules_from
from validation.screening import screen


def draft_reopening(market: Market, day: date, until: datetime, rules: str | None) -> Draft:
    """Work out what reopening would do, and change nothing. Raises `MarketError` if it cannot."""
    store, last = market.store, timetable_of(market.store, day)
    if not closure_of(store, day, last.auction):
        raise MarketError(f"{day} is not closed: to move its gate, use postpone")
    if (pointer := pointer_of(store, day)) and pointer["status"] == FINAL:
        raise MarketError(f"{day} is final, and takes no more bids: use correct --amend-final")
    if until <= (now := store.now()):
        raise MarketError(f"{local(until)} has passed: give a time still to come")
    plan = plan_in_force(market, day)
    old = rules_from(plan["rules"])
    frozen = Standing(unmarked(frozen_rows(store, plan["book"])), plan["submissions"])
    book = _with_files_shut_out(store, last, frozen, now)
    rows, new = carried_on(book.rows, old, changed_rules(old, rules) if rules else old)
    return Draft(last, book, old, rows, effect_of(book.rows, old, rows, new))


def reopen(
    market: Market,
    day: date,
    until: datetime,
    reason: str,
    rules: str | None = None,
    tell: Callable[[str], None] = lambda _: None,
    by: Act = ROUTINE,
    force: bool = False,
) -> Timetable:
    """Begin the day's next auction from the bids in force. Nothing on record is changed.

    Raises `MarketError` if the rules look like a slip, and `force` is not set.
    """
    store = market.store
    if not reason.strip():
        raise InputError("reopening needs a reason")
    complete_steps(store, day)
    opened = store.now()
    if closure_of(store, day):
        inbox.intake(market, day)
    draft = draft_reopening(market, day, until, rules)
    last, new, files = draft.timetable, draft.effect.rules, draft.origin.files
    require_meant(draft.effect.doubts, force)
    terms = {"gate": until.isoformat(), "reason": reason, "changes": draft.effect.changes or None}
    by = approved(store, day, "reopen", terms, by).noting(rules=rules, force=force, **terms)
    were_counted = [f for f in plan_in_force(market, day)["submissions"] if f["fate"] == COUNTED]
    last_opened = opened_at(reopening_of(store, last)) or BEGINNING
    reopening: Reopening = {
        "opened": opened.isoformat(),
        "reason": reason,
        "rules": new.document(),
        "book": keep_rows(store, day, draft.carried),
        "submissions": files,
        "admits": [last_opened.isoformat(), last.start.isoformat()],
    }
    kept = keep_start(store, draft, reopening)
    store.put(DayKeys(day).reopened, documents.seal({}))  # so that the DAGs watch a day long past
    timetable = begin_auction(store, last, until, kept, by)
    limits = f"{new.price_floor:g} to {new.price_cap:g} {new.currency}/MWh"
    cause = f"bids from {limits} are taken again until {local(until)}: {reason}"
    raise_alert(store, day, AlertKind.DAY_REOPENED, cause, timetable.occasion)
    let_in = [f for f in files if f["fate"] == COUNTED and f not in were_counted]
    taken = [receipt for receipt in inbox.intake(market, day) if receipt["status"] == RECEIVED]
    for file in (*let_in, *(receipt for receipt in taken if received_at(receipt) < opened)):
        tell(f"{file['file']} was late only because the day closed early, and now counts")
    text = (
        f"{day} is reopened until {local(until)}, for prices from {new.price_floor:g} to "
        f"{new.price_cap:g} {new.currency}/MWh. Your bids stand until you replace them. "
        f"The reason is {reason!r}."
    )
    tell_all(store, day, f"reopened-{timetable.auction}", "the day is reopened", text, tell)
    standing = screen(standing_bids(store, timetable, records(store, day)).rows, new)
    tell(draft.effect._replace(valid=valid_bids(standing), bids=standing.bid_count).lines()[-1])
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
