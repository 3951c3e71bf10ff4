"""What the verifier reports."""

from typing import NamedTuple


class Violation(NamedTuple):
    """One breach in a result: the rule's letter or name, and what is wrong and where."""

    rule: str
    message: str

    def __str__(self) -> str:
        return f"rule {self.rule}: {self.message}"


def name_bid(participant: str, bid_id: str) -> str:
    """A bid as messages name it: `bid 'B1' of 'A'`, or `bid 'B1'` if it has no participant."""
    return f"bid {bid_id!r} of {participant!r}" if participant else f"bid {bid_id!r}"
