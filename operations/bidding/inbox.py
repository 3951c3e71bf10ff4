"""Taking submissions in, and answering each with a receipt."""

import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import date

from operations.bidding.arrivals import (
    is_temporary,
    record_key,
    sender_of,
    unanswered,
    without_record,
)
from operations.bidding.batch import Batch
from operations.bidding.misplaced_files import answer_misplaced, past_days_to_check
from operations.bidding.receipt_confirmation import confirmed, unsure_auction
from operations.bidding.receipts import Receipt, receipt_in, received_at, sender_prefix
from operations.bidding.submissions import BID_TYPES
from operations.bidding.uploads import await_receipt, upload
from operations.common.market import Market
from operations.common.names import participant_name
from storage.base import Denied, Entry, Unsettled
from storage.keys import DayKeys
from validation.errors import InputError
from validation.reading.offers import withdrawal

WAIT_SECONDS = 20
SENDERS_AT_ONCE = 3
"""How many senders are answered at once: one's file is read while the others wait for the store."""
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
        unsure = unsure_auction(market.store, day)
        return confirmed(market.store, entry, take_in(market, day, entry), unsure)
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
    """Answer one file of the inbox, and give its receipt, which it may have already."""
    own = record_key(day, entry).rpartition("/")[0] + "/"
    try:
        record, _ = Batch(market, day, market.store.entries(own)).answer(entry)
    except Unsettled:
        time.sleep(SETTLING_SECONDS)
        entry = market.store.entry(entry.key)
        record, _ = Batch(market, day, market.store.entries(own)).answer(entry)
    return receipt_in(record)


def intake(market: Market, day: date, sender: str | None = None) -> list[Receipt]:
    """Answer whatever was put straight into the inbox. A file still being written waits."""
    receipts, unsettled = _answer_waiting(market, day, sender)
    if unsettled:
        time.sleep(SETTLING_SECONDS)
        receipts += _answer_waiting(market, day, sender)[0]
    return sorted(receipts, key=lambda receipt: (received_at(receipt), receipt["file"]))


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


def _answer_waiting(market: Market, day: date, sender: str | None) -> tuple[list[Receipt], bool]:
    """Answer the waiting files once, and give the new receipts and whether a file was unsettled."""
    store, places = market.store, DayKeys(day)
    box = places.inbox if sender is None else places.inbox_of(sender)
    kept = places.submissions if sender is None else sender_prefix(day, sender)
    files = [entry for entry in store.entries(box) if not is_temporary(entry.key)]
    recorded = store.entries(kept) if files else []
    queues = defaultdict(list)
    for entry in without_record(day, files, recorded):
        queues[sender_of(entry.key)].append(entry)
    if not queues:
        return [], False

    batch = Batch(market, day, recorded)
    # The lightest first, so that nobody's receipt waits for a heavy sender's.
    by_weight = sorted(queues.values(), key=lambda queue: sum(entry.size for entry in queue))
    with ExitStack() as stack:
        senders = ThreadPoolExecutor(SENDERS_AT_ONCE)
        stack.callback(senders.shutdown, cancel_futures=True)
        answers = [senders.submit(batch.answer_sender, queue) for queue in by_weight]
        for answer in answers:
            # After a want of memory the other senders can still be answered.
            if not isinstance(answer.exception(), MemoryError):
                answer.result()
    results = [answer.result() for answer in answers]
    return [r for receipts, _ in results for r in receipts], any(left for _, left in results)
