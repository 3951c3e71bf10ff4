"""Who owes what. Lots times kuruş are thousandths of a lira, so whole numbers hold it exactly."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from clearing.book import GRID_OPERATOR, HOURLY
from clearing.result import STATEMENT_COLUMNS, Settlement
from clearing.units import CENTS

MILLS_A_CENT = 10


def draw_statements(result: Settlement) -> pd.DataFrame:
    """The statements: a row for each participant with a valid bid, by name.

    With zones, the grid's operator has one too, whose sales are the congestion rent.
    The figures are `Decimal`, in MWh and TRY.
    """
    sums = traded(result).groupby("participant", sort=False).sum(numeric_only=True)
    bidders = {*sums.index.tolist(), *result.decisions["participant"].tolist()}
    names = sorted(bidders if result.flows is None else {*bidders, GRID_OPERATOR})
    sums = sums.reindex(names, fill_value=0)
    if result.flows is not None:
        rents = (result.flows["rent_try"] * CENTS * MILLS_A_CENT).round().astype("int64")
        sums.loc[GRID_OPERATOR, "sales"] = rents.sum()
    bought, sold, purchases, sales = (
        sums[name].tolist() for name in ("bought", "sold", "purchases", "sales")
    )
    paid, to_sellers, to_buyers = _side_payments(result, names)
    volume = max(sum(bought), 1)
    gap = [to_sellers * buys + to_buyers * sells for buys, sells in zip(bought, sold, strict=True)]
    money = [*map(in_cents, (purchases, sales, paid)), in_cents(gap, volume)]
    nets = [
        sale + side - purchase - share for purchase, sale, side, share in zip(*money, strict=True)
    ]
    columns = [
        names,
        *([Decimal(lots).scaleb(-1) for lots in side] for side in (bought, sold)),
        *([Decimal(cents).scaleb(-2) for cents in column] for column in (*money, nets)),
    ]
    return pd.DataFrame(dict(zip(STATEMENT_COLUMNS, columns, strict=True)))


def traded(result: Settlement) -> pd.DataFrame:
    """Each match's lots, and its worth at the published price in thousandths of a lira."""
    matches, keys = result.matches, ["period"] if result.flows is None else ["zone", "period"]
    prices = result.prices.set_index(keys)["price"]
    at = prices.index.get_indexer(matches.set_index(keys).index)
    cents = np.rint(prices.to_numpy() * CENTS).astype(np.int64)[at]
    lots = matches["quantity"].to_numpy()
    bought, sold = lots.clip(min=0), -lots.clip(max=0)
    return matches[["participant", *keys]].assign(
        bought=bought, sold=sold, purchases=bought * cents, sales=sold * cents
    )


def in_cents(mills: Sequence[int], divisor: int = 1) -> list[int]:
    """Round amounts in thousandths of a lira, each divided by `divisor`, to whole cents.

    It goes by largest remainder, to the total rounded half up. Of equal remainders the first goes
    up.
    """
    cent = MILLS_A_CENT * divisor
    whole, total = [amount // cent for amount in mills], (sum(mills) + cent // 2) // cent
    order = sorted(range(len(mills)), key=lambda place: -(mills[place] % cent))
    for place in order[: total - sum(whole)]:
        whole[place] += 1
    return whole


def _side_payments(result: Settlement, names: list[str]) -> tuple[list[int], int, int]:
    """The side payments to each participant, to all selling bids and to all buying bids.

    They are in thousandths of a lira.
    """
    keys, paid = ["participant", "bid_id"], dict.fromkeys(names, 0)
    placed = result.matches[result.matches["bid_type"] != HOURLY]
    lots = Counter[tuple[str, str]]()
    for participant, bid_id, quantity in placed[[*keys, "quantity"]].to_numpy().tolist():
        lots[participant, bid_id] += quantity
    totals = {True: 0, False: 0}
    for participant, bid_id, owed in result.decisions[[*keys, "side_payment_try"]].to_numpy():
        mills = round(owed * CENTS * MILLS_A_CENT)
        paid[participant] += mills
        totals[lots[participant, bid_id] < 0] += mills
    return list(paid.values()), totals[True], totals[False]
