"""Which bids stand, and what became of each file."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

import pandas as pd

from clearing.rules import RuleSet
from operations.bidding.arrivals import sender_of, unanswered
from operations.bidding.entries import Backlog
from operations.bidding.receipts import (
    LATE,
    OVERTAKEN,
    UNREADABLE,
    SubmissionRecord,
    in_order,
    is_in_time,
    is_of_auction,
    received_at,
    records,
    stored_submission,
)
from operations.bidding.submissions import amend, no_rows
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.common.names import participant_name
from operations.day.closure import (
    COUNTED,
    SUPERSEDED,
    ListedFile,
    auction_rules,
    frozen_rows,
    last_closure,
    reopening_of,
)
from operations.day.plans import plan_in_force
from operations.day.timetable import Timetable, timetable_of
from storage.base import Store
from storage.keys import DayKeys
from validation.rule_sets import rules_from

OVER_QUOTA = "over_quota"


class Standing(NamedTuple):
    """The rows of the bids that stand, and the files that were sent, each with its fate."""

    rows: pd.DataFrame
    files: list[ListedFile]


def standing_bids(store: Store, timetable: Timetable, sent: Sequence[SubmissionRecord]) -> Standing:
    """The book that these records would give if the present auction closed on time."""
    carried, opened = Standing(no_rows(), []), None
    if reopening := reopening_of(store, timetable):
        carried = Standing(frozen_rows(store, reopening["book"]), reopening["submissions"])
        opened = datetime.fromisoformat(reopening["opened"])
    own = [record for record in sent if is_of_auction(record, timetable.auction, opened)]
    return gather(store, carried, own, timetable.gate)


def has_bids(store: Store, day: date, participant: str | None, bid_types: Collection[str]) -> bool:
    """Whether a withdrawal of these types could have any effect.

    It could if such bids stand, or a file that may hold some is unanswered. It reads no other
    participant's files.
    """
    name = "" if participant is None else participant_name(participant)
    if any(sender_of(entry.key) in (name, "") for entry in unanswered(store, day)) or any(
        Backlog(store, day, sender).all_unanswered() for sender in {name, ""}
    ):
        return True
    sent = in_order(record for sender in {name, ""} for record in records(store, day, sender))
    rows = standing_bids(store, timetable_of(store, day), sent).rows
    theirs = rows[rows["participant"] == name] if name else rows
    return bool(theirs["bid_type"].isin(bid_types).any())


def gather(
    store: Store, before: Standing, sent: Sequence[SubmissionRecord], gate: datetime
) -> Standing:
    """What stands after these submissions, of which only those before the gate count."""
    usable = [record for record in sent if record["rows"] and is_in_time(record, gate)]
    own = {file["participant"] for file in before.files if file["fate"] == COUNTED} - {""}
    rows, counted = amend(before.rows, [stored_submission(store, r) for r in usable], own)
    fates = {id(r): COUNTED if c else SUPERSEDED for r, c in zip(usable, counted, strict=True)}
    gone = set(before.rows["file"]) - set(rows["file"])
    gone |= {record["file"] for record in usable}  # overwritten
    again = {(record["file"], str(record["original"])) for record in sent}
    files = [f for f in before.files if f["fate"] != LATE or file_identity(f)[::2] not in again]
    return Standing(
        rows,
        superseding(files, gone)
        + [listed(r, fates.get(id(r)) or _why_left_out(r, gate)) for r in sent],
    )


def _why_left_out(record: SubmissionRecord, gate: datetime) -> str:
    if record["status"] == OVERTAKEN:
        return SUPERSEDED
    if received_at(record) >= gate or (record["status"] == LATE and "entry" in record):
        return LATE
    return OVER_QUOTA if "quota" in record else UNREADABLE


def listed(record: SubmissionRecord, fate: str) -> ListedFile:
    """A submission's entry in a closure's list of files. Only a counted file keeps its notes."""
    return {
        "file": record["file"],
        "participant": record["participant"],
        "received": record["received"],
        "original": record["original"],
        "fate": fate,
        "notes": record.get("notes", []) if fate == COUNTED else [],
    }


def superseding(files: Sequence[ListedFile], gone: set[str]) -> list[ListedFile]:
    """The files, with each counted one whose name is in `gone` marked as superseded."""
    return [
        {**file, "fate": SUPERSEDED} if file["fate"] == COUNTED and file["file"] in gone else file
        for file in files
    ]


def every_file(
    store: Store, day: date, in_force: Sequence[ListedFile], sent: Sequence[SubmissionRecord]
) -> list[ListedFile]:
    """A book's files, those that a correction put aside, and those that came after closure."""
    closed = closure["submissions"] if (closure := last_closure(store, day)) else []
    late = [listed(record, LATE) for record in sent]
    aside = superseding(closed, {file["file"] for file in closed})
    return list({file_identity(file): file for file in (*late, *aside, *in_force)}.values())


def file_identity(file: ListedFile | SubmissionRecord) -> tuple[str, str | None, str]:
    """What tells one submission from another: its file's name, its time and its stored copy."""
    return file["file"], file["received"], str(file["original"])


def book_in_force(
    market: Market, timetable: Timetable, sent: Sequence[SubmissionRecord]
) -> tuple[Standing, RuleSet, bool]:
    """The day's book, its rules, and whether it is frozen.

    Until it is frozen, it is what the records in `sent` give.
    """
    store, day = market.store, timetable.day
    if store.entries(DayKeys(day).closure_of(timetable.auction)):
        with suppress(MarketError):  # it has just been reopened
            plan = plan_in_force(market, day)
            book = Standing(frozen_rows(store, plan["book"]), plan["submissions"])
            return book, rules_from(plan["rules"]), True
    rules = auction_rules(market, day, reopening_of(store, timetable))
    return standing_bids(store, timetable, sent), rules, False
