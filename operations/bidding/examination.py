"""Reading one file and checking it beside its sender's standing bids, in a reader's process.

It needs no store, so all that a file can break or slow is that process.
"""

import logging
from typing import NamedTuple

import pandas as pd

from clearing.book import Book
from clearing.rules import RuleSet
from operations.bidding.history import NO_HISTORY, History
from operations.bidding.isolation import read_in_isolation
from operations.bidding.quotas import OverQuota, Quota
from operations.bidding.receipts import OVERTAKEN, UNREADABLE, SubmissionRecord, received_at
from operations.bidding.submission_check import check_submission, require_all_valid, require_no_loss
from operations.bidding.submissions import Submission, counts_of, limits_for, read_here
from operations.participants.eligibility import Eligibility
from storage.base import StoreError
from storage.tables import to_parquet
from validation.errors import UnreadableBook
from validation.reading.draft import ROW_COLUMNS
from validation.screening import screen

PASSING_FAULTS = (StoreError, MemoryError, OSError, ImportError)
"""Errors that say nothing about the file, so it is left unanswered, to be tried again."""
NOT_COMPARED = "your bids could not be compared with your usual ones"


class Case(NamedTuple):
    """A file, with its blank record and all that its answer rests on."""

    record: SubmissionRecord
    data: bytes
    rules: RuleSet
    eligibility: Eligibility
    overtaken: frozenset[str]
    """The types that it may no longer speak for."""
    before: pd.DataFrame | None = None
    """Its sender's standing rows, if it has any."""
    quota: Quota | None = None
    all_or_nothing: bool = False
    history: History | None = NO_HISTORY
    """Of its sender alone. None if it could not be read."""
    asks_first: bool = False


class Findings(NamedTuple):
    """The file's filled-in record and, if it is received, its rows as Parquet."""

    record: SubmissionRecord
    rows: bytes | None = None
    valid: Book | None = None
    """Its sender's valid bids after it, if it was to be taken whole or not at all."""


def examine(case: Case) -> Findings:
    """What the file says. If it ends its reader, or passes a limit, it is unreadable."""
    record = case.record
    try:
        return read_in_isolation(record["file"], limits_for(record["participant"]), _examine, case)
    except UnreadableBook as error:
        return Findings(unreadable(record, error))
    except PASSING_FAULTS:
        raise
    except Exception as error:  # no file, however strange, may keep the gate from closing
        failure = UnreadableBook(f"{record['file']}: reading it failed: {error}")
        return Findings(unreadable(record, failure))


def unreadable(record: SubmissionRecord, error: UnreadableBook) -> SubmissionRecord:
    """The record, saying that its file is refused for that cause."""
    record = {**record, "status": UNREADABLE, "error": str(error)}
    return record | {"quota": error.setting} if isinstance(error, OverQuota) else record


def _examine(case: Case) -> Findings:
    try:
        return _fill_in(case)
    except UnreadableBook as error:
        return Findings(unreadable(case.record, error))


def _fill_in(case: Case) -> Findings:
    record, quota = case.record, case.quota
    file, sender = record["file"], record["participant"]
    most_rows, most_bytes = (quota.most_rows, quota.most_unpacked_bytes) if quota else (None, None)
    day, rules, zones = case.eligibility.day, case.rules, case.eligibility.zones_of(sender)
    rows, bid_types, record["notes"] = read_here(
        case.data,
        file,
        sender,
        day,
        most_rows,
        most_bytes,
        rules.periods,
        rules,
        zones,
        case.before,
    )
    record["row_count"] = len(rows)
    if quota:
        quota.check_rows(file, len(rows))
    if overtaken := sorted(bid_types & case.overtaken):
        record["overtaken"], bid_types = overtaken, bid_types - case.overtaken
        word = f"a later submission of your {' and '.join(overtaken)} bids was there first"
        if not bid_types:
            return Findings({**record, "status": OVERTAKEN, "error": f"{file}: {word}"})
        rows = rows[~rows["bid_type"].isin(overtaken)].reset_index(drop=True)
    record["counts"] = counts_of(rows)
    submission = Submission(sender, received_at(record), rows, bid_types)
    before = rows[:0] if case.before is None else case.before
    own = check_submission(record, submission, before, case.rules, quota, case.eligibility)
    if case.all_or_nothing:
        require_all_valid(record)
    if case.asks_first and record["refused"] and len(before):
        require_no_loss(record, screen(before, case.rules).book, own)
    if overtaken:
        record["replaced"].insert(0, f"{word}, and stands")
    if sender and (warnings := _warnings(sender, own, case.history)):
        record["warnings"] = warnings
    return Findings(record, to_parquet(rows, ROW_COLUMNS), own if case.all_or_nothing else None)


def _warnings(sender: str, own: Book, history: History | None) -> list[str]:
    try:
        return [NOT_COMPARED] if history is None else history.warnings(sender, own)
    except Exception:  # advice must never cost a sender its bids
        logging.getLogger(__name__).exception("the bids of %r were not compared", sender)
        return [NOT_COMPARED]
