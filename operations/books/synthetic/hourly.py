"""Synthetic hourly bids: mostly fixed quantities, and a few staircases that set the price."""

from typing import NamedTuple

import numpy as np

from clearing.book import HOURLY
from clearing.units import CENTS, Floats, Ints
from operations.books.synthetic.outlook import Outlook, Row, participant

IDLE, BUYER, SELLER, PRICED_BUYER, PRICED_SELLER, TRADER = range(6)
SHARES = [0.11, 0.24, 0.53, 0.04, 0.04, 0.04]
RAMP_SHARE = 0.62
"""The share of steps that are written as a ramp one kuruş wide."""


class Curve(NamedTuple):
    """One hourly bid's points: prices in kuruş per MWh, and the lots at each. Positive buys."""

    cents: Ints
    lots: Ints


class Habit(NamedTuple):
    """What a participant does every day."""

    role: int
    size: float
    steps: int


def hourly_rows(random: np.random.Generator, outlook: Outlook, net_supply: Floats) -> list[Row]:
    """Draw the rows of a book's hourly bids, to absorb `net_supply` near the outlook's prices."""
    habits = [_habit(number) for number in range(outlook.participants)]
    sizes = random.lognormal(0, 0.1, len(habits))
    stairs = [_stairs(random, habit, outlook) for habit in habits]
    rows = []
    for period, price in enumerate(outlook.prices):
        today = sizes * random.lognormal(0, 0.15, len(habits))
        curves = [
            _curve(*each) for each in zip(habits, stairs, today * outlook.load[period], strict=True)
        ]
        demand = sum(np.interp(price * CENTS, *curve) for curve in curves)
        _make_up(curves, habits, net_supply[period] - outlook.excess_lots[period] - demand)
        rows += [
            {
                "bid_id": f"H{number + 1}",
                "participant": participant(number),
                "bid_type": HOURLY,
                "bucket_id": point,
                "period": period + 1,
                "quantity": lots,
                "price": cents / CENTS,
            }
            for number, curve in enumerate(curves)
            for point, (cents, lots) in enumerate(
                zip(curve.cents.tolist(), curve.lots.tolist(), strict=True), 1
            )
        ]
    return rows


def _habit(number: int) -> Habit:
    random = np.random.default_rng([2016, number])
    role = number if number < len(SHARES) else int(random.choice(len(SHARES), p=SHARES))
    size = {
        IDLE: 0.0,
        BUYER: min(random.lognormal(4.6, 2.1), 9000),
        SELLER: random.lognormal(3.9, 1.6),
    }
    steps = 1 if random.random() < 0.45 else int(min(random.lognormal(1.1, 0.8) + 1, 15))
    return Habit(
        role, size.get(role, min(random.lognormal(4.0, 1.9), 1200)), steps * (role >= PRICED_BUYER)
    )


def _stairs(random: np.random.Generator, habit: Habit, outlook: Outlook) -> tuple[Ints, Floats]:
    """A curve's prices, and the lots that it has given up by each."""
    floor, cap = round(outlook.rules.price_floor * CENTS), round(outlook.rules.price_cap * CENTS)
    steps = habit.steps
    multiple = np.where(
        random.random(steps) < 0.25,
        random.uniform(0, 1.7, steps),
        random.lognormal(0.27, 0.25, steps),
    )
    starts = np.unique(
        np.clip(
            np.round(multiple * outlook.level) * CENTS - random.integers(0, 2, steps),
            floor,
            cap - 1,
        )
    )
    widths = np.where(
        random.random(len(starts)) < RAMP_SHARE,
        1,
        np.ceil(random.lognormal(0.7, 1.5, len(starts)) * outlook.level),
    )
    ends = np.minimum(starts + widths, np.append(starts[1:], cap))
    # Costly plants are large: most of the volume lies above the usual price.
    weight = np.where(
        (starts > 1.3 * outlook.level * CENTS) & (habit.role != PRICED_BUYER), 7.0, 0.7
    )
    falls = np.minimum(habit.size * weight * random.lognormal(0, 1.0, len(starts)), 30_000)
    cents = np.unique(np.concatenate([[floor, cap], starts, ends])).astype(np.int64)
    return cents, ((cents[:, None] >= ends) * falls).sum(axis=1)


def _curve(habit: Habit, stairs: tuple[Ints, Floats], factor: float) -> Curve:
    cents, fallen = stairs
    first = {
        BUYER: habit.size,
        SELLER: -habit.size,
        PRICED_BUYER: fallen[-1] + habit.size,
        TRADER: fallen[-1] / 2,
    }
    return Curve(cents, np.rint((first.get(habit.role, 0.0) - fallen) * factor).astype(np.int64))


def _make_up(curves: list[Curve], habits: list[Habit], missing_lots: float) -> None:
    """Grow the fixed purchases, or the fixed sales, by what the balance lacks."""
    role = BUYER if missing_lots > 0 else SELLER
    fixed = [curve for curve, habit in zip(curves, habits, strict=True) if habit.role == role]
    weights = np.array([abs(curve.lots[0]) + 1 for curve in fixed])
    for curve, share in zip(fixed, weights / weights.sum(), strict=True):
        curve.lots[:] += round(missing_lots * share)
