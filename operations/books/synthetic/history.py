"""Synthetic days whose participants keep their habits, through weekends, weather and noise.

Each day is one generated book with its quantities and prices moved. It depends on the seed and
its date alone, so any two ranges of one seed agree.
"""

from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from clearing.book import BLOCK, HOURLY
from clearing.rules import RuleSet
from clearing.units import CENTS, Floats
from operations.books.synthetic.book import generate_book

WEEKEND = {5: 0.6, 6: 1.0}
"""The share of its Sunday fall by which a buyer's demand falls, by weekday."""
SUNDAY_FALLS = ([0.06, 0.15, 0.5], [0.4, 0.5, 0.1])
"""The shares by which a buyer's demand may fall on a Sunday, and how common each is."""
WIND_SHARE, IRREGULAR_SHARE, OCCASIONAL_BLOCK_SHARE = 0.25, 0.02, 0.1
"""Shares of the fixed sellers, of all but the large participants, and of the childless blocks."""
ATTENDANCE = 0.6
"""The chance that an irregular participant, or an occasional block, is in a day's book."""
WIND, OWN_WIND, WIND_BY_HOUR, TEMPERATURE, FUEL = 0.3, 0.15, 0.15, 0.03, 0.05
DAY_NOISE, HOUR_NOISE, PRICE_NOISE = 0.04, 0.03, 0.02
"""All these are standard deviations of logarithms."""
PERSISTENCE, MEMORY_DAYS = 0.7, 14
FOLLOWED_SHARE = 0.8
"""Of a change in net demand, what the steady sellers offer ahead of the auction."""

_habits = lru_cache(1)(generate_book)


def generate_day(seed: int, day: date, rules: RuleSet, scale: float = 1.0) -> pd.DataFrame:
    """Generate one day's book: the seed's own, moved by the day's weekday, weather and noise."""
    book = _habits(seed, rules, scale).copy()
    owner, names = pd.factorize(book["participant"], sort=True)
    traits, today = (
        np.random.default_rng([seed, 1]),
        np.random.default_rng([seed, 2, day.toordinal()]),
    )
    is_hourly, lots = (book["bid_type"] == HOURLY).to_numpy(), book["quantity"].to_numpy(float)
    period = np.where(is_hourly, book["period"].to_numpy(int) - 1, 0)
    curves = book[is_hourly].groupby([owner[is_hourly], period[is_hourly]])["quantity"]
    most, least = (
        ends.to_numpy(float).reshape(len(names), -1) for ends in (curves.max(), curves.min())
    )

    wind, temperature, fuel = _weather(seed, day)
    noise = today.normal(0, DAY_NOISE, (len(names), 1))
    factors = np.exp(noise + today.normal(0, HOUR_NOISE, most.shape))
    buys, sells = (least >= 0).all(axis=1), (most == least).all(axis=1) & (most < 0).any(axis=1)
    falls = traits.choice(SUNDAY_FALLS[0], len(names), p=SUNDAY_FALLS[1])[buys, None]
    factors[buys] *= (1 - falls * WEEKEND.get(day.weekday(), 0)) * np.exp(TEMPERATURE * temperature)
    is_wind = sells & (traits.random(len(names)) < WIND_SHARE)
    factors[is_wind] *= np.exp(WIND * wind + _gusts(today, int(is_wind.sum()), rules.periods))
    _follow(
        factors, (most + least) / 2 * (buys | is_wind)[:, None], -most * (sells & ~is_wind)[:, None]
    )

    by_row = np.where(is_hourly, factors[owner, period], np.exp(noise[owner, 0]))
    moved = np.rint(lots * by_row)
    limit = np.where(book["bid_type"] == BLOCK, rules.max_block_lots or np.inf, np.abs(lots))
    book["quantity"] = np.where(is_hourly, moved, moved.clip(-limit, limit)).astype(int)
    costs = np.exp(FUEL * fuel + today.normal(0, PRICE_NOISE, len(names)))
    book["price"] = _repriced(book, costs[owner], rules)

    size = np.abs(most).max(axis=1) + np.abs(least).max(axis=1)
    is_irregular = (traits.random(len(names)) < IRREGULAR_SHARE) & (size < np.quantile(size, 0.9))
    is_away = (is_irregular & (today.random(len(names)) > ATTENDANCE))[owner]
    bid, ids = pd.factorize(book["bid_id"])
    is_resting = (traits.random(len(ids)) < OCCASIONAL_BLOCK_SHARE) & (
        today.random(len(ids)) > ATTENDANCE
    )
    is_away |= is_resting[bid] & (book["bid_type"] == BLOCK) & ~book["bid_id"].isin(book["link"])
    return book.drop(book.index[is_away]).astype({"quantity": "Int64"}).reset_index(drop=True)


def _weather(seed: int, day: date) -> Floats:
    """The day's wind, temperature and fuel price, each a standard normal number.

    Each resembles its values of the last few days.
    """
    weights = PERSISTENCE ** np.arange(MEMORY_DAYS)
    draws = [
        np.random.default_rng([seed, 3, max(day.toordinal() - back, 0)]).normal(size=3)
        for back in range(MEMORY_DAYS)
    ]
    found: Floats = weights @ draws / np.linalg.norm(weights)
    return found


def _gusts(random: np.random.Generator, farms: int, periods: int) -> Floats:
    """The logarithm of each wind farm's factor in each period.

    It is the sum of the farm's own day, and a wave through the hours that all share.
    """
    wave = np.sin(np.arange(periods) / periods * 2 * np.pi + random.uniform(0, 2 * np.pi))
    found: Floats = (
        random.normal(0, OWN_WIND, (farms, 1)) + random.normal(0, WIND_BY_HOUR) * 2**0.5 * wave
    )
    return found


def _follow(factors: Floats, demand: Floats, supply: Floats) -> None:
    """Scale the steady sellers, who alone have `supply`, after the change in `demand`."""
    change = ((factors - 1) * demand).sum(axis=0)
    growth = 1 + FOLLOWED_SHARE * change / supply.sum(axis=0).clip(min=1)
    factors[supply.any(axis=1)] *= growth.clip(0.5, 1.5)


def _repriced(book: pd.DataFrame, factors: Floats, rules: RuleSet) -> Floats:
    """The rows' prices times their factors. A curve keeps its ends, and its points their order."""
    floor, cap = round(rules.price_floor * CENTS), round(rules.price_cap * CENTS)
    cents = np.rint(book["price"].to_numpy(float) * CENTS)
    is_inner = (floor < cents) & (cents < cap)
    moved = np.where(is_inner, np.rint(cents * factors).clip(floor, cap), cents)
    curve = book.groupby(["bid_id", "period"], sort=False).ngroup()
    before, after = (curve.groupby(curve).cumcount(ascending=up).to_numpy() for up in (True, False))
    rising = pd.Series(moved - before).groupby(curve).cummax().to_numpy() + before
    is_hourly = book["bid_type"] == HOURLY
    prices: Floats = np.where(is_hourly, np.minimum(rising, cap - after), moved) / CENTS
    return prices
