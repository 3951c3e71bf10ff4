"""What the verifier reports."""

from typing import NamedTuple


class Violation(NamedTuple):
    """One way in which a result breaks the rules. `dayahead.verify` gives a list of them.

    Attributes:
        rule: The specification's letter for the rule, `a` to `h`; or the name of another check,
            such as `rounding`, `side_payment`, `statements` or `summary`.
        message: What is wrong, and for which bid or period.

    Examples:
        A result whose summary claims a gap that its figures do not give:

        >>> import dayahead
        >>> bids = dayahead.generate(1, scale=0.02)
        >>> result = dayahead.clear(bids)
        >>> result.summary["gap_try"] = 5.0
        >>> result.write("result")
        >>> (violation,) = dayahead.verify(bids, "result")
        >>> violation.rule
        'summary'
        >>> print(violation)
        rule summary: gap_try is not the distance from the surplus up to the bound
    """

    rule: str
    message: str

    def __str__(self) -> str:
        return f"rule {self.rule}: {self.message}"


def name_bid(participant: str, bid_id: str) -> str:
    """A bid as messages name it: `bid 'B1' of 'A'`, or `bid 'B1'` if it has no participant."""
    return f"bid {bid_id!r} of {participant!r}" if participant else f"bid {bid_id!r}"
