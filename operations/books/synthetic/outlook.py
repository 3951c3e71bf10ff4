"""The day that a synthetic book is built around."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clearing.rules import RuleSet
from clearing.units import Floats

Row = dict[str, Any]

PARTICIPANTS = 640
HOURS = [0, 4, 6, 9, 12, 14, 18, 20, 23]
LOAD = [0.90, 0.82, 0.85, 1.06, 1.04, 1.08, 1.08, 1.07, 0.96]
PRICES_BEFORE_SOLAR = [0.95, 0.75, 0.85, 1.08, 1.04, 1.10, 1.10, 1.15, 0.90]
PRICES_WITH_SOLAR = [1.05, 0.90, 0.85, 0.55, 0.10, 0.30, 1.25, 1.45, 1.10]
EARLY_CAP = 2000


@dataclass(frozen=True)
class Outlook:
    """What a synthetic day is to be like: its rules and size, and each period's price and load."""

    rules: RuleSet
    scale: float
    level: float
    """A typical price, which sets the spread of all bid prices."""
    prices: Floats
    load: Floats
    excess_lots: Floats
    """Supply beyond demand at the floor, or (negative) short of it at the cap."""

    @property
    def participants(self) -> int:
        """How many participants the book has at this scale: at least six."""
        return max(round(PARTICIPANTS * self.scale), 6)

    def price(self, value: float) -> float:
        """The value as a bid's price: within the floor and the cap, and in whole kuruş."""
        return round(min(max(value, self.rules.price_floor), self.rules.price_cap), 2)


def participant(number: int) -> str:
    """The name of the synthetic participant with that index: `P0001` for 0."""
    return f"P{number + 1:04}"


def draw_outlook(random: np.random.Generator, rules: RuleSet, scale: float) -> Outlook:
    """Draw a day's prices and load.

    Under the early cap, prices lie far below it. Under later ones they run from floor to cap.
    """
    hours = np.arange(rules.periods) * 24 / rules.periods
    solar = rules.price_cap > EARLY_CAP
    level = rules.price_cap * (0.62 if solar else 0.075) * random.uniform(0.9, 1.1)
    shape = np.interp(hours, HOURS, PRICES_WITH_SOLAR if solar else PRICES_BEFORE_SOLAR)
    prices = (level * shape * random.lognormal(0, 0.07, len(hours))).clip(
        rules.price_floor, 0.97 * rules.price_cap
    )
    excess = np.zeros(len(hours))
    if solar:
        sunny, evening = (
            np.abs(hours - 12) <= random.integers(1, 3),
            np.abs(hours - 19.5) <= random.integers(1, 3),
        )
        prices[sunny], prices[evening] = rules.price_floor, rules.price_cap
        excess = scale * random.uniform(500, 9000, len(hours)) * (1 * sunny - evening)
    load = np.interp(hours, HOURS, LOAD) * random.uniform(0.93, 1.07)
    return Outlook(rules, scale, level, prices, load, excess)
