"""What a book that comes from public curves cannot tell."""

import re

import pandas as pd

from clearing.book import PUBLIC_CURVES, Book
from clearing.units import CENTS

GUESSED = re.compile(r"(?:supply|demand)-after-(-?\d+\.\d\d)")
"""The id of a bid for one change whose start a chart does not show: the last price before it."""
LEFT_OUT = (
    "The book comes from public curves. Accepted blocks and flexible bids are inside those and "
    "stay fixed, rejected ones are absent, and there are no participants and no side payments."
)
OF_CHARTS = " Points that the charts dropped are guessed, so a what-if has a range of prices."


def caveat_of(book: Book) -> str | None:
    """What the book leaves out, if it comes from public curves; else None."""
    return LEFT_OUT + OF_CHARTS * bool(len(guessed_changes(book))) if book.is_from_curves else None


def noted(table: pd.DataFrame, caveat: str | None) -> pd.DataFrame:
    """The table, with the caveat in the first row of a last column, `note`, if there is one."""
    return (
        table.assign(note=pd.Series([caveat], table.index[:1])) if caveat and len(table) else table
    )


def guessed_changes(book: Book) -> pd.DataFrame:
    """The changes in net demand whose starts a chart does not show.

    Each has its `period`, and falls by `lots` from `start` to `end`, in cents. It might start at
    any price from `earliest` to a cent before its end.
    """
    rows = book.rows[book.rows["participant"] == PUBLIC_CURVES]
    after = rows["bid_id"].str.extract(f"^{GUESSED.pattern}$")[0].astype(float)
    is_end = after.notna() & (rows["bid"].diff() == 0) & (rows["quantity"].diff() != 0)
    columns = {
        "period": rows["period"],
        "earliest": (after * CENTS).round(),
        "start": rows["price_cents"].shift(),
        "end": rows["price_cents"],
        "lots": -rows["quantity"].diff(),
    }
    return pd.DataFrame(columns)[is_end].astype(int)
