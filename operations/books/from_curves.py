"""Public curves as a book of valid hourly bids."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from clearing.book import HOURLY, PUBLIC_CURVES
from clearing.rules import RuleSet
from clearing.units import CENTS, LOT_MWH, Ints
from validation.public_curves import SIDES, HourCurves, Side

MOST_POINTS = 32

Bid = tuple[str, Ints, Ints]
"""An id, and its points' cents and lots."""


def book_from(hours: Mapping[int, HourCurves], rules: RuleSet) -> pd.DataFrame:
    """A bid file's table, whose bids sum to each hour's curves, to the nearest lot."""
    limits = rules.max_points_per_side, rules.max_points
    most = max(min(limit or MOST_POINTS for limit in limits), 4)
    bids = [
        (hour + 1, *bid)
        for hour, curves in sorted(hours.items())
        for name, side in zip(SIDES, curves, strict=True)
        for bid in _bids(name, side, most)
    ]
    periods, ids, cents, lots = zip(*bids, strict=True)
    counts = list(map(len, cents))
    return pd.DataFrame(
        {
            "participant": PUBLIC_CURVES,
            "bid_id": np.repeat(ids, counts),
            "bid_type": HOURLY,
            "period": np.repeat(periods, counts),
            "quantity": np.concatenate(lots),
            "price": np.concatenate(cents) / CENTS,
        }
    )


def _bids(name: str, side: Side, most_points: int) -> Iterator[Bid]:
    """One side as bids: its firm part, each guessed change alone, and the rest in lengths."""
    cents, lots = side.cents, np.rint(side.mwh / LOT_MWH).astype(np.int64)
    floor, cap, changes = cents[0], cents[-1], np.abs(np.diff(lots))

    def bid(label: str, at: Ints, grown: Ints) -> Bid:
        at, first = np.unique([*at, floor, cap], return_index=True)
        grown = np.array([*grown, 0, grown[-1]])[first]
        return f"{name}-{label}", at, -grown if name == "supply" else grown[-1] - grown

    firm = -lots[0] if name == "supply" else lots[-1]
    yield f"{name}-firm", np.array([floor, cap]), np.array([firm, firm])
    if side.flat_until is not None:
        is_guessed = (np.diff(cents) > 1) & (changes > 0)
        for i in np.flatnonzero(is_guessed).tolist():
            at = np.array([side.flat_until[i], cents[i + 1]])
            yield bid(f"after-{cents[i] / CENTS:.2f}", at, np.array([0, changes[i]]))
        changes = np.where(is_guessed, 0, changes)
    bends = (np.append(changes, 0) > 0) | (np.append(0, changes) > 0)
    at, grown, stride = cents[bends], np.append(0, changes.cumsum())[bends], most_points - 3
    for number, first in enumerate(range(0, len(at) - 1, stride), 1):
        part = slice(first, first + stride + 1)
        yield bid(str(number), at[part], grown[part] - grown[first])
