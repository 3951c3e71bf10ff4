"""Spreading a synthetic book over a chain of zones."""

import zlib
from itertools import pairwise

import pandas as pd

from clearing.rules import MAX_ZONES
from validation.errors import InputError

LINE_MW = 2000
"""At the full size. Some lines are then full in most periods, and some in none."""


def zone_names(zones: int) -> list[str]:
    """`Z1`, `Z2` and so on. Raises `InputError` unless there are from 1 to `MAX_ZONES`."""
    if not 1 <= zones <= MAX_ZONES:
        raise InputError(f"a day has 1 to {MAX_ZONES} zones, not {zones}")
    return [f"Z{number}" for number in range(1, zones + 1)]


def in_zones(book: pd.DataFrame, zones: int) -> pd.DataFrame:
    """The book with a `zone` for each participant, the same every day; as it is, for one zone."""
    names = zone_names(zones)
    if zones == 1:
        return book
    homes = {who: names[zlib.crc32(who.encode()) % zones] for who in book["participant"].unique()}
    if len(set(homes.values())) < zones:
        raise InputError(f"{len(homes):,} participants leave one of {zones} zones empty")
    return book.assign(zone=book["participant"].map(homes))


def chain_of(zones: int, scale: float = 1.0) -> pd.DataFrame:
    """A table of lines that joins each zone to the next, both ways."""
    pairs = [way for pair in pairwise(zone_names(zones)) for way in (pair, pair[::-1])]
    return pd.DataFrame(pairs, columns=["from", "to"]).assign(capacity_mw=round(LINE_MW * scale))
