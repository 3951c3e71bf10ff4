"""What is kept about each submission: its sender's receipt, and the operator's record."""

from typing import Final, Literal, TypedDict

from storage.documents import Reference, Stored

RECEIVED: Final = "received"
UNREADABLE: Final = "unreadable"
LATE: Final = "late"


class Refusal(TypedDict):
    bid_id: str
    participant: str
    file: str
    row: int
    rule: str
    message: str


class Receipt(Stored):
    day: str
    participant: str
    """Empty for a whole market's book."""
    file: str
    """Its key in the inbox."""
    received: str
    gate: str
    status: Literal["received", "unreadable", "late"]
    error: str | None
    bid_types: list[str]
    """The types whose earlier bids it replaces."""
    bids: int
    refused: list[Refusal]


class SubmissionRecord(Receipt):
    original: Reference | None
    """None if the file was refused unread."""
    rows: Reference | None
    """None if it is unreadable."""
