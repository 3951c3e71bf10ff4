"""Which of a sender's submissions is its later word, where the lane's order cannot say.

A call that is entered as it comes follows whatever is there. But a call that had to wait, or a file
that lay in the inbox, may find a later one entered before it. It is then overtaken.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

from operations.bidding.entries import Sending, digest_of, first_id
from operations.bidding.receipts import Place, SubmissionRecord, received_at
from storage.lanes import Link

AT_ONCE = timedelta(seconds=1)
"""Nobody gives a call up and sends another within this time, so all it finds by then is earlier."""
MOST_SKEW = timedelta(seconds=2)
"""Of a server's clock from the store's. Beyond it, the store's also says what is late."""
REPEAT_WITHIN = timedelta(minutes=2)


def place_of(link: Link[Sending]) -> Place:
    """What a record must keep of its entry, for later ones to be placed against it."""
    sending = link.body
    first, request = sending.get("again", link.number), first_id(link.id)
    place = Place(
        number=link.number, first=first, id=request, at=sending.get("by_store", sending["at"])
    )
    if "after" in sending:
        place["after"] = sending["after"]
    return place


def overtaken_types(
    own: Place, counted: Sequence[SubmissionRecord], passes: Sequence[str] = ()
) -> frozenset[str]:
    """The types of bid for which one of the sender's counted submissions is later than this one.

    A call `passes` the files that lay unanswered in the inbox when it was first answered.
    """
    later = (record for record in counted if _is_later(record, own, passes))
    return frozenset(kind for record in later for kind in record["bid_types"])


def _is_later(record: SubmissionRecord, own: Place, passes: Sequence[str]) -> bool:
    at = datetime.fromisoformat(own["at"])
    if not (other := record.get("place")):  # of format 1, so it was there before any call
        return "after" not in own and received_at(record) > at
    if other.get("after", 0) >= own["first"]:
        return True
    if other["first"] <= own.get("after", 0):
        return False
    is_own_call = "after" in own
    call, file = (own, other) if is_own_call else (other, own)
    passed = passes if is_own_call else record.get("passes", [])
    if "after" in call and "after" not in file and call["first"] < file["first"]:
        # S3 stamps whole seconds, so of two that are close only the call's look at the inbox tells.
        if file["id"] in passed:
            return not is_own_call
        at += -MOST_SKEW if is_own_call else MOST_SKEW
    return datetime.fromisoformat(other["at"]) > at


def repeated(
    sending: Sending, counted: Sequence[SubmissionRecord], books: Sequence[SubmissionRecord]
) -> SubmissionRecord | None:
    """The submission that a call merely repeats, as from a second click; None if it is a new one.

    That had the same bytes, was taken whole a moment ago, and nothing has replaced any of it.
    """
    spoken = set[str]()
    for record in reversed(counted):
        since = received_at(record)
        if (
            digest_of(record) == digest_of(sending)
            and record.get("account")
            and datetime.fromisoformat(sending["at"]) - since <= REPEAT_WITHIN
            and not (record["refused"] or record.get("overtaken"))
            and spoken.isdisjoint(record["bid_types"])
            and all(received_at(book) < since for book in books)
        ):
            return record
        spoken.update(record["bid_types"])
    return None
