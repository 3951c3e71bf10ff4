"""What a submitted file says, and which submissions make up the book."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from itertools import accumulate

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.rules import RuleSet
from clearing.units import Flags, Ints
from operations.bidding.isolation import (
    FOR_A_PARTICIPANT,
    FOR_THE_MARKET,
    Limits,
    read_in_isolation,
)
from validation.admission import unmarked
from validation.errors import UnreadableBook
from validation.ordering import FOREIGN
from validation.reading.draft import ROW_COLUMNS
from validation.reading.files import read_data
from validation.reading.limits import Allowance
from validation.reading.mapping import PLAIN_RULES
from validation.reading.notes import Note
from validation.reading.offers import withdrawn_types, zones_of
from validation.reading.rows import Occasion, with_fault
from validation.text_columns import is_among

BID_TYPES = (HOURLY, BLOCK, FLEXIBLE)

Slot = tuple[str, str]
"""A participant and a bid type. The latest submission that speaks for it holds it."""
Counts = dict[str, dict[str, int]]
"""The bids, valid or not, of each participant and type."""


@dataclass(frozen=True)
class Submission:
    """The rows of one file that could be read, with its sender and its time."""

    sender: str
    """Empty for a whole market's book."""
    received: datetime
    rows: pd.DataFrame
    bid_types: frozenset[str]
    """The types whose earlier bids it replaces."""


def read_submission(
    data: bytes,
    key: str,
    sender: str,
    day: date,
    most_rows: int | None = None,
    most_unpacked_bytes: int | None = None,
    periods: int = 24,
    notes: list[Note] | None = None,
    rules: RuleSet = PLAIN_RULES,
) -> tuple[pd.DataFrame, frozenset[str]]:
    """Read a file as its rows, all in the sender's name, and the bid types that it speaks for.

    What its sender should know of the reading is added to `notes`. Raises `UnreadableBook` if the
    file cannot be read, or neither holds nor withdraws any bid.
    """
    arguments = data, key, sender, day, most_rows, most_unpacked_bytes, periods, rules
    rows, bid_types, found = read_in_isolation(key, limits_for(sender), read_here, *arguments)
    if notes is not None:
        notes += found
    return rows, bid_types


def limits_for(sender: str) -> Limits:
    """What reading a file of this sender's may take."""
    return FOR_A_PARTICIPANT if sender else FOR_THE_MARKET


def read_here(
    data: bytes,
    key: str,
    sender: str,
    day: date,
    most_rows: int | None,
    most_unpacked_bytes: int | None,
    periods: int,
    rules: RuleSet = PLAIN_RULES,
    zones: Sequence[str] = (),
    before: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, frozenset[str], list[Note]]:
    """As `read_submission`, with the notes, but in this process: it must be a reader's.

    `zones` are the sender's in the register. A request of the bid service speaks only for its own
    region, so the sender's rows from `before` in other zones are given with it.
    """
    occasion = Occasion(day, periods, Allowance(most_rows, most_unpacked_bytes), rules, zones)
    reading = read_data(data, key, occasion)
    rows = reading.rows
    if sender:
        others = np.array([name not in ("", sender) for name in rows["participant"].tolist()], bool)
        message = f"a file sent by {sender!r} cannot bid for another participant"
        rows = with_fault(rows, others, "participant", message).assign(participant=sender)
        if reading.is_bare_header:
            return rows, frozenset(BID_TYPES), list(reading.notes)
    if rows.empty and not (reading.requests or reading.cancelled):
        unread = "".join(f"; {note['message']}" for note in reading.notes)
        raise UnreadableBook(f"{key}: the file is empty: it has no bids{unread}")
    kinds = set(zip(rows["bid_type"].tolist(), rows["fault"].tolist(), strict=True))
    spoken = {kind for kind, fault in kinds if fault not in FOREIGN}
    spoken |= {kind for who, kind in reading.cancelled if not sender or who in ("", sender)}
    spoken |= withdrawn_types(reading.requests, key, day, rules.currency, occasion.has_zones)
    if sender and occasion.has_zones and before is not None:
        for kind in sorted(spoken):
            if (named := zones_of(reading.requests, kind)) and "" not in named:
                stays = (before["bid_type"] == kind) & ~before["zone"].isin([*named, ""])
                rows = pd.concat(
                    [rows, unmarked(before[stays]).assign(submission=0)], ignore_index=True
                )
    return rows, frozenset(spoken - {""}), list(reading.notes)


def counts_of(rows: pd.DataFrame) -> Counts:
    """The number of bids, valid or not, by participant and type. Each period's curve is one."""
    names = ("participant", "bid_type", "bid_id", "period", "fault")
    bids = {
        (participant, kind, bid_id, period if kind == HOURLY and period == period else 0)
        for participant, kind, bid_id, period, fault in zip(
            *(rows[n].tolist() for n in names), strict=True
        )
        if kind and fault not in FOREIGN
    }
    counts: Counts = {}
    for (participant, kind), count in sorted(Counter(bid[:2] for bid in bids).items()):
        counts.setdefault(participant, {})[kind] = count
    return counts


