"""What each participant offers: by kind of bid, side, period and price level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clearing.book import FLEXIBLE, HOURLY, Book
from clearing.units import CENTS, Flags, Floats, Ints
from validation.quality import PROFILE_COLUMNS
from validation.text_columns import coded, is_among

LEVELS = np.array([-np.inf, *4 * 1.5 ** np.arange(18), np.inf])
"""In TRY/MWh. They are fixed, so that they say nothing of any day's prices."""
CURVES, PLACED = BUY, SELL = range(2)


@dataclass(frozen=True)
class Footprint:
    """One day's bids in brief: each participant's number of bids, and the lots it offers."""

    participants: list[str]
    bids: Ints
    lots: NDArray[np.float32]
    """By participant, CURVES or PLACED, BUY or SELL, period and level.

    Along the levels the price gets ever better for the bidder: the first has what it would trade
    at any price, and the last the most that it would.
    """

    @cached_property
    def places(self) -> dict[str, int]:
        """Each participant's index in `participants`, `bids` and `lots`, by name."""
        return {name: place for place, name in enumerate(self.participants)}

    def profile(self) -> pd.DataFrame:
        """A table of each participant's bids, and the most lots it would buy and sell in all."""
        buying, selling = self.lots[..., -1].sum(axis=(1, 3), dtype=float).round().T
        columns = (self.participants, self.bids, buying, selling)
        return pd.DataFrame(dict(zip(PROFILE_COLUMNS, columns, strict=True))).astype(
            PROFILE_COLUMNS
        )


def footprint_of(book: Book) -> Footprint:
    """Sum each participant's bids at the price `LEVELS`, by kind of bid, side and period."""
    rows, rules = book.rows, book.rules
    owner, names = coded(rows["participant"])
    bid, period, cents, lots = (
        rows[name].to_numpy() for name in ("bid", "period", "price_cents", "quantity")
    )
    limits = round(rules.price_floor * CENTS), round(rules.price_cap * CENTS)
    levels = (LEVELS * CENTS).clip(*limits).round()
    is_head, is_hourly = np.diff(bid, prepend=-1) != 0, is_among(rows["bid_type"], [HOURLY])
    found = np.zeros((len(names), 2, 2, rules.periods, len(levels)), dtype=np.float32)

    if is_hourly.any():
        # With the curves laid end to end, one interpolation reads them all.
        starts = bid * float(limits[1] - limits[0] + 1)
        heads = is_head & is_hourly
        at = starts[heads, None] + levels
        offers = np.interp(at, (starts + cents)[is_hourly], lots[is_hourly])
        for side, offered in enumerate(_sides(offers)):
            np.add.at(found[:, CURVES, side], (owner[heads], period[heads] - 1), offered)
    if not is_hourly.all():
        placed = ~is_hourly
        prices, quantities = cents[placed, None], lots[placed, None]
        offers = quantities * np.where(quantities > 0, levels <= prices, levels >= prices)
        shares = _shares(rows, placed, rules.periods)[:, :, None]
        for side, offered in enumerate(_sides(offers)):
            np.add.at(found[:, PLACED, side], owner[placed], shares * offered[:, None])
    return Footprint(names, np.bincount(owner[is_head], minlength=len(names)), found)


def _sides(offers: Floats) -> tuple[Floats, Floats]:
    return offers.clip(min=0)[:, ::-1], -offers.clip(max=0)


def _shares(rows: pd.DataFrame, placed: Flags, periods: int) -> Floats:
    """The share of each placed row's quantity that falls in each period.

    A flexible bid is spread over its window.
    """
    first, length, end = (
        rows[name].to_numpy()[placed] for name in ("period", "num_periods", "end_period")
    )
    stop = np.where(is_among(rows["bid_type"], [FLEXIBLE])[placed], end + 1, first + length)
    numbers = np.arange(1, periods + 1)
    covers = (first[:, None] <= numbers) & (numbers < stop[:, None])
    shares: Floats = covers * (length / (stop - first))[:, None]
    return shares
