"""A day's valid bids, as the engine and the verifier receive them."""

from collections import namedtuple
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clearing.rules import RuleSet

HOURLY, BLOCK, FLEXIBLE = "hourly", "block", "flexible"
PUBLIC_CURVES = "(public curves)"
"""The participant of the bids that are cut from summed supply and demand."""

GRID_OPERATOR = "(grid operator)"
"""Whose statement has the congestion rent."""

POINT_COLUMNS = ("bid", "period", "price_cents", "quantity")
"""All that the points of curves need. Copying the columns of text takes far longer."""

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
    "zone": "str",
    "exclusive_group": "str",
}


def records(table: pd.DataFrame) -> list[Any]:
    """The table's rows as named tuples. `itertuples` is slow on columns of text."""
    row = _row_type(tuple(table.columns))
    return list(map(row._make, zip(*(column.tolist() for _, column in table.items()), strict=True)))


@cache
def _row_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Row", names, rename=True)


def has_public_curves(rows: pd.DataFrame) -> bool:
    """Whether any of the bid rows are cut from public curves."""
    return bool((rows["participant"] == PUBLIC_CURVES).any())


@dataclass(frozen=True)
class Book:
    """A day's valid bids, as one table of `BOOK_COLUMNS`, and the rules that they keep.

    The order of the input cannot change the order of the rows.

    `bid` numbers the bids by priority: earlier submission, then lower id. An hourly bid is one
    period's curve, a row a point, by rising price. The rows of any other bid follow one another
    in time, each with `quantity` for `num_periods`: a block's from its first row's `period`, a
    flexible bid's somewhere from `period` to `end_period`.
    `link` is the parent's `bid_id`, or empty. `zone` is empty unless the rules have lines, and
    `exclusive_group` unless the bid is one of several alternatives. Those two may be left out.
    """

    rows: pd.DataFrame
    rules: RuleSet

    def __post_init__(self) -> None:
        if absent := [name for name in ("zone", "exclusive_group") if name not in self.rows]:
            object.__setattr__(self, "rows", self.rows.assign(**dict.fromkeys(absent, "")))

    @property
    def is_from_curves(self) -> bool:
        """Whether any of its bids are cut from public curves."""
        return has_public_curves(self.rows)

    def of_type(self, *bid_types: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The rows of the bids of those types, in the book's order; or only some `columns`."""
        places = np.flatnonzero(self.is_of(*bid_types))
        return (self.rows if columns is None else self.rows[list(columns)]).take(places)

    def is_of(self, *bid_types: str) -> NDArray[np.bool_]:
        """For each row, whether its bid is of one of those types."""
        kinds = self.rows["bid_type"].array
        found = np.zeros(len(kinds), dtype=bool)
        for kind in bid_types:
            found |= np.asarray(kinds == kind, bool)
        return found

    def points(self) -> list[NDArray[np.int64]]:
        """The `POINT_COLUMNS` of the hourly bids, as arrays."""
        is_hourly = self.is_of(HOURLY)
        return [self.rows[name].to_numpy()[is_hourly] for name in POINT_COLUMNS]

    def in_zone(self, zone: str) -> "Book":
        """The bids of one of the rules' zones, as a book of one zone."""
        if not self.rules.lines:
            return self
        return Book(self.rows[self.rows["zone"] == zone], replace(self.rules, lines=()))

    def heads(self, *columns: str, of_type: str | None = None) -> pd.DataFrame:
        """Those columns of each bid's first row; or only of the bids of one type."""
        is_head = np.diff(self.rows["bid"].to_numpy(), prepend=-1) != 0
        places = np.flatnonzero(is_head & self.is_of(of_type) if of_type else is_head)
        return self.rows[list(columns)].take(places)