def no_rows() -> pd.DataFrame:
    """A new table of bids with the usual columns and types, and no rows."""
    return _no_rows().copy()


@cache
def _no_rows() -> pd.DataFrame:
    """The empty table of bids, made once: that takes as long as screening a participant's day."""
    return pd.DataFrame(columns=list(ROW_COLUMNS)).astype(ROW_COLUMNS)


def amend(
    book: pd.DataFrame, submissions: Sequence[Submission], own: Collection[str] = ()
) -> tuple[pd.DataFrame, list[bool]]:
    """Apply submissions to an earlier book, and give the rows and whether each submission counts.

    It is as `assemble`, but the earlier book's bids keep their priority. `own` are the participants
    that sent their bids in it themselves.
    """
    rows, counted = assemble(submissions)
    if book.empty:
        return rows, counted
    owners, kinds = book["participant"], book["bid_type"]
    nowhere, replaced = _belongs_nowhere(book), np.zeros(len(book), bool)
    for new in submissions:
        theirs = is_among(owners, [new.sender]) if new.sender else ~is_among(owners, own)
        replaced |= theirs & (is_among(kinds, new.bid_types) | nowhere)
        if not new.sender:
            named = new.rows[is_among(new.rows["bid_type"], new.bid_types)]
            replaced |= _slot_index(book).isin(_slot_index(named))
    rows = rows.assign(submission=rows["submission"] + book["submission"].max() + 1)
    return pd.concat([book[~replaced], rows], ignore_index=True), counted


def holders_of(sent: Sequence[tuple[str, Collection[str], Iterable[Slot]]]) -> dict[Slot, int]:
    """The place of the submission that holds each slot, from each one's sender, types and bids.

    For each participant and bid type the latest counts. A whole market's book also replaces
    everything of its types that an earlier such book brought.
    """
    standing: dict[Slot, int] = {}
    for place, (sender, bid_types, filled) in enumerate(sent):
        slots = {(sender, kind) for kind in bid_types}
        if not sender:
            slots |= {*filled, *(slot for slot, at in standing.items() if not sent[at][0])}
        standing |= {slot: place for slot in slots if slot[1] in bid_types}
    return standing


def _slots(rows: pd.DataFrame) -> Iterable[Slot]:
    yield from zip(rows["participant"].tolist(), rows["bid_type"].tolist(), strict=True)


def _slot_index(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[["participant", "bid_type"]])


def assemble(submissions: Sequence[Submission]) -> tuple[pd.DataFrame, list[bool]]:
    """The book's rows, and whether each submission, oldest first, has a part in them."""
    standing = holders_of([(one.sender, one.bid_types, _slots(one.rows)) for one in submissions])
    if not submissions:
        return no_rows(), []
    holders = set(standing.values())
    latest = {submission.sender: place for place, submission in enumerate(submissions)}
    rows = pd.concat([submission.rows for submission in submissions], ignore_index=True)
    places = np.repeat(np.arange(len(submissions)), [len(sent.rows) for sent in submissions])
    counts = np.fromiter((standing.get(slot, -1) for slot in _slots(rows)), int) == places
    # Rows that belong to no slot stay with their file, to be refused in the open.
    counts |= _belongs_nowhere(rows) & np.isin(places, [*holders, *latest.values()])
    ranks = _first_ranks(submissions)
    rows["submission"] = np.concatenate([ranks[s.received] + _own_ranks(s) for s in submissions])
    counted = [place in holders for place in range(len(submissions))]
    return rows[counts].reset_index(drop=True), counted


def _belongs_nowhere(rows: pd.DataFrame) -> Flags:
    return is_among(rows["fault"], FOREIGN) | is_among(rows["bid_type"], [""])


def _own_ranks(submission: Submission) -> Ints:
    """Each row's priority within its submission, from 0.

    A whole market's book may rank its own bids. A participant's all rank the same, so that it
    cannot put itself ahead.
    """
    if submission.sender:
        return np.zeros(len(submission.rows), np.int64)
    return np.unique(submission.rows["submission"], return_inverse=True)[1]


def _first_ranks(submissions: Sequence[Submission]) -> dict[datetime, int]:
    """The priority at which each moment's bids start."""
    widths: dict[datetime, int] = {}
    for submission in sorted(submissions, key=lambda submission: submission.received):
        width = int(_own_ranks(submission).max(initial=0)) + 1
        widths[submission.received] = max(widths.get(submission.received, 0), width)
    return dict(zip(widths, accumulate(widths.values(), initial=0), strict=False))
