"""What the verifier reports."""

from typing import NamedTuple


class Violation(NamedTuple):
    rule: str
    message: str

    def __str__(self) -> str:
        return f"rule {self.rule}: {self.message}"


def name_bid(participant: str, bid_id: str) -> str:
    return f"bid {bid_id!r} of {participant!r}" if participant else f"bid {bid_id!r}"
