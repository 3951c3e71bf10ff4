"""The public figures of published days."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import groupby
from statistics import fmean
from threading import Condition
from typing import NamedTuple, cast

import pandas as pd
from cachetools import LRUCache, cached

from clearing.book import BLOCK, FLEXIBLE
from operations.common.market import Market
from operations.day.published import Pointer, manifest_of, public_files_of
from operations.results.report.zones import Picture, picture_of
from operations.results.result import FLOWS, PUBLIC_FILES
from operations.views.record_cache import RecordCache
from storage.base import Store
from storage.keys import PRICE_DATASET
from storage.tables import from_parquet
from validation.errors import InputError
from validation.formulas import unguarded
from validation.rule_sets import days_of_change

PUBLIC_TABLES = ("prices.csv", *PUBLIC_FILES)


class DayInBrief(NamedTuple):
    """A published day's mean, lowest and highest price, in TRY/MWh."""

    day: date
    mean: float
    lowest: float
    highest: float


class PriceLimits(NamedTuple):
    """The floor and cap from `first_day` until the day before `next_change`, or with no end."""

    first_day: date
    next_change: date | None
    floor: float
    cap: float

    def holds_on(self, day: date) -> bool:
        """Whether the day lies in the stretch that has these limits."""
        return self.first_day <= day < (self.next_change or date.max)


@dataclass(frozen=True)
class PublicFigures:
    """A revision's public CSV files, by name."""

    files: dict[str, bytes]
    zone: str = ""
    """If it is given, the tables have only that zone's rows."""

    def table(self, name: str) -> pd.DataFrame:
        """Read one of the files as a table. `name` is without `.csv`."""
        texts = dict.fromkeys(("zone", "from", "to"), unguarded)
        table = pd.read_csv(io.BytesIO(self.files[f"{name}.csv"]), converters=texts)
        if self.zone and "zone" in table:
            return table[table["zone"] == self.zone].drop(columns="zone").reset_index(drop=True)
        return table

    def in_zone(self, zone: str) -> "PublicFigures":
        """The figures of one zone; with an empty name, of a day that has none."""
        return self._zones.setdefault(zone, replace(self, zone=zone)) if zone else self

    @cached_property
    def _zones(self) -> dict[str, "PublicFigures"]:
        return {}

    @cached_property
    def picture(self) -> Picture | None:
        """The zones' prices and the full lines; None if the day has no zones."""
        return (
            picture_of(self.table("prices"), self.table("flows")) if FLOWS in self.files else None
        )

    def net_exports(self) -> dict[int, int]:
        """By period, the lots that flow out of the zone, less those that flow in."""
        if FLOWS not in self.files:
            return {}
        flows = self.table("flows")
        ways = (flows["from"] == self.zone).astype(int) - (flows["to"] == self.zone)
        return cast(dict[int, int], (ways * flows["flow"]).groupby(flows["period"]).sum().to_dict())

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The points of each period's demand and supply curves, with quantities in MWh."""
        return self.table("curves")

    def hourly_extremes(self) -> pd.DataFrame:
        """By period: the MWh that the hourly bids offer at the floor and at the cap, if public."""
        volumes, ends = self.table("volumes").set_index("period"), self.curves.groupby("period")
        return pd.DataFrame(
            {
                f"{side}_at_{limit}": end[f"{side}_mwh"].astype(float)
                - sum(volumes[f"{kind}_{traded}_mwh"] for kind in (BLOCK, FLEXIBLE))
                for side, traded in (("demand", "bought"), ("supply", "sold"))
                for limit, end in (("floor", ends.first()), ("cap", ends.last()))
            }
        )


def prices_by_zone(prices: Sequence[float], zones: Sequence[str] | None) -> dict[str, list[float]]:
    """A list of one zone's prices after another's, cut by zone. With no zones the name is empty."""
    periods = len(prices) // len(zones := zones or [""])
    return {zone: list(prices[at * periods : (at + 1) * periods]) for at, zone in enumerate(zones)}


def _as_published(_: Store, pointer: Pointer) -> tuple[str, str]:
    return pointer["manifest"]["sha256"], pointer["status"]


@cached(LRUCache(32), _as_published, condition=Condition())
def public_figures(store: Store, pointer: Pointer) -> PublicFigures:
    """The public files of the revision that the pointer names. Recent ones are kept in memory."""
    manifest = manifest_of(store, date.fromisoformat(pointer["day"]), pointer["revision"])
    return PublicFigures(public_files_of(store, manifest))


def published_days(store: Store) -> list[date]:
    """The days that are in the dataset of prices, oldest first."""
    return [_day_in(name) for name in store.folders(PRICE_DATASET)]


def price_history(store: Store, first: date, last: date) -> list[DayInBrief]:
    """Each published day's prices in brief, from `first` to `last`, both included.

    They come from the dataset of prices, which takes one listing however many days there are.
    """
    parts = [part for part in store.entries(PRICE_DATASET) if first <= _day_in(part.key) <= last]
    return _briefs(store, parts)


def price_limits(market: Market) -> list[PriceLimits]:
    """Each stretch of days whose floor and cap are known."""
    stretches = [(limits, next(run)[0]) for limits, run in groupby(_limits(market), lambda d: d[1])]
    changes = [*(first for _, first in stretches[1:]), None]
    return [
        PriceLimits(first, change, *limits)
        for (limits, first), change in zip(stretches, changes, strict=True)
        if limits
    ]


def _limits(market: Market) -> Iterator[tuple[date, tuple[float, float] | None]]:
    for day in days_of_change():
        try:
            rules = market.rules(day)
            yield day, (rules.price_floor, rules.price_cap)
        except InputError:
            yield day, None


def _day_in(key: str) -> date:
    return date.fromisoformat(key.rpartition("day=")[2][:10])


def _brief(store: Store, key: str) -> DayInBrief:
    prices = from_parquet(store.get(key), {"price": "float64"})["price"].tolist()
    return DayInBrief(_day_in(key), fmean(prices), min(prices), max(prices))


_briefs = RecordCache(_brief, 4000)
