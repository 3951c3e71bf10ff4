"""Taking submissions in, and answering each with a receipt."""

import time
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from operations.bidding.answering import Answerer
from operations.bidding.arrivals import (
    files_of,
    lane_name,
    sender_of,
    unanswered,
    without_record,
)
from operations.bidding.entries import Backlog, Sending
from operations.bidding.file_entry import FileEntry
from operations.bidding.misplaced_files import answer_misplaced, past_days_to_check
from operations.bidding.receipts import Receipt, SubmissionRecord, receipt_in, received_at, records
from operations.bidding.sealing import terms_now
from operations.bidding.submissions import BID_TYPES
from operations.bidding.uploads import await_receipt, upload
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.common.names import participant_name
from storage.base import Denied, Entry
from storage.lanes import Lane, Link
from storage.threads import side_by_side
from validation.errors import InputError
from validation.reading.offers import withdrawal

WAIT_SECONDS = 20
SETTLING_SECONDS = 0.3
PAST_DAYS_SECONDS = 15
"""After this long, no further past day is begun. After a restore every old file looks new, and
today's must not wait for them all."""


def submit(
    market: Market,
    day: date,
    name: str,
    data: bytes,
    participant: str | None = None,
    wait: float = WAIT_SECONDS,
) -> Receipt:
    """Put a file in the inbox under a key of its own, and give its receipt.

    A participant's own keys cannot write one, so `wait` seconds are given to the platform's.
    """
    market.rules(day)
    sender = "" if participant is None else participant_name(participant)
    entry = upload(market.store, day, sender, name, data)
    try:
        return take_in(market, day, entry)
    except Denied:
        return await_receipt(market.store, day, sender, entry, wait)


def withdraw(
    market: Market,
    day: date,
    participant: str | None,
    bid_types: Sequence[str] = BID_TYPES,
    wait: float = WAIT_SECONDS,
) -> Receipt:
    """Submit a withdrawal of the participant's bids of those types, and give its receipt."""
    if unknown := set(bid_types) - set(BID_TYPES):
        raise InputError(f"the bid types are {', '.join(BID_TYPES)}, not {unknown.pop()!r}")
    return submit(market, day, "withdrawal.json", withdrawal(bid_types, day), participant, wait)


def take_in(market: Market, day: date, entry: Entry) -> Receipt:
    """Answer a file of the inbox after its sender's earlier ones, and give its receipt.

    It may have that already. Raises `MarketError` if the file gets none, as in a flood.
    """
    intake(market, day, sender := sender_of(entry.key))
    if own := [r for r in records(market.store, day, sender or "") if r["file"] == entry.key]:
        return receipt_in(own[-1])
    raise MarketError(f"{entry.key} gets no receipt: it is half-sent, or one of a flood")


def intake(market: Market, day: date, sender: str | None = None) -> list[Receipt]:
    """Enter what was put straight into the inbox, and answer every entry that has no answer.

    A file still being written waits.
    """
    receipts = map(receipt_in, take_all_in(market, day, sender))
    return sorted(receipts, key=lambda receipt: (received_at(receipt), receipt["file"]))


def take_all_in(market: Market, day: date, sender: str | None = None) -> list[SubmissionRecord]:
    """As `intake`, but it gives the new records."""
    new, is_unsettled = _take_in_once(market, day, sender)
    if is_unsettled:
        time.sleep(SETTLING_SECONDS)
        new += _take_in_once(market, day, sender)[0]
    return new


def answer_entries(
    market: Market, day: date, sender: str | None = None
) -> tuple[list[SubmissionRecord], Backlog]:
    """Answer the lanes' entries, and again those late ones that the gate has moved past.

    Gives the new records, and the lanes as they were last listed.
    """
    new: list[SubmissionRecord] = []
    while True:
        backlog = Backlog(market.store, day, sender)
        answerers = _answerers(market, day, backlog)
        # The whole market's books come first, since the others' receipts rest on them.
        _answer_all([one for one in answerers if not one.sender])
        _answer_all([one for one in answerers if one.sender])
        new += [record for answerer in answerers for record in answerer.new]
        if not any([answerer.enter_again() for answerer in answerers]):  # noqa: C419
            return new, backlog


def enter_late_again(market: Market, day: date) -> None:
    """Enter again the late entries that the gate has moved past, for the next intake to answer."""
    for answerer in _answerers(market, day, Backlog(market.store, day)):
        answerer.enter_again()


def intake_misplaced(market: Market) -> list[Receipt]:
    """Answer the files that lie under no day's folder, or under a day long past."""
    receipts, started = answer_misplaced(market.store), time.monotonic()
    for day in reversed(past_days_to_check(market.store)):
        if time.monotonic() - started > PAST_DAYS_SECONDS:
            break
        try:
            receipts += intake(market, day)
        except InputError:  # no rules are known for such a day
            receipts += answer_misplaced(market.store, unanswered(market.store, day))
    return receipts


def _take_in_once(
    market: Market, day: date, sender: str | None
) -> tuple[list[SubmissionRecord], bool]:
    """Give the new records, and whether a file was unsettled."""
    files = files_of(store := market.store, day, sender)
    # Only an entry that has its record shows whether its file is merely being seen anew.
    new, backlog = answer_entries(market, day, sender)
    if files and new:
        backlog = Backlog(store, day, sender)
    queues = defaultdict(list)
    for entry in without_record(day, files, backlog.all_records):
        queues[lane_name(entry)].append(entry)
    if not queues:
        return new, False
    entering = FileEntry(market, day)
    unsettled = side_by_side(
        lambda name: entering.enter(queues[name], backlog.records[name], backlog.entries[name]),
        queues,
    )
    return new + answer_entries(market, day, sender)[0], any(unsettled)


def _answerers(market: Market, day: date, backlog: Backlog) -> list[Answerer]:
    """One for each lane that may need it: the lightest first, so that it waits for no heavy one."""

    def read(name: str) -> list[Link[Sending]]:
        return Lane[Sending](market.store, backlog.prefix_of(name)).read(backlog.entries[name])

    def weight(name: str) -> int:
        waiting = lanes[name][len(backlog.numbers_answered(name)) :]
        return sum(link.body["size"] for link in waiting)

    names = [name for name in backlog.entries if backlog.unanswered(name) or backlog.has_late(name)]
    if not (lanes := dict(zip(names, side_by_side(read, names), strict=True))):
        return []
    terms = terms_now(market, day)
    return [Answerer(terms, lanes[n], backlog.records[n]) for n in sorted(lanes, key=weight)]


def _answer_all(answerers: Sequence[Answerer]) -> None:
    def answer(answerer: Answerer) -> MemoryError | None:
        try:
            answerer.answer()
        except MemoryError as error:  # the other senders can still be answered
            return error
        return None

    for fault in filter(None, side_by_side(answer, answerers)):
        raise fault
