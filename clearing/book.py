"""A day's valid bids, as the engine and the verifier receive them."""

from dataclasses import dataclass

import pandas as pd

from clearing.rules import RuleSet

HOURLY, BLOCK, FLEXIBLE = "hourly", "block", "flexible"
PUBLIC_CURVES = "(public curves)"
"""The participant of the bids that are cut from summed supply and demand."""

BOOK_COLUMNS = {
    "bid": "int64",
    "bid_id": "str",
    "participant": "str",
    "bid_type": "str",
    "period": "int64",
    "end_period": "int64",
    "num_periods": "int64",
    "quantity": "int64",
    "price_cents": "int64",
    "link": "str",
}


@dataclass(frozen=True)
class Book:
    """A day's valid bids, as one table of `BOOK_COLUMNS`, and the rules that they keep.

    The order of the input cannot change the order of the rows.

    `bid` numbers the bids by priority: earlier submission, then lower id. An hourly bid is one
    period's curve, a row a point, by rising price. The rows of any other bid follow one another
    in time, each with `quantity` for `num_periods`: a block's from its first row's `period`, a
    flexible bid's somewhere from `period` to `end_period`.
    `link` is the parent's `bid_id`, or empty.
    """

    rows: pd.DataFrame
    rules: RuleSet

    @property
    def is_from_curves(self) -> bool:
        """Whether any of its bids are cut from public curves."""
        return bool((self.rows["participant"] == PUBLIC_CURVES).any())

    def of_type(self, *bid_types: str) -> pd.DataFrame:
        """The rows of the bids of those types, in the book's order."""
        return self.rows[self.rows["bid_type"].isin(bid_types)]
