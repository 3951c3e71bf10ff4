"""Reading bids and deriving their facts as plain data frames, without the reader's notes."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.book import BLOCK
from clearing.rules import RuleSet
from validation.facts import facts_of
from validation.families import FACTS, Head, facts_of_families
from validation.reading.files import read_data
from validation.reading.limits import Allowance
from validation.reading.offers import offer_tables, requests_in
from validation.reading.records import (
    Json,
    parse_json,
)
from validation.reading.rows import Occasion, bid_rows


class BidFile(NamedTuple):
    """The bid rows that were read from one file."""

    rows: pd.DataFrame
    requests: Sequence[Json] = ()
    """Its bid-service requests, if it is JSON."""


def read_bids(
    data: bytes,
    name: str,
    day: date | None = None,
    most_rows: int | None = None,
    most_unpacked_bytes: int | None = None,
) -> BidFile:
    """Read a bid file's bytes. Raises `UnreadableBook` if it is unreadable or over a limit."""
    allowance = Allowance(most_rows, most_unpacked_bytes)
    reading = read_data(data, name, Occasion(day, allowance=allowance))
    return BidFile(reading.rows, reading.requests)


def offer_requests(text: str, name: str) -> list[Json]:
    """The requests in the bid service's JSON. `name` is the file's, for messages."""
    return requests_in(parse_json(text, name), name)[0]


def offer_rows(requests: list[Json], name: str, day: date | None) -> pd.DataFrame:
    """The bid rows of the offers in bid-service requests."""
    return bid_rows(offer_tables(requests, name, day)[0], name, Occasion(day)).rows


def derive_facts(rows: pd.DataFrame, rules: RuleSet) -> pd.DataFrame:
    """The rows in the book's order, with their `bid`, their `parent` bid or -1, and the facts."""
    return facts_of(rows, rules).table()


def family_facts(rows: pd.DataFrame) -> pd.DataFrame:
    """The facts about each block's family, on each of its rows; NaN on other bids' rows.

    `parent` is the parent's `bid`.
    """
    blocks = rows[rows["bid_type"] == BLOCK]
    sides = np.sign(blocks.groupby("bid")["quantity"].transform("sum"))
    firsts = blocks.assign(side=sides).drop_duplicates("bid")[list(Head._fields)]
    facts = facts_of_families(list(map(Head._make, firsts.itertuples(index=False))))
    by_bid = pd.DataFrame(facts, firsts["bid"], list(FACTS))
    return by_bid.reindex(rows["bid"]).set_axis(rows.index)
