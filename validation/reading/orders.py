"""Tables of plain orders: a price and a quantity to a row, with no curve around them."""

from pathlib import PurePath

import numpy as np
import pandas as pd

from clearing.book import HOURLY
from validation.errors import UnreadableBook
from validation.reading.draft import Draft
from validation.reading.mapping import Mapping
from validation.reading.notes import Note, read_as, row_list
from validation.reading.wholeness import bid_numbers


def name_orders(draft: Draft, mapping: Mapping) -> None:
    """Give each row an id of its own: by its number if the table has none, else `B`, `B/2`...

    Raises `UnreadableBook` if the rows could as well be the points of curves.
    """
    table, rules = mapping.table, mapping.rules
    if "bid_id" not in mapping.given:
        stem = table.title or PurePath(table.name).name.partition(".")[0]
        draft["bid_id"][:] = [f"{stem}-{row}" for row in draft["row"].tolist()]
        return
    bid, price = bid_numbers(draft), draft["price"]
    spanning = np.isin(bid, bid[price == rules.price_floor]) & (price == rules.price_cap)
    if spanning.any():
        raise UnreadableBook(
            f"{table.name}, row {draft['row'][spanning][0]}: its id has rows at both price limits, "
            "so they could be one curve or separate orders. Add a column 'bid_type' if they are a "
            "curve, and else give each row its own id"
        )
    order = np.lexsort((draft["quantity"], price))
    places = pd.Series(bid[order]).groupby(bid[order]).cumcount().to_numpy()
    later = order[places > 0]
    draft["bid_id"][later] = [
        name and f"{name}/{place + 1}"
        for name, place in zip(draft["bid_id"][later], places[places > 0].tolist(), strict=True)
    ]


def note_orders(draft: Draft) -> list[Note]:
    """A note for each file or sheet that has hourly bids of one row, which are read as orders."""
    bid = bid_numbers(draft)
    is_order = (draft["bid_type"] == HOURLY) & (np.bincount(bid)[bid] == 1)
    files, rows = draft["file"][is_order], draft["row"][is_order]
    return [
        read_as(
            file,
            f"{row_list(rows[files == file].tolist())}: each is an order, which sells from its "
            "price up, or buys up to its price",
        )
        for file in dict.fromkeys(files)
    ]
